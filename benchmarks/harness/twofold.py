"""Matrix arithmetic in about twice the working precision, from NumPy's own products."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from harness.inputs import Matrix, adjoint

_SLICES = 3


@dataclass(frozen=True)
class Twofold:
    """The unevaluated sum high + low, of matrices or of stacks of them."""

    high: Matrix
    low: Matrix | None = None

    @property
    def H(self) -> Twofold:
        return Twofold(adjoint(self.high), None if self.low is None else adjoint(self.low))

    def rounded(self) -> Matrix:
        return self.high if self.low is None else self.high + self.low

    def __neg__(self) -> Twofold:
        return Twofold(-self.high, None if self.low is None else -self.low)

    def __add__(self, other: Twofold) -> Twofold:
        """Knuth's sum, which recovers its own rounding error."""
        high = self.high + other.high
        share = high - self.high
        error = (self.high - (high - share)) + (other.high - share)
        return Twofold(high, sum((M for M in (self.low, other.low) if M is not None), error))

    def __matmul__(self, other: Twofold) -> Twofold:
        """Products of the leading slices are exact, and the others too small to need to be."""
        # Two bits are spare for the two terms in each part of a complex product.
        bits = (51 - math.ceil(math.log2(other.high.shape[-2]))) // 2
        # A grid suits only the largest entries on it, so badly scaled factors are first evened out.
        even = np.ldexp(1.0, (adjoint(_exponents(other.high, -1)) - _exponents(self.high, -2)) // 2)
        A, B = self._slices(even, bits, axis=-1), other._slices(1 / adjoint(even), bits, axis=-2)
        small = (A[i] @ sum(B[_SLICES - i :]) for i in range(_SLICES + 1))
        total = Twofold(np.asarray(sum(small)))
        for level in reversed(range(_SLICES)):
            for i in range(level + 1):
                total += Twofold(A[i] @ B[level - i])
        return total

    def _slices(self, scale: Matrix, bits: int, axis: int) -> list[Matrix]:
        """Of the scaled matrix: the slices of `bits` bits, on a grid along `axis`, and the rest."""
        slices, rest = [], self.high * scale
        for _ in range(_SLICES):
            unit = np.ldexp(1.0, np.maximum(_exponents(rest, axis) - bits, np.finfo(float).minexp))
            slices.append(np.round(rest / unit) * unit)
            rest = rest - slices[-1]
        return [*slices, rest if self.low is None else rest + self.low * scale]


def _exponents(M: Matrix, axis: int) -> Matrix:
    return np.frexp(np.abs(M).max(axis, keepdims=True))[1]
