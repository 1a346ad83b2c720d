"""Checks in whole numbers, with no rounding at all: invariant subspaces and semidefiniteness."""

import math
from collections.abc import Sequence

import numpy as np

from mateq._matrices import Matrix, adjoint, peak, product


def _to_int(M: Matrix) -> Matrix:
    return np.asarray(np.frompyfunc(int, 1, 1)(M))


def _whole(M: Matrix, is_complex: bool) -> Matrix:
    """A real form of M times a power of two, in whole numbers: small doubles, or Python's."""
    if is_complex:
        M = np.block([[M.real, -M.imag], [M.imag, M.real]])
    with np.errstate(all="ignore"):
        top = math.frexp(peak(M))[1]
        small = np.ldexp(M, 52 - top)
        if top <= 52 and np.array_equal(small, np.rint(small)):
            bits = int(np.bitwise_or.reduce(small.astype(np.int64), axis=None))
            return np.asarray(small / (bits & -bits or 1))
    mantissas, exponents = np.frexp(M)
    shifts = np.where(M != 0, exponents - exponents[M != 0].min(), 0)
    return np.asarray(_to_int(np.ldexp(mantissas, 53)) << shifts.astype(object))


def _times(M: Matrix, N: Matrix) -> Matrix:
    """Doubles add and multiply whole numbers below 2⁵³ exactly, in any order."""
    if int(np.abs(M).max(initial=1)) * int(np.abs(N).max(initial=1)) * len(N) < 2**52:
        return product(M.astype(float, copy=False), N.astype(float, copy=False))
    return np.asarray(_to_int(M) @ _to_int(N))


def _image(M: Matrix, V: Matrix, is_complex: bool) -> Matrix:
    """M V times a power of two."""
    used = V.any(axis=1)
    return _times(_whole(M[:, used], is_complex), _whole(V[used], is_complex))


def _spans(Y: Matrix, others: Sequence[Matrix]) -> bool:
    """Whether the columns of Y are independent, and those of the others are in their span."""
    Y, pivots = _to_int(Y), []
    for j, column in enumerate(Y.T):
        if not np.count_nonzero(column):
            return False
        pivots.append(i := int(np.flatnonzero(column)[0]))
        for k in np.flatnonzero(Y[i]):
            if k != j:
                reduced = Y[:, k] * column[i] - column * Y[i, k]
                Y[:, k] = reduced // (math.gcd(*reduced) or 1)
    common = math.lcm(*Y[pivots].diagonal())
    Y = Y * (common // Y[pivots].diagonal())
    factor = np.array([[common]], object)
    return all(
        np.array_equal(_times(N.reshape(-1, 1), factor).reshape(N.shape), _times(Y, N[pivots]))
        for N in others
    )


def is_deflation(
    system: Matrix, E: Matrix | None, costs: Sequence[Matrix], basis: Matrix, deflated: Matrix
) -> bool:
    """Whether the states V of basis = [V; U] stay among themselves for free, and only they move.

    That is, for system = [A B]: E V has full rank, its range holds A V + B U and all the columns of
    deflated − A, and each of the costs times the basis is 0.
    """
    n, given = len(system), (system, *costs, basis, deflated, *([] if E is None else [E]))
    if not all(np.isfinite(M).all() for M in given) or not basis[:n].any():
        return False
    is_complex = any(np.iscomplexobj(M) for M in given)
    if any(np.count_nonzero(_image(M, basis, is_complex)) for M in costs):
        return False
    A, V = system[:, :n], basis[:n]
    changed = (deflated != A).any(axis=0)
    both = _whole(np.hstack([deflated[:, changed], A[:, changed]]), is_complex)
    parts = np.hsplit(both, 4 if is_complex else 2)
    Y = _whole(V, is_complex) if E is None else _image(E, V, is_complex)
    return _spans(Y, [_image(system, basis, is_complex), parts[0] - parts[1]])


def is_semidefinite(M: Matrix) -> bool:
    """Whether the Hermitian part of M is positive semidefinite, by Bareiss's elimination."""
    is_complex = np.iscomplexobj(M)
    H = _to_int(_whole(M, is_complex)) + _to_int(_whole(adjoint(M), is_complex))
    previous = 1
    while len(H):
        pivot, row, H = H[0, 0], H[0, 1:], H[1:, 1:]
        if pivot < 0 or (pivot == 0 and np.count_nonzero(row)):
            return False
        if pivot:
            H, previous = (H * pivot - np.outer(row, row)) // previous, pivot
    return True
