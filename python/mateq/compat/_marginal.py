"""Riccati solutions for callers who, like SciPy, take poles on the boundary as they come."""

import warnings

from scipy.linalg import LinAlgWarning

from mateq._errors import ConvergenceError, NoSolutionError
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati, RiccatiSolution
from mateq.equations._riccati._many_solutions import scipys_choice
from mateq.equations._riccati._rounded_away import restored_solution


def any_marginal_solution(equation: Riccati | DiscreteRiccati) -> RiccatiSolution:
    """The stabilizing solution, or a marginal one: even one of many, or one lost to rounding."""
    try:
        return equation.solve(marginal=True)
    except (NoSolutionError, ConvergenceError):
        if (solution := scipys_choice(equation)) is not None:
            message = (
                "a mode on the stability boundary is out of reach of the inputs, so the equation "
                "has many solutions; this is the one that SciPy picks"
            )
        elif (restored := restored_solution(equation)) is not None:
            solution, change = restored
            message = (
                "no solution was found for these data, as when rounding removes one with poles on "
                f"the stability boundary; this is the solution with the diagonal of Q changed by "
                f"{change:.0e} of itself, and most of its digits may depend on that change"
            )
        else:
            raise
    warnings.warn(message, LinAlgWarning, stacklevel=2)
    return solution
