"""`mateq radius`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from mateq import InputError, Radius
from mateq._cli._inputs import Inputs, add_inputs, load_inputs, load_model
from mateq._cli._plot import add_plot_option, check_plot, plot_radius
from mateq._cli._radius_kinds import OPTIONS, RADII
from mateq._cli._radius_report import RadiusReport
from mateq._files import ENDINGS, check_destination, write_matrices
from mateq._input import as_matrix, square
from mateq._matrices import Matrix

SUMMARY = "bracket the distance to losing stability, controllability and the like"


def configure(parser: ArgumentParser) -> None:
    """Adds the arguments of the command."""
    add_inputs(parser, RADII, "property", "of which only A, B and C are used: no structure")
    parser.description = (
        "The size of the smallest Delta for which adding D Delta E destroys the property.\n"
        "D and E are structure matrices, and identities by default."
    )
    add = parser.add_argument
    add("--discrete", action="store_true", default=None, help="the system is in discrete time")
    add("--real", action="store_true", default=None, help="Delta is real; for stability only")
    add(
        "--norm",
        choices=("1", "2", "inf"),
        help="the vector norm on both sides of Delta (default: 2); not for stability",
    )
    add("--rtol", type=float, help="the relative width of the bracket to reach (default: 1e-6)")
    add(
        "--time-limit",
        metavar="SECONDS",
        type=float,
        help="then report the bracket as it stands; not for surjectivity and stability",
    )
    add("--output", metavar="FILE", type=Path, help=f"save Delta as {', '.join(ENDINGS)}")
    add_plot_option(parser, "the radius over the lambda-plane (not for surjectivity)")
    add("--json", action="store_true", help="print the report as one JSON object")
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> str:
    """Brackets the radius, saves the perturbation and the plot, and returns the report."""
    kind, output, plot = arguments.kind, arguments.output, arguments.plot
    options = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    for name in options:
        if name not in RADII[kind].options:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}")
    if plot is not None and not RADII[kind].takes_models:
        raise InputError(f"--plot does not apply to {kind}, which has no lambda-plane")
    if "norm" in options:
        options["norm"] = float(options["norm"])
    given = load_inputs(kind, RADII[kind], arguments.inputs, arguments.model, {})
    if isinstance(given, Path):
        given = _from_model(kind, given)
    report = RadiusReport(
        kind, given, arguments.norm or "2", bool(arguments.discrete), bool(arguments.real)
    )
    if output is not None:
        check_destination(output, given.files, max(report.blocks, 1))
    if plot is not None:
        check_plot(plot, given.files)
    radius = given.signature(given.data, **options)
    if output is not None and radius.perturbation is not None:
        write_matrices(output, _named(radius.perturbation))
    if plot is not None:
        plot_radius(plot, radius)
    return (report.as_json if arguments.json else report.as_text)(radius, output, plot)


def _from_model(kind: str, path: Path) -> Inputs[Radius]:
    """A model's D and E are its feedthrough and its descriptor matrix, and no structure."""
    takes = RADII[kind]
    if not takes.takes_models:
        raise InputError(
            f"--model does not apply to {kind}, which is a property of one matrix. "
            f"Give {takes} as FILE or NAME=FILE"
        )
    data, origin, files = load_model(path, takes.system)
    E = data.pop("E", None)
    if E is not None and not np.array_equal(as_matrix("E", E), np.eye(len(square("A", data["A"])))):
        raise InputError(
            f"{files[0]} is a descriptor model: its E is not the identity, and the radii are for "
            "models without one. If E is meant as a structure matrix, leave out --model"
        )
    return Inputs(takes.signatures[0], data, origin, files)


def _named(perturbation: Matrix | list[Matrix]) -> dict[str, Matrix]:
    if isinstance(perturbation, list):
        return {f"Delta{i}": block for i, block in enumerate(perturbation, 1)}
    return {"Delta": perturbation}
