"""The problems of `problems.hard` against the high-precision reference."""

import numpy as np

import mateq
from support import problems, reference


def checked(equation):
    """Its solution, which is that of the right branch and within its bound; None if refused."""
    try:
        solution = equation.solve()
    except mateq.MateqError:
        return None
    error = reference.error(equation, solution.X)
    if (
        isinstance(solution, mateq.RiccatiSolution)
        and reference.poles(equation, solution.X)[1].min() <= 0
    ):
        # Rounding X to double can be enough to send Newton's method to another solution.
        assert isinstance(equation, mateq.Riccati), "wrong branch"
        error = reference.error_by_hamiltonian(equation, solution.X)
    assert error <= solution.error_bound < 1, (error, solution.error_bound)
    assert not np.isnan(solution.condition().value)
    return solution


def outcome(seed):
    solution = checked(problems.hard(seed))
    return "refused" if solution is None else "proven" if solution.proven else "solved"
