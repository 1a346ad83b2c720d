"""Riccati solutions for callers who, like SciPy, take poles on the boundary as they come."""

import warnings

from scipy.linalg import LinAlgWarning

from mateq._errors import NoSolutionError
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati, RiccatiSolution
from mateq.equations._riccati._many_solutions import scipys_choice


def any_marginal_solution(equation: Riccati | DiscreteRiccati) -> RiccatiSolution:
    """The stabilizing solution, or else a marginal one, even if that is not unique."""
    try:
        return equation.solve(marginal=True)
    except NoSolutionError:
        solution = scipys_choice(equation)
        if solution is None:
            raise
    warnings.warn(
        "a mode on the stability boundary is out of reach of the inputs, so the equation has many "
        "solutions; this is the one that SciPy picks",
        LinAlgWarning,
        stacklevel=2,
    )
    return solution
