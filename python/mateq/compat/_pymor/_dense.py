"""X, or a square factor of it, by the dense solvers."""

from contextlib import suppress

import numpy as np
import scipy.linalg

from mateq import factored
from mateq._errors import ConvergenceError, NoSolutionError, SingularEquationError
from mateq._matrices import Matrix, adjoint, hermitian_part, product
from mateq.analysis._solution import Solution
from mateq.compat._marginal import any_marginal_solution
from mateq.compat._pymor._problem import Problem
from mateq.equations._lyapunov import DiscreteLyapunov, Lyapunov
from mateq.equations._riccati._classes import Riccati

_MARGINAL_ERROR = 1e-6
"""What a solution with poles on the imaginary axis may be off by; it has no bound."""


def dense_solution(problem: Problem) -> Solution:
    A, E = _pencil(problem)
    Q = hermitian_part(product(problem.W, adjoint(problem.W)))
    if problem.quadratic is None:
        return (DiscreteLyapunov if problem.discrete else Lyapunov)(A, Q, E=E).solve()
    sign, G, R, S = problem.quadratic
    return any_marginal_solution(Riccati(adjoint(A), G, Q, -sign * R, E=_adjoint(E), S=S))


def dense_factor(problem: Problem) -> Matrix:
    """Without forming X where that is possible, which keeps its small directions."""
    A, E = _pencil(problem)
    if problem.quadratic is None:
        kind = factored.DiscreteLyapunov if problem.discrete else factored.Lyapunov
        return kind(A, problem.W, E=E).solve().Z
    sign, G, R, S = problem.quadratic
    if sign < 0 and S is None and problem.quadratic.root() is not None:
        with suppress(NoSolutionError, ConvergenceError, SingularEquationError):  # If marginal.
            return factored.Riccati(adjoint(A), G, adjoint(problem.W), R, E=_adjoint(E)).solve().Z
    solution = dense_solution(problem)
    return _root(solution.X, min(solution.error_bound, _MARGINAL_ERROR))


def _pencil(problem: Problem) -> tuple[Matrix, Matrix | None]:
    return problem.A.dense("A"), None if problem.E is None else problem.E.dense("E")


def _adjoint(E: Matrix | None) -> Matrix | None:
    return None if E is None else adjoint(E)


def _root(X: Matrix, error: float) -> Matrix:
    """With a unit diagonal, so that units do not matter; or as it is, if that magnifies noise.

    Eigenvalues at the level of the noise keep their size, since pyMOR cannot use a zero column.
    """
    if not X.any():
        return X
    for sizes in (np.sqrt(np.abs(X.diagonal())), np.ones(len(X))):
        units = np.exp2(np.frexp(sizes)[1])[:, None]
        values, vectors = scipy.linalg.eigh(X / units / units.T)
        if -values[0] <= len(X) * (error + 2.0**-50) * values[-1]:
            return (units * vectors * np.sqrt(np.abs(values)))[:, ::-1]
    raise NoSolutionError(
        f"the stabilizing solution has the eigenvalue {values[0]:.3g}, so it is not Z Zᴴ for any "
        "Z; the dense solver returns it"
    )
