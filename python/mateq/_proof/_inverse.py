"""What follows from an enclosure of Ω⁻¹, whichever method made it."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from mateq._proof._balls import TINY, Ball
from mateq._proof._norms import Bound
from mateq._proof._positive_maps import PositiveMaps
from mateq._proof._terms import Derivative


class EnclosedInverse(Protocol):
    """Ω⁻¹, for all factors of Ω within their balls. Raises Breakdown where it can prove nothing."""

    def norm(self, derivative: Derivative, depth: int) -> Bound:
        """Of H ↦ Ω⁻¹(derivative(H)), for the Frobenius norm."""

    def solve(self, W: Ball, depth: int) -> Ball:
        """Ω⁻¹(W)."""


def newton_step(X: Ball, residual: Ball, inverse: EnclosedInverse, depth: int) -> Ball:
    """Another ball around the solution X*, from F at the centre Y of the ball X that holds it.

    F(Y) − F(X*) is the sum of the terms of Ω at Y − X*, with the left factors of Y and the right
    ones of X*. At this depth, the factors of Ω must be enclosed for all of X.
    """
    return X.centre().plus(inverse.solve(residual, depth).negated(), 2 * depth + 3)


def holds_solution(
    X: Ball, residual: Ball, inverse: PositiveMaps, stable: bool, depth: int
) -> bool:
    """Whether any ball X holds the one solution of a Riccati equation that has poles on that side.

    `residual` and `inverse` are as in `newton_step`. If that step stays within X, the map
    Z ↦ Y − (the secant operator of Y and Z)⁻¹ F(Y) has a fixed point there, at which F is 0.
    """
    step = inverse.solve(residual, depth)
    sizes = np.ldexp(step.moduli(), step.exponent - X.exponent) + TINY
    within = X.radius is not None and bool((sizes <= X.radius).all())
    return within and inverse.is_stable(depth) == stable
