"""How far Z Zᴴ is from the solution X, in the 2-norm, for any Z."""

import math
from collections.abc import Callable
from decimal import Decimal, localcontext

import numpy as np

from mateq._matrices import Matrix, adjoint, normalized, product, rough_two_norm
from mateq._proof._balls import ROUND_UP, TINY, Ball
from mateq._proof._norms import frobenius_norm, spectral_norm, uncertainty
from mateq._proof._sizes import ARITHMETIC, MARGIN, ZERO, float_above, size

_POWER_STEPS = 8
_SLACK = 3
"""The Frobenius norm may stand for the 2-norm if it seems to be within this factor of it."""


def misfit(X: Ball, Z: Matrix, depth: int) -> Ball:
    """X − Z Zᴴ."""
    factor = Ball.of(Z)
    return X.plus(factor.times(factor.adjoint().negated(), depth), depth)


def misfit_from_leading(misfit_of: Callable[[Matrix], Ball], Z: Matrix, count: int) -> Ball:
    """X − Z Zᴴ, from that of the first columns. The others, T, go into the radius.

    By Cauchy–Schwarz, entry (i, j) of T Tᴴ is at most the product of the norms of rows i and j.
    """
    leading = misfit_of(Z[:, :count])
    if not Z[:, count:].any():
        return leading
    tail, exponent = normalized(Z[:, count:])
    rows = ROUND_UP * np.linalg.norm(tail, axis=1) + math.sqrt(TINY)
    rest = Ball([np.zeros_like(leading.nearest)], np.outer(rows, rows).T, 2 * exponent)
    return leading.plus(rest, 0)


def relative_error(gap: Ball, Z: Matrix) -> tuple[float, float]:
    """A bound on ‖Y‖₂ / ‖Z Zᴴ‖₂ for every Y in `gap`, and an estimate for its centre."""
    with localcontext(ARITHMETIC):
        below = _size_from_below(Z)
        if not below:
            return math.inf, math.inf
        unit, exponent = normalized(gap.nearest)
        estimate = size(rough_two_norm(unit), gap.exponent + exponent)
        above = frobenius_norm(gap).value
        if above > _SLACK * (estimate + uncertainty(gap)):
            above = min(above, spectral_norm(gap).value)
        bound = float_above(MARGIN * above / below)
        return bound, min(float(estimate / below), bound)


def _size_from_below(Z: Matrix) -> Decimal:
    """‖Z Zᴴ‖₂ ≥ ‖Z v‖² / ‖v‖² for any v."""
    if not Z.any():
        return ZERO
    factor = Ball.of(Z)
    unit = factor.nearest
    v = adjoint(unit[[np.linalg.norm(unit, axis=1).argmax()]])
    for _ in range(_POWER_STEPS):
        v = product(adjoint(unit), product(unit, v / np.linalg.norm(v)))
    direction = Ball.of(v)
    # `frobenius_norm` raises the norm of the centre by ROUND_UP, which exceeds its rounding.
    above, doubt = frobenius_norm(factor.times(direction, 0))
    length = (above - doubt) / Decimal(ROUND_UP) ** 2 - doubt
    return (max(length, ZERO) / frobenius_norm(direction).value) ** 2
