"""What follows from an enclosure of Ω⁻¹, whichever method made it."""

from __future__ import annotations

from typing import Protocol

from mateq._proof._balls import Ball
from mateq._proof._norms import Bound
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
