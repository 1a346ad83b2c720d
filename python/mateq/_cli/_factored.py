"""`mateq solve --factored`."""

import json
import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import LinAlgWarning

from mateq import InputError, factored
from mateq._cli._inputs import load_inputs, load_matrix, load_model
from mateq._cli._options import SOLVE_KEYWORDS, given_options
from mateq._cli._origin import Origin, read_shaped
from mateq._cli._printing import finite, table, two_digits
from mateq._cli._signatures import INTEGER_OPTIONS, Signature, Signatures
from mateq._cli._status import complain
from mateq._files import check_destination, holds_names, write_matrices

_KINDS = {
    "lyapunov": (factored.Lyapunov, "AB"),
    "discrete-lyapunov": (factored.DiscreteLyapunov, "AB"),
    "riccati": (factored.Riccati, "ABC"),
}
"""Each class, and what it takes of a model besides E."""


def add_options(parser: ArgumentParser) -> None:
    """Adds them as a group."""
    add = parser.add_argument_group("large sparse equations").add_argument
    add(
        "--factored",
        action="store_true",
        help="find Z with X = Z Z', and keep a sparse A sparse; --output and --check are then for "
        "Z. lyapunov and discrete-lyapunov take A B [E], and riccati A B C [R] [E]",
    )
    add("--rtol", metavar="R", type=float, help="the limit on the estimated error; 1e-8 by default")
    add("--gain", metavar="FILE[:VARIABLE]", help="riccati: a stabilizing first gain K")
    add("--condition", action="store_true", help="add the condition and sep, for a few solves more")


def refuse_options(arguments: Namespace) -> None:
    """For a command without --factored."""
    for name in ("rtol", "gain", "condition"):
        if (value := getattr(arguments, name)) is not None and value is not False:
            raise InputError(f"--{name} goes with --factored only")


def run(arguments: Namespace) -> str:
    """Solves or assesses, saves Z, and returns the report."""
    kind, output, check = arguments.kind, arguments.output, arguments.check
    _refuse_clashes(arguments)
    equation, origin, files = _load(arguments)
    options: dict[str, Any] = {} if arguments.rtol is None else {"rtol": arguments.rtol}
    n, m = equation.coefficients["B"].shape
    for option, keyword, name, shape in (
        ("gain", "gain", "K", (m, n)),
        ("check", "Z", "Z", (n, None)),
    ):
        if (text := getattr(arguments, option)) is not None:
            variable, path = load_matrix(name, text, f"--{option} ")
            options[keyword] = read_shaped(name, variable, shape)
            files.append(path)
    if output is not None:
        check_destination(output, files)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LinAlgWarning)
        solution = equation.solve(**options) if check is None else equation.assess(**options)
    for warning in caught:
        complain(f"warning: {warning.message}".replace("rtol=", "--rtol "))
    rows, fields = _figures(solution, arguments.condition)
    if output is not None:
        gain = {"K": solution.gain} if solution.gain is not None and holds_names(output) else {}
        write_matrices(output, {"Z": solution.Z, **gain})
        rows["Z saved to"] = f"{output}{', with the gain K' * bool(gain)}"
    rank = solution.Z.shape[1]
    fields |= origin.fields()
    if arguments.json:
        return json.dumps({"kind": kind, "n": n, "shape": (n, rank), **fields}, allow_nan=False)
    field = "complex" if np.iscomplexobj(solution.Z) else "real"
    return table({"equation": f"{kind}, {field}, Z is {n} x {rank}", **origin.rows(), **rows})


def _refuse_clashes(arguments: Namespace) -> None:
    if arguments.kind not in _KINDS:
        raise InputError(f"--factored is for {', '.join(_KINDS)}, not {arguments.kind}")
    for name, value in given_options(
        arguments, *SOLVE_KEYWORDS, *INTEGER_OPTIONS, "plot", "uncertainty"
    ).items():
        if value != []:
            raise InputError(
                f"{INTEGER_OPTIONS.get(name, f'--{name}')} does not go with --factored"
            )
    if arguments.gain is not None and arguments.kind != "riccati":
        raise InputError(f"--gain does not apply to {arguments.kind}")
    for name in ("output", "rtol"):
        if arguments.check is not None and getattr(arguments, name) is not None:
            raise InputError(f"--{name} does not go with --check, which computes no Z")


def _load(arguments: Namespace) -> tuple[factored.Equation, Origin, list[Path]]:
    """The equation, where its data came from, and the files that were read."""
    build, names = _KINDS[arguments.kind]
    if arguments.model is not None and arguments.inputs:
        raise InputError("give the data in exactly one way: with --model, or without")
    takes: Signatures[factored.Equation] = Signatures(
        Signature(build), shapes={"B": "nm", "C": "pn", "R": "mm"}
    )
    given = load_inputs(
        f"{arguments.kind} --factored", takes, arguments.inputs, arguments.model, {}
    )
    if not isinstance(given, Path):
        return given.signature(given.data), given.origin, given.files
    data, origin, files = load_model(given, names)
    return takes.signatures[0](data), origin, files


def _figures(
    solution: factored.Solution, with_condition: bool
) -> tuple[dict[str, str], dict[str, object]]:
    """For the table, and for JSON."""
    bound = finite(solution.error_bound)
    rows = {
        "error": f"about {solution.error_estimate:.1e} of the 2-norm of X",
        "error bound": "none is proven" if bound is None else f"{two_digits(bound)}, proven",
        "residual": f"{solution.residual_norm:.1e} of the constant term",
    }
    fields: dict[str, object] = {
        "error_bound": bound,
        "proven": bound is not None,
        "error_estimate": finite(solution.error_estimate),
        "residual_norm": finite(solution.residual_norm),
    }
    if with_condition:
        condition = solution.condition()
        shares = ", ".join(f"{name} {share:.3g}" for name, share in condition.relative.items())
        rows |= {"condition": f"{condition.value:.3g} ({shares})", "sep": f"{condition.sep:.3g}"}
        fields |= {
            "condition": finite(condition.value),
            "relative": {name: finite(share) for name, share in condition.relative.items()},
            "sep": finite(condition.sep),
        }
    return rows, fields
