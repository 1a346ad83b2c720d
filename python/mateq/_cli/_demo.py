"""`mateq demo`."""

from argparse import ArgumentParser, Namespace

import numpy as np

from mateq import Riccati, gallery
from mateq._cli._report import Report
from mateq._matrices import product

SUMMARY = "solve two built-in examples"


def configure(parser: ArgumentParser) -> None:
    """The command has no arguments."""
    parser.description = SUMMARY
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> str:
    """The reports on both examples."""
    closing = "For your own data, see 'mateq solve --help'."
    return "\n\n".join([*_regulator(), *_ill_conditioned(), closing])


def _regulator() -> list[str]:
    masses = 25
    A, B, C = gallery.mass_spring_chain(masses)
    solution = Riccati(A, B, product(C.T, C)).solve()
    origin = f"gallery.mass_spring_chain({masses}); Q = C' C, R = I"
    return [
        f"1. The optimal regulator for a chain of {masses} masses, springs and dampers.",
        Report("riccati", solution, origin).as_text(),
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
        Report("lyapunov", solution, f"gallery.lyapunov_family(k={k}, s={s})").as_text(),
        "The error bound takes the stored data as exact. Without refinement, the usual\n"
        f"Schur method is off by {plain:.0e} here. The condition says what errors in the data\n"
        f"can do: merely rounding them to double precision has moved X by {moved:.0e}.",
    ]
