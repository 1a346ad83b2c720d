"""The options that say how to solve, for `mateq solve` and `mateq batch` alike."""

from argparse import ArgumentParser, Namespace
from typing import Any

from mateq import InputError
from mateq._cli._signatures import INTEGER_OPTIONS
from mateq._files import Source

SOLVE_KEYWORDS = ("method", "start", "select", "marginal")
"""The options that are passed on to an equation's `solve`."""


def add_solve_options(parser: ArgumentParser, title: str) -> None:
    """Adds them as a group under this title."""
    add = parser.add_argument_group(title).add_argument
    add("--exponent", dest="s", metavar="S", help="power: the exponent s")
    add("--sign", metavar="SIGN", help="rational: +1 (the default) or -1")
    add(
        "--method",
        help="auto (the default); or, as the kind allows, schur, qz, doubling, bass or newton",
    )
    add(
        "--start",
        metavar="FILE[:VARIABLE]",
        help="nonlinear kinds: a first X, from the variable X or the file's only one",
    )
    add(
        "--select",
        metavar="WHICH",
        help="Riccati kinds: stabilizing (the default) or antistabilizing; rational: maximal "
        "(the default) or minimal; or for any of these the eigenvalues, such as -1,-2+1j,-2-1j",
    )
    add(
        "--marginal",
        action="store_true",
        help="riccati, discrete-riccati: accept poles on the stability boundary",
    )
    add(
        "--uncertainty",
        metavar="NAME=SIZE",
        nargs="+",
        action="extend",
        default=[],
        help="relative sizes of the errors in the data, such as A=1e-4 Q=1e-6; "
        "bounds how far X can then move",
    )


def given_options(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the options that are on the command line."""
    values = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in values.items() if value not in (None, False)}


def sizes_and_inputs(arguments: Namespace) -> tuple[dict[str, float], list[str]]:
    """The sizes of --uncertainty; and the inputs, with those that argparse took for more sizes."""
    sizes: dict[str, float] = {}
    inputs = list(arguments.inputs)
    for word in arguments.uncertainty:
        name, _, value = word.partition("=")
        if sizes and name in INTEGER_OPTIONS:
            inputs.append(word)
            continue
        try:
            size = float(value)
        except ValueError:
            if not sizes or not any(Source.parse(p).path.exists() for p in (value, word) if p):
                raise InputError(
                    f"--uncertainty takes NAME=SIZE, such as A=1e-4, not {word!r}"
                ) from None
            inputs.append(word)
            continue
        if name in sizes:
            raise InputError(f"--uncertainty names {name} twice")
        sizes[name] = size
    return sizes, inputs
