"""An invariant subspace of a small matrix, from its sign function in hundreds of digits."""

import math
from contextlib import suppress
from decimal import Context, Decimal, DecimalException, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mateq._matrices import Matrix

# A complex matrix counts twice. The work grows with the fifth power.
_LARGEST_ORDER = 16
# At worst, an eigenvalue 2⁻ᵏ from the line takes k steps.
_MOST_STEPS = 64


def left_of(M: Matrix, line: float) -> tuple[int | None, Matrix | None]:
    """How many eigenvalues have real parts below `line`, and the X for which [I; X] spans theirs.

    Either is None if it is not found. M has entries of at most about 1.
    """
    if np.iscomplexobj(M):
        n, X = left_of(np.kron(M.real, np.eye(2)) + np.kron(M.imag, [[0, -1], [1, 0]]), line)
        return n and n // 2, None if X is None else X[::2, ::2] + 1j * X[1::2, ::2]
    if len(M) > _LARGEST_ORDER:
        return None, None
    n = X = None
    # Each place in a Jordan chain can cost the digits of the gap, twice over.
    with localcontext(Context(prec=60 + 30 * len(M))), suppress(DecimalException):
        Z, I = (np.vectorize(Decimal, [object])(N) for N in (M, np.eye(len(M))))
        if (sign := _sign(Z - I * Decimal(line), I)) is not None:
            n = round((I - sign).trace() / 2)
            top, bottom = np.vsplit(I - sign, [n])
            X = _solve(top @ top.T, top @ bottom.T)[0].T.astype(float) if 0 < n < len(M) else None
    if X is None or not (size := np.abs(X).max()) < 1e15:
        return n, None
    return n, np.where(np.abs(X) < 1e-30 * size, 0, X)


def _sign(Z: NDArray[Any], I: NDArray[Any]) -> NDArray[Any] | None:
    """By Newton's iteration, scaled to a determinant of 1 so that small eigenvalues cost little."""
    for _ in range(_MOST_STEPS):
        inverse, logarithm = _solve(Z, I)
        scale = Decimal(2) ** round(logarithm / len(Z))
        step = (inverse * scale + Z / scale) / 2 - Z
        Z = Z + step
        if np.abs(step).max() < Decimal("1e-40"):
            return Z
    return None


def _solve(A: NDArray[Any], B: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """A⁻¹ B and log₂ |det A|, by Gauss-Jordan elimination that drops each finished column."""
    rest, determinant = np.hstack([A, B]), Decimal(1)
    for k in range(len(A)):
        pivot = k + int(np.abs(rest[k:, 0]).argmax())
        rest[[k, pivot]] = rest[[pivot, k]]
        row = rest[k, 1:] / rest[k, 0]
        determinant *= rest[k, 0]
        rest = rest[:, 1:] - np.outer(rest[:, 0], row)
        rest[k] = row
    return rest, float(abs(determinant).log10(Context(prec=8))) * math.log2(10)
