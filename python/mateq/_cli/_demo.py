"""`mateq demo`."""

from argparse import ArgumentParser, Namespace

import numpy as np

from mateq import Riccati, gallery
from mateq._cli._enclosure_report import EnclosureReport
from mateq._cli._origin import Origin
from mateq._cli._printing import table
from mateq._cli._report import Report
from mateq._cli._uncertainty import StatedUncertainty
from mateq._matrices import product

SUMMARY = "solve three built-in examples"


def configure(parser: ArgumentParser) -> None:
    """The command has no arguments."""
    parser.description = SUMMARY
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> str:
    """The reports on the examples."""
    closing = "For your own data, see 'mateq solve --help'."
    return "\n\n".join([*_regulator(), *_ill_conditioned(), *_uncertain(), closing])


def _regulator() -> list[str]:
    masses = 25
    A, B, C = gallery.mass_spring_chain(masses)
    solution = Riccati(A, B, product(C.T, C)).solve()
    origin = f"gallery.mass_spring_chain({masses}); Q = C' C, R = I"
    return [
        f"1. The optimal regulator for a chain of {masses} masses, springs and dampers.",
        Report("riccati", solution, Origin(origin)).as_text(),
    ]


def _ill_conditioned() -> list[str]:
    k, s = 3, 3
    equation, closed_form = gallery.lyapunov_family(k, s)
    solution = equation.solve()
    X = solution.X
    plain, moved = (
        np.abs(Y - X).max() / np.abs(X).max() for Y in (equation.solve(refine=False).X, closed_form)
    )
    return [
        "2. An ill-conditioned Lyapunov equation whose solution is known in closed form.",
        Report("lyapunov", solution, Origin(f"gallery.lyapunov_family(k={k}, s={s})")).as_text(),
        "The error bound takes the stored data as exact. Without refinement, the usual\n"
        f"Schur method is off by {plain:.0e} here. The condition says what errors in the data\n"
        f"can do: merely rounding them to double precision has moved X by {moved:.0e}.",
    ]


def _uncertain() -> list[str]:
    A, B, Q = [[0, 1], [-400, -2]], [0, 0.5], [[1e4, 0], [0, 1]]
    solution = Riccati(A, B, Q, 0.01).solve()
    stated = StatedUncertainty(widths={"A": 0.01, "B": 0.02}, texts={"A": "1%", "B": "2%"})
    return [
        "3. What --uncertainty A=1% B=2% adds, here for the regulator of one mass on a spring.",
        table(EnclosureReport(solution, stated).rows()),
    ]
