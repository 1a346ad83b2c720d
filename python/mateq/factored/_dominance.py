"""Proposals that a sparse matrix is definite. `cpp/proof/sparse_floor.hpp` checks them."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.linalg import SuperLU, splu

from mateq._sparse import diagonal, narrowed
from mateq.factored._factors import guard_thread

Vector: TypeAlias = NDArray[Any]


class Dominance(NamedTuple):
    """M − L Lᴴ is diagonally dominant, with its columns weighted."""

    L: csr_array
    weights: Vector


def sparse_adjoint(M: csr_array) -> csr_array:
    return csr_array(M.conj().T)


def sparse_hermitian_part(M: csr_array) -> csr_array:
    return csr_array((M + M.conj().T) / 2)


def off_diagonal(M: csr_array) -> csr_array:
    return csr_array(M - diagonal(M.diagonal()))


def comparison(M: csr_array) -> csr_array:
    """The moduli of the entries, negated off the diagonal."""
    return csr_array(diagonal(abs(M.diagonal())) - abs(off_diagonal(M)))


def may_be_definite(M: csr_array) -> bool:
    """Whether the principal minors of orders 1 and 2 are positive."""
    entries = M.diagonal().real
    if not (np.isfinite(M.data).all() and (entries > 0).all()):
        return False
    unit = diagonal(entries**-0.5)
    return bool((abs((unit @ off_diagonal(M) @ unit).data) < 1).all())


def eliminate(M: csr_array) -> SuperLU | None:
    """The factors with pivots on the diagonal, if there are any."""
    guard_thread()
    try:
        factors = splu(
            narrowed(M.tocsc()),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            relax=1,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    return factors if np.array_equal(factors.perm_r, factors.perm_c) else None


def lowest_mode(factors: SuperLU, N: csr_array) -> tuple[float, Vector]:
    """The least eigenvalue of M − λ N, roughly, and its vector, from the factors of M."""
    x = np.random.default_rng(0).uniform(0.5, 1.5, N.shape[0]).astype(N.dtype) / np.sqrt(
        N.diagonal().real
    )
    value = np.inf
    for step in range(30):
        image = N @ x
        x = factors.solve(image)
        last, value = value, float(np.vdot(x, image).real / np.vdot(x, N @ x).real)
        x /= abs(x).max()
        if step >= 3 and abs(last - value) < 0.01 * abs(value):
            break
    return value, x


def _by_weights(M: csr_array, weights: Vector, least: float) -> Dominance | None:
    """If M is dominant itself, by a margin of `least`."""
    if (weights > 2.0**-200).all() and (comparison(M) @ weights > least * weights).all():
        return Dominance(csr_array((M.shape[0], 0), dtype=M.dtype), weights)
    return None


def by_cholesky(M: csr_array, margin: Vector) -> Dominance | None:
    """If M − diag(margin) is positive definite."""
    factors = eliminate(M - diagonal(margin)) if may_be_definite(M) else None
    if factors is None:
        return None
    pivots = factors.U.diagonal().real
    if not (pivots > 0).all():
        return None
    lower = factors.L
    lower.data *= np.repeat(np.sqrt(pivots), np.diff(lower.indptr))
    L = csr_array(
        (lower.data, np.argsort(factors.perm_r)[lower.indices], lower.indptr), shape=M.shape
    ).T.tocsr()
    weights = M.diagonal().real ** -0.5
    return Dominance(L, weights / weights.max())


def propose_damping(H: csr_array) -> tuple[Dominance, SuperLU] | None:
    """For an H whose diagonal is near 1. Its factors come with it."""
    factors = eliminate(H)
    if factors is None:
        return None
    ones = np.ones(H.shape[0])
    value, mode = lowest_mode(factors, diagonal(ones.astype(H.dtype)))
    if not value > 0:
        return None
    found = (
        _by_weights(H, abs(mode), value / 2)
        or _by_weights(H, ones, value / 2)
        or by_cholesky(H, 0.8 * value * ones)
        or by_cholesky(H, 0.1 * value * ones)
    )
    return None if found is None else (found, factors)


def propose_mass(M: csr_array, N: csr_array) -> tuple[Dominance, float] | None:
    """An e near the largest with M − e N positive definite, and the proposal for that matrix."""
    if not may_be_definite(M):
        return None
    entries = M.diagonal().real
    ceiling = float((entries / N.diagonal().real).min())
    if off_diagonal(M).nnz == off_diagonal(N).nnz == 0:
        found = _by_weights(M - 0.99 * ceiling * N, np.ones(len(entries)), 0)
        return None if found is None else (found, 0.99 * ceiling)
    # The mass matrix of linear elements is at least half its diagonal, which spares an estimate.
    if found := by_cholesky(M - 0.45 * ceiling * N, 0.01 * entries):
        return found, 0.45 * ceiling
    factors = eliminate(M)
    if factors is None:
        return None
    value, _ = lowest_mode(factors, N)
    margin, _ = lowest_mode(factors, diagonal(entries.astype(M.dtype)))
    for share in (0.7, 0.1) if value > 0 and margin > 0 else ():
        if found := by_cholesky(M - share * value * N, 0.05 * margin * entries):
            return found, share * value
    return None
