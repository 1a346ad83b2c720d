"""Scaling rows and columns by powers of two."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from mateq._matrices import Exponents, Matrix, larger_parts, scaled


class Scaling(NamedTuple):
    """The user's entry (i, j) is the scaled one times 2^(rows[i] + cols[j] + shift)."""

    rows: Exponents
    cols: Exponents
    shift: int = 0

    def to_user(self, M: Matrix) -> Matrix:
        return scaled(M, self.rows[:, None] + (self.cols + self.shift), order="F")

    def from_user(self, M: Matrix) -> Matrix:
        return scaled(M, -self.rows[:, None] - (self.cols + self.shift), order="F")

    def top(self, M: Matrix) -> int | None:
        """The exponent of the largest entry of `from_user(M)`, even beyond the range of doubles."""
        exponents = np.frexp(larger_parts(M))[1] - self.rows[:, None] - self.cols
        return int(exponents[M != 0].max()) - 1 - self.shift if M.any() else None

    def spread_from(self, other: Self) -> int:
        """By how many powers of two the ratio of two entries can differ between the scalings."""
        pairs = (self.rows, other.rows), (self.cols, other.cols)
        return sum(int(np.ptp(a - b)) for a, b in pairs if a.size)


Units = Mapping[str, Scaling]
"""Of each coefficient of a formula, and of UNKNOWN, DENOMINATOR and RESIDUAL."""
