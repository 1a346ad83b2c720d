"""A factor of low rank, by the sparse solvers of `mateq.factored`. No n × n matrix is formed."""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import LinAlgWarning
from scipy.sparse import block_diag, bmat, csc_array, identity, issparse

from mateq import factored
from mateq._errors import ConvergenceError, NoSolutionError
from mateq._matrices import Matrix, adjoint, product, rough_two_norm
from mateq.compat._pymor._problem import Problem, Updated
from mateq.factored._compress import compress
from mateq.factored._solve import Options, solved

_FINEST, _ACCEPTABLE = 1e-15, 1e-8
"""Balancing needs the small directions of X, so the default aims far below what it insists on."""
_MOST_NEWTON_STEPS = 60


class _Found(NamedTuple):
    Z: Matrix
    error_estimate: float
    units: Matrix
    """The sizes of the states that balance the pencil, as a column."""


def is_sparse(problem: Problem) -> bool:
    return issparse(problem.A.M) and (problem.E is None or not problem.E.U.size)


def algebraic_rows(problem: Problem) -> Matrix:
    """Those in which a sparse E is zero. Only the sparse solver takes such an E."""
    if problem.E is None or not is_sparse(problem):
        return np.zeros(0, int)
    return np.flatnonzero(abs(problem.E.M) @ np.ones(len(problem.W)) == 0)


def sparse_factor(problem: Problem, rtol: float | None) -> Matrix | None:
    """None for a Riccati equation whose R or cost is indefinite, which has no sparse method."""
    aim, limit = (_FINEST, _ACCEPTABLE) if rtol is None else (rtol, rtol)
    found = _solve(problem, None, aim) if problem.quadratic is None else _riccati(problem, aim)
    if found is None:
        return None
    if problem.W[algebraic_rows(problem)].any():
        warnings.warn(
            "E is singular, and the Gramian is that of the differential states. pyMOR's norms and "
            "reduced models will lack any feedthrough -C2 inv(A22) B2 of the algebraic states",
            LinAlgWarning,
            stacklevel=2,
        )
    if found.error_estimate > limit:
        warnings.warn(
            f"rtol={limit:g} is not met: rounding leaves an error of about "
            f"{found.error_estimate:.1e}",
            LinAlgWarning,
            stacklevel=2,
        )
    return found.Z


def _riccati(problem: Problem, rtol: float) -> _Found | None:
    """With R = I and without S: A becomes A ± S Gᴴ, and W Wᴴ becomes W Wᴴ ± S Sᴴ."""
    assert problem.quadratic is not None
    sign, G, _, S = problem.quadratic
    if (L := problem.quadratic.root()) is None:
        return None

    def weighted(M: Matrix) -> Matrix:
        return adjoint(scipy.linalg.solve_triangular(L, adjoint(M), lower=True)) if M.size else M

    G, S = weighted(G), None if S is None or not S.any() else weighted(S)
    if sign > 0:
        return _positive(problem, G, S, rtol)
    if S is None:
        return _solve(problem, G, rtol)
    W = _difference(problem.W, S)
    return None if W is None else _solve(problem._replace(A=problem.A.plus(-S, G), W=W), G, rtol)


def _difference(W: Matrix, S: Matrix) -> Matrix | None:
    """A factor of W Wᴴ − S Sᴴ. There is one if S = W D with ‖D‖₂ ≤ 1, here up to rounding."""
    rows = np.abs(np.hstack([W, S])).max(axis=1, keepdims=True)
    left, right = (M / np.where(rows > 0, rows, 1) for M in (W, S))
    if not left.any():
        return None
    D = scipy.linalg.lstsq(left, right, cond=1e-14)[0]
    values, V = scipy.linalg.eigh(np.eye(len(D)) - product(D, adjoint(D)))
    if max(np.abs(product(left, D) - right).max(), -values[0]) > 1e-13:
        return None
    return product(W, V * np.sqrt(np.maximum(values, 0)))


def _positive(problem: Problem, G: Matrix, S: Matrix | None, rtol: float) -> _Found:
    """Newton's method from X = 0, whose steps are positive semidefinite and of low rank.

    After a step N the residual is (E N G)(E N G)ᴴ. The next step solves the Lyapunov equation with
    that constant term, for the loop A + K Gᴴ with K = E X G + S.
    """
    K, W = (0 * G, problem.W) if S is None else (S, np.hstack([problem.W, S]))
    Z, change, error = W[:, :0], 1.0, 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        loop = problem.A.plus(K, G) if K.any() else problem.A
        try:
            N, estimate, units = _solve(Problem(loop, problem.E, W), None, min(rtol / change, 1e-6))
        except NoSolutionError as fault:
            raise NoSolutionError(
                "the positive Riccati equation has no stabilizing solution Z Zᴴ, since Newton's "
                "method reached an unstable loop: the system is unstable or not strictly passive, "
                "or gamma is not above its H-infinity norm"
            ) from fault
        Z = np.hstack([Z, N])
        W = product(N if problem.E is None else problem.E.M @ N, product(adjoint(N), G))
        K, share = K + W, _ratio(N, Z) ** 2
        before, change = change, max(share, _ratio(W, K))
        error += estimate * share
        remainder = change * (change / before) ** 2 if W.any() else 0.0
        if remainder <= max(rtol, _FINEST) / 16:
            whole, rank, loss = compress(Z / units, units / units.max(), G * units, rtol / 4)
            return _Found(units * whole[:, :rank], error + remainder + loss, units)
    raise ConvergenceError(
        f"Newton's method did not settle in {_MOST_NEWTON_STEPS} steps: the positive Riccati "
        "equation has no stabilizing solution, or barely has one"
    )


def _ratio(part: Matrix, whole: Matrix) -> float:
    return rough_two_norm(part) / rough_two_norm(whole) if part.any() and whole.any() else 0.0


def _solve(problem: Problem, G: Matrix | None, rtol: float) -> _Found:
    """The Lyapunov equation, or given G the one with the further term − E X G Gᴴ X Eᴴ."""
    n = len(problem.W)
    A, E = _bordered(problem.A, None if problem.E is None else problem.E.M)
    padding = (0, A.shape[0] - n), (0, 0)
    W = np.pad(problem.W, padding)
    equation: factored.Equation
    if G is None:
        equation = (factored.DiscreteLyapunov if problem.discrete else factored.Lyapunov)(A, W, E=E)
    else:
        E = None if E is None else csc_array(E.conj().T)
        equation = factored.Riccati(A.conj().T, np.pad(G, padding), adjoint(W), E=E)
    result = solved(equation._form(), rtol, Options(None, None))
    units = np.ones((n, 1)) if result.work is None else result.work.pencil.right[:n]
    return _Found(result.Z[:n], result.error_estimate, units)


def _bordered(A: Updated, E: csc_array | None) -> tuple[csc_array, csc_array | None]:
    """M + U Vᴴ is the Schur complement of a sparse system with the constraint y = Vᴴ x."""
    n, rank = A.U.shape
    if not rank:
        return A.M, E
    blocks = [[A.M, csc_array(A.U)], [csc_array(adjoint(A.V)), -identity(rank)]]
    mass = block_diag([identity(n) if E is None else E, csc_array((rank, rank))])
    return csc_array(bmat(blocks)), csc_array(mass)
