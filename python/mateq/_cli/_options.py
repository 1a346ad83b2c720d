"""The options that say how to solve, for `mateq solve` and `mateq batch` alike."""

from argparse import ArgumentParser, Namespace
from typing import Any

SOLVE_KEYWORDS = ("method", "start", "select", "marginal", "singular")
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
        help="Riccati kinds: stabilizing (the default), antistabilizing, or minimal to leave alone "
        "the modes that cost nothing; rational: maximal (the default) or minimal; "
        "unilateral-quadratic: minimal (the default), maximal or stable; "
        "or for any of these the eigenvalues, such as -1,-2+1j,-2-1j",
    )
    add(
        "--marginal",
        action="store_true",
        help="riccati, discrete-riccati: accept poles on the stability boundary",
    )
    add(
        "--singular",
        action="store_true",
        help="lyapunov, discrete-lyapunov, sylvester: solve a singular but consistent equation",
    )
    add(
        "--uncertainty",
        metavar="NAME=SIZE",
        nargs="+",
        action="extend",
        default=[],
        help="errors in the data; bounds how far X can then move. Entry by entry: A=0.1%% of each "
        "entry, or A=FILE[:VARIABLE] with a matrix of widths. Or as fractions of the norms: A=1e-4",
    )


def given_options(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the options that are on the command line."""
    values = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in values.items() if value not in (None, False)}
