"""Exponents for the rows and columns of matrices that share their indices.

The choice is equivariant: matrices that were scaled beforehand come out the same, bit for bit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack

from mateq._matrices import Exponents, Matrix, larger_parts

Side: TypeAlias = tuple[str, int]
"""The name of a matrix, and 0 for its rows or 1 for its columns."""

# Not one half, where the solutions of small systems of integers often lie.
_ROUNDING = 0.4871


@dataclass
class _Axis:
    """Its exponents are offset + sign x, for the x of its space that is still to be chosen."""

    space: Side | None
    sign: int
    offset: Exponents


class Axes:
    """Entry (i, j) of a matrix is to be divided by 2^(self[name, 0][i] + self[name, 1][j])."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._axes = {
            (name, side): _Axis((name, side), 1, np.zeros(length, np.int64))
            for name, shape in shapes.items()
            for side, length in enumerate(shape)
        }

    def __getitem__(self, side: Side) -> Exponents:
        return self._axes[side].offset

    def tie(self, first: Side, second: Side, sign: int, gap: Exponents | int = 0) -> None:
        """From now on self[second] = sign self[first] + gap, unless the two are tied already."""
        kept, moved = self._axes[first], self._axes[second]
        space, turn = moved.space, moved.sign
        if space == kept.space:
            return
        missing = sign * kept.offset + gap - moved.offset
        for axis in self._axes.values():
            if axis.space == space:
                axis.offset = axis.offset + axis.sign * turn * missing
                axis.space, axis.sign = kept.space, axis.sign * turn * sign * kept.sign

    def balance(self, matrices: Mapping[str, Matrix], *, settle: bool = True) -> None:
        """Evens out each of the matrices, whatever its size. Settled axes do not move again."""
        sizes = {name: larger_parts(M) for name, M in matrices.items() if M.any()}
        axes = {name: (self._axes[name, 0], self._axes[name, 1]) for name in sizes}
        spans: dict[Side | None, slice] = {}
        count = 0
        for axis in (axis for pair in axes.values() for axis in pair):
            if axis.space is not None and axis.space not in spans:
                spans[axis.space] = slice(count, count + len(axis.offset))
                count += len(axis.offset)
        if count == 0:
            return
        blocks = [_Block(sizes[name], axes[name], spans) for name in sizes]
        for choose in (_least_squares, _even_sums):
            x = np.floor(choose(blocks, count) + _ROUNDING).astype(np.int64)
            for axis in self._axes.values():
                if axis.space in spans:
                    axis.offset = axis.offset + axis.sign * x[spans[axis.space]]
        for axis in self._axes.values():
            if settle and axis.space in spans:
                axis.space = None


class _Block:
    """A matrix whose axes are in play."""

    def __init__(
        self, sizes: Matrix, axes: tuple[_Axis, _Axis], spans: Mapping[Side | None, slice]
    ) -> None:
        self.mantissas, self._exponents = np.frexp(sizes)
        self.pattern = sizes > 0
        self.counts = self.pattern.sum(axis=1), self.pattern.sum(axis=0)
        self.total = int(self.counts[0].sum())
        self._axes = axes
        self.free = [(k, spans[a.space], a.sign) for k, a in enumerate(axes) if a.space in spans]

    def exponents(self) -> Exponents:
        """Of the scaled entries, relative to the largest; 0 for a zero."""
        scaled = self._exponents - self._axes[0].offset[:, None] - self._axes[1].offset
        return np.asarray((scaled - scaled[self.pattern].max()) * self.pattern)


def _least_squares(blocks: list[_Block], count: int) -> Matrix:
    """Minimizes the variance of the exponents within each matrix, summed over its entries.

    Directions that change no matrix are fixed by the pattern of zeros alone.
    """
    normal, right = np.zeros((count, count), order="F"), np.zeros(count)
    totals = np.zeros((count, len(blocks)))
    for block, total in zip(blocks, totals.T, strict=True):
        exponents = block.exponents()
        mean = exponents.sum() / block.total
        for k, span, sign in block.free:
            right[span] += sign * (exponents.sum(axis=1 - k) - mean * block.counts[k])
            total[span] += sign * block.counts[k] / block.total**0.5
            np.einsum("ii->i", normal)[span] += block.counts[k]
        if len(block.free) == 2:
            (_, rows, row_sign), (_, cols, col_sign) = block.free
            normal[rows, cols] += row_sign * col_sign * block.pattern
            normal[cols, rows] += row_sign * col_sign * block.pattern.T
    normal -= np.einsum("ik,jk->ij", totals, totals)
    x: Matrix = np.zeros(count)
    if normal.diagonal().max() > 1e-6:
        factor, pivots, rank, _ = lapack.dpstrf(normal, tol=1e-6, overwrite_a=True)
        kept = pivots[:rank] - 1
        x[kept] = lapack.dpotrs(factor[:rank, :rank], right[kept])[0]
    return x


def _even_sums(blocks: list[_Block], count: int) -> Matrix:
    """Minimizes the sum of z - log z over the scaled moduli z, which evens out their sums.

    A tiny entry pulls the least squares far off, but this sum no more than any other entry does.
    """
    most_sweeps, settled = 200, 0.04
    logs, excess = [], np.zeros(count)
    for block in blocks:
        with np.errstate(divide="ignore"):
            logs.append(np.log2(block.mantissas) + block.exponents())
        for k, span, sign in block.free:
            excess[span] += sign * block.counts[k]
    x: Matrix = np.zeros(count)
    for _ in range(most_sweeps):
        sums = {1: np.full(count, 1e-9), -1: np.full(count, 1e-9)}
        for block, log in zip(blocks, logs, strict=True):
            z = log
            for k, span, sign in block.free:
                z = z - sign * (x[span] if k else x[span, None])
            z = np.exp2(z - z.max())
            z *= block.total / z.sum()
            for k, span, sign in block.free:
                sums[sign][span] += z.sum(axis=1 - k)
        # The best factor d of one index alone solves sums[1] / d - sums[-1] d = excess. Each entry
        # has two indices, so half of that step is safe for all at once.
        root = np.abs(excess) + np.sqrt(excess**2 + 4 * sums[1] * sums[-1])
        step = np.log2(np.where(excess >= 0, 2 * sums[1] / root, root / (2 * sums[-1]))) / 2
        x += step
        if np.abs(step).max() < settled:
            break
    # A common part means nothing. The one that leaves least to round keeps even data as they are.
    for span in {span.start: span for block in blocks for _, span, _ in block.free}.values():
        x[span] -= np.angle(np.exp(2j * np.pi * x[span]).sum()) / (2 * np.pi)
    return x
