"""Sizes that are moved past their rounding.

Single ones are Decimals, for their range: a square or an inverse may leave that of doubles.
"""

import math
from decimal import Context, Decimal

import numpy as np

from mateq._matrices import EPSILON, Matrix, scaled_norm

# Nothing traps: a NaN from 0 · ∞ ends as "outside the domain".
ARITHMETIC = Context(prec=20, traps=[])
ZERO, INFINITY = Decimal(0), Decimal("Infinity")

MARGIN = Decimal(1 + 2.0**-48)
"""Every enclosed norm is raised by it, for the rounding of Decimals and a few sums of doubles."""


def size(mantissa: float, exponent: int = 0) -> Decimal:
    """mantissa · 2^exponent."""
    return ARITHMETIC.multiply(Decimal(mantissa), ARITHMETIC.power(2, exponent))


def split(value: Decimal) -> tuple[float, int]:
    """(x, e) with x 2^e nearest to the value."""
    exponent = round(value.adjusted() * math.log2(10)) if value else 0
    return float(ARITHMETIC.divide(value, ARITHMETIC.power(2, exponent))), exponent


def frobenius_past_rounding(M: Matrix, side: int) -> Decimal:
    """The norm, moved up or down past the rounding of its sum of squares."""
    value, exponent = scaled_norm(M)
    return size(value * (1 + side * (M.size + 4) * EPSILON), exponent)


def float_above(value: Decimal) -> float:
    """The least double that is not below it; infinite for NaN."""
    result = float(value)
    if math.isnan(result):
        return math.inf
    return math.nextafter(result, math.inf) if result < value else result


def rounded_up(sizes: Matrix) -> Matrix:
    """More than the exact value of a few operations on positive numbers. Zeros stay."""
    with np.errstate(over="ignore", under="ignore"):
        return np.where(sizes > 0, np.nextafter(sizes * (1 + 2.0**-48), np.inf), 0)
