"""Powers of two that take the units out of a sparse pencil."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from mateq._matrices import Matrix, scaled

_MOST_SWEEPS = 300
_BALANCED = 1.0
"""A row and its column may differ in size by twice this many powers of two."""


class Balance(NamedTuple):
    """The exponents of L, R and τ in the pencil (L A R / τ, L E R). That of τ is even."""

    left: Matrix
    right: Matrix
    time: int


def sparse_scaled(M: csc_array, left: Matrix, right: Matrix) -> csc_array:
    """diag(2^left) M diag(2^right)."""
    exponents = left[M.indices] + np.repeat(right, np.diff(M.indptr))
    return csc_array((scaled(M.data, exponents), M.indices, M.indptr), M.shape)


def balance(A: csc_array, E: csc_array, *, discrete: bool) -> Balance:
    """Brings the diagonal of E near 1, and then each row near its column by a similarity."""
    A, E = abs(A), abs(E)
    mass = E.diagonal()
    time = 0 if discrete else _typical_rate(A, mass)
    M = csc_array(sparse_scaled(A, np.full(len(mass), -time), np.zeros(len(mass), int)) + E)
    pivots = np.where(mass > 0, mass, M.diagonal())
    if not pivots.all():
        roots = M.sqrt()
        pairs = np.ravel(roots.multiply(roots.T).max(axis=0).toarray())
        pivots = np.where(pivots > 0, pivots, np.where(pairs > 0, pairs, 1))
    half = -(np.frexp(pivots)[1] // 2)
    half = np.where(np.ptp(half) > 1, half, half.min())
    similarity = _osborne(sparse_scaled(M, half, half))
    return Balance(half - similarity, half + similarity, time)


def _typical_rate(A: csc_array, mass: Matrix) -> int:
    """The median of √|aᵢⱼ aⱼᵢ / (eᵢᵢ eⱼⱼ)|, which no scaling of the states changes."""
    roots = A.sqrt()
    pairs = roots.multiply(roots.T).tocoo()
    known = (mass[pairs.row] > 0) & (mass[pairs.col] > 0) & (pairs.data > 0)
    if not known.any():
        return 0
    masses = np.log2(mass[pairs.row[known]]) + np.log2(mass[pairs.col[known]])
    return 2 * int(np.floor(np.median(np.log2(pairs.data[known]) - masses / 2) / 2))


def _osborne(M: csc_array) -> Matrix:
    """Exponents d that balance 2^-d M 2^d. The diagonal counts, so a dominant one is left alone."""
    d = np.zeros(M.shape[0])
    for _ in range(_MOST_SWEEPS):
        weights = np.exp2(d)
        rows, columns = (M @ weights) / weights, (M.T @ (1 / weights)) * weights
        both = (rows > 0) & (columns > 0)
        move = (np.log2(rows, where=both, out=0 * d) - np.log2(columns, where=both, out=0 * d)) / 2
        if np.abs(move).max() <= (_BALANCED / 8 if d.any() else _BALANCED):
            break
        d += 0.7 * move  # All move at once, and at a full step neighbours would overshoot.
    return np.rint(d).astype(int)
