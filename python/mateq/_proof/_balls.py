"""The core's ball arithmetic, on matrices of any size and precision.

The result of an operation holds the exact result for every choice of operands within their balls.
A `depth` of 0 is double precision, and each step adds at least 20 bits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mateq import _core
from mateq._matrices import Matrix, adjoint

ROUND_UP = 1 + 2.0**-19
"""Covers the rounding of sums and products of sizes, here and in the core's radii."""

TINY = 2.0**-1000
"""Covers what underflow takes from them."""


class Ball(NamedTuple):
    """2^exponent times the matrices within `radius`, entry by entry, of the sum of `words`."""

    words: Sequence[Matrix]
    radius: Matrix | None
    exponent: int

    @staticmethod
    def of(M: Matrix, exponent: int = 0) -> Ball:
        """M 2^exponent. Raises Breakdown unless M is finite."""
        return Ball([M], None, exponent).scaled()

    @property
    def nearest(self) -> Matrix:
        """The centre over 2^exponent, rounded to double. Its largest entry is of moderate size."""
        return self.words[0]

    @property
    def shape(self) -> tuple[int, int]:
        return self.nearest.shape

    @property
    def kernels(self) -> _core.Kernels:
        return _core.complex if self.nearest.dtype.kind == "c" else _core.real

    def centre(self) -> Ball:
        return Ball(self.words, None, self.exponent)

    def moduli(self) -> Matrix:
        """Upper bounds on the entries of any member, over 2^exponent."""
        sizes = np.abs(self.nearest)
        return ROUND_UP * (sizes if self.radius is None else sizes + self.radius) + TINY

    def doubts(self) -> Matrix:
        """The same for its distance from `nearest`."""
        doubts = np.zeros(self.shape) if self.radius is None else self.radius
        return ROUND_UP * sum((np.abs(word) for word in self.words[1:]), doubts) + TINY

    def mapped(
        self, move: Callable[[Matrix], Matrix], radius: Callable[[Matrix], Matrix] | None = None
    ) -> Ball:
        """For a linear map that rounds nothing: it moves entries, or changes their signs."""
        moved = None if self.radius is None else (radius or move)(self.radius)
        return Ball([move(word) for word in self.words], moved, self.exponent)

    def adjoint(self) -> Ball:
        return self.mapped(adjoint)

    def negated(self) -> Ball:
        return self.mapped(np.negative, np.asarray)

    def hermitian(self) -> Ball:
        """From the upper triangle. It keeps all Hermitian members."""
        return self.mapped(
            lambda M: np.triu(M, 1) + adjoint(np.triu(M, 1)) + np.diag(M.diagonal().real)
        )

    def scaled(
        self, rows: Sequence[int] | None = None, cols: Sequence[int] | None = None, shift: int = 0
    ) -> Ball:
        """Entry (i, j) times 2^(rows[i] + cols[j] + shift)."""
        parts = self.words, self.radius, self.exponent + shift
        return Ball(*self.kernels.ball_scaled(parts, rows, cols))

    def plus(self, other: Ball, depth: int) -> Ball:
        return Ball(*self._kernels_with(other).ball_sum(self, other, depth))

    def times(self, other: Ball, depth: int) -> Ball:
        return Ball(*self._kernels_with(other).ball_product(self, other, depth))

    def solve(self, other: Ball, depth: int) -> Ball:
        """self⁻¹ other. Raises Breakdown unless every member is proven nonsingular."""
        return Ball(*self._kernels_with(other).ball_quotient(self, other, depth))

    def entrywise(self, other: Ball) -> Ball:
        """The product entry by entry, in double precision. A row or a column is repeated."""
        with np.errstate(under="ignore"):
            centre = self.nearest * other.nearest
            radius = self.doubts() * other.moduli() + self.moduli() * other.doubts()
            radius += 2.0**-51 * np.abs(centre) + TINY
        return Ball([centre], radius, self.exponent + other.exponent).scaled()

    def _kernels_with(self, other: Ball) -> _core.Kernels:
        return other.kernels if self.kernels is _core.real else self.kernels
