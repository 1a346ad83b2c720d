"""A better basis for a pair whose structured radius is blurred by rounding.

In companion form a cluster of modes makes [A − λI, B; E] singular to many digits, although no mode
is hidden. A change of basis in balls leaves Δ and λ as they are, and cures that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import Matrix, exponent_of, shifted
from mateq._proof._balls import Ball
from mateq._spectra import two_norm
from mateq.radii._region import Region
from mateq.radii._surjectivity import shifted_pair

_LARGEST_ORDER = 64
_ROUNDS = 3
_DEPTH = 8
_BLURRED = 1e-4
_LEAST_GAIN = 30
_LEAST_CLARITY = 1e-9


class Enclosed(NamedTuple):
    """Balls around an exact image of [A B], D and E."""

    W: Ball
    D: Ball
    E: Ball

    @classmethod
    def of(cls, *data: Matrix) -> Enclosed:
        return cls(*(Ball.of(M.astype(np.result_type(*data))) for M in data))

    def rounded(self) -> tuple[Matrix, Matrix, Matrix]:
        W, D, E = (shifted(ball.nearest, ball.exponent) for ball in self)
        return W, D, E

    def in_basis(self, Z: Matrix) -> Enclosed:
        """For the states Z⁻¹ x. Raises Breakdown if Z may be singular."""
        inputs = np.eye(self.W.shape[1] - len(Z))
        left, right = Ball.of(Z), Ball.of(scipy.linalg.block_diag(Z, inputs))
        W, E = (ball.times(right, _DEPTH) for ball in (self.W, self.E))
        return Enclosed(left.solve(W, _DEPTH), left.solve(self.D, _DEPTH), E)

    def in_units(self, units: Matrix) -> Enclosed:
        """The exponents are for the states, then for the inputs."""
        rows, columns = (-units[: self.W.shape[0]]).tolist(), units.tolist()
        W, D, E = self
        return Enclosed(W.scaled(rows, columns), D.scaled(rows), E.scaled(None, columns))


@np.errstate(all="ignore")
def rebased(W: Matrix, D: Matrix, E: Matrix, region: Region) -> tuple[Enclosed, float] | None:
    """An image and its clarity. None if the given basis will do, or no other is much better."""
    if len(W) > _LARGEST_ORDER or not (D.any() and E[:, : len(W)].any()):
        return None
    if (given := _clarity(W, E, region)) >= _BLURRED:
        return None
    best, least = None, max(_LEAST_GAIN * given, _LEAST_CLARITY)
    with suppress(_core.Breakdown, np.linalg.LinAlgError):
        for image in _images(Enclosed.of(W, D, E), region):
            W, _, E = image.rounded()
            if (clarity := _clarity(W, E, region)) > least:
                best, least = (image, clarity), clarity
    return best


def beside_modes(modes: Matrix, size: float, region: Region) -> Matrix:
    """A generic point of the region near each. The modes nearest to it, and slowest, come first."""
    nearest = region.project(modes)
    gaps = np.abs(modes[:, None] - modes)
    steps = np.where(gaps > 1e-6 * size, gaps, size or 1).min(axis=1)
    order = np.lexsort((np.abs(modes), np.abs(nearest - modes)))
    return region.project(nearest + (0.31 + 0.47j) * steps)[order]


def _images(pair: Enclosed, region: Region) -> Iterator[Enclosed]:
    """Each is in the Schur basis of the one before, with states as easy to reach as to see."""
    n, count = pair.W.shape
    for _ in range(_ROUNDS):
        pair = pair.in_basis(scipy.linalg.schur(pair.rounded()[0][:, :n], check_finite=False)[1])
        W, D, E = pair.rounded()
        states = _even_states(W[:, :n], D, E[:, :n], region)
        pair = pair.in_units(np.r_[states, np.zeros(count - n, int)])
        W, _, E = pair.rounded()
        # Each input gets the size of the states, in W or in E.
        inputs = np.vstack([shifted(M[:, n:], -exponent_of(M[:, :n])) for M in (W, E)])
        pair = pair.in_units(np.r_[np.zeros(n, int), -np.frexp(np.abs(inputs).max(axis=0))[1]])
        yield pair


def _even_states(A: Matrix, B: Matrix, C: Matrix, region: Region) -> Matrix:
    """Exponents that make the rows of (λI − A)⁻¹ B as large as the columns of C (λI − A)⁻¹."""
    points = beside_modes(np.linalg.eigvals(A), two_norm(A), region)
    resolvents = np.linalg.inv(points[:, None, None] * np.eye(len(A)) - A)
    reached, seen = np.abs(resolvents @ B).max(axis=(0, 2)), np.abs(C @ resolvents).max(axis=(0, 1))
    logs = np.nan_to_num(np.log2(reached / seen), nan=0, posinf=0, neginf=0)
    return np.rint(logs / 2).astype(int)


def _clarity(W: Matrix, E: Matrix, region: Region) -> float:
    """The least reciprocal condition number of W(λ) and of [W(λ); E], beside the modes."""
    if not (np.isfinite(W).all() and np.isfinite(E).all()):
        return 0.0
    size, least = float(np.linalg.norm(W)), math.inf
    E = E / np.abs(E).max() * size
    modes = np.linalg.eigvals(W[:, : len(W)])
    for z in np.unique(region.project(modes)):
        M = shifted_pair(W, complex(z))
        for each in (M, np.vstack([M, E])):
            least = min(least, np.linalg.svd(each, compute_uv=False)[-1] / size)
    return float(least)
