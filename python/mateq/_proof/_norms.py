"""Upper bounds on the norms of all members of a ball."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from mateq import _core
from mateq._matrices import Matrix, scaled_norm
from mateq._proof._balls import ROUND_UP, Ball
from mateq._proof._sizes import ARITHMETIC, INFINITY, MARGIN, ZERO, size
from mateq._spectra import top_eigenvalue


class Bound(NamedTuple):
    """An upper bound, and about how much of it more digits could remove."""

    value: Decimal
    doubt: Decimal = ZERO

    def plus(self, other: Bound) -> Bound:
        return Bound(self.value + other.value, self.doubt + other.doubt)

    def times(self, other: Bound) -> Bound:
        return Bound(self.value * other.value, self.doubt * other.value + self.value * other.doubt)

    def root(self) -> Bound:
        root = self.value.sqrt()
        return Bound(root, self.doubt / root if root else ZERO)


def _frobenius(M: Matrix | None, exponent: int) -> Decimal:
    value, own = (0.0, 0) if M is None else scaled_norm(M)
    return size(ROUND_UP * value, own + exponent) if value else ZERO


def uncertainty(M: Ball) -> Decimal:
    """Bounds the Frobenius distance of any member from the centre."""
    return _frobenius(M.radius, M.exponent)


def frobenius_norm(M: Ball) -> Bound:
    doubt = uncertainty(M)
    return Bound(_frobenius(M.nearest, M.exponent) + doubt, doubt)


def largest_eigenvalue(M: Ball) -> Bound:
    """Of any Hermitian member; 0 if that is negative."""
    guess = top_eigenvalue(M.nearest)
    return Bound(size(M.kernels.eigenvalue_ceiling(M, guess), M.exponent), uncertainty(M))


def spectral_norm(M: Ball | None) -> Bound:
    """None is the identity."""
    if M is None:
        return Bound(Decimal(1))
    doubt, centre = uncertainty(M), M.centre().scaled()
    if not np.any(centre.nearest):
        return Bound(doubt, doubt)
    first, second = (centre, centre.adjoint())[:: 1 if M.shape[0] < M.shape[1] else -1]
    return Bound(largest_eigenvalue(first.times(second, 0)).root().value + doubt, doubt)


def sharpened(bound: Callable[[int], Bound], depths: Iterable[int], tolerance: float) -> Bound:
    """The least bound, up to the first depth that leaves only that fraction of it in doubt."""
    least = Bound(INFINITY, INFINITY)
    with localcontext(ARITHMETIC), np.errstate(all="ignore"):
        for depth in depths:
            try:
                value, doubt = bound(depth)
            except _core.Breakdown:
                continue
            least = min(least, Bound(value * MARGIN, doubt))
            if doubt <= Decimal(tolerance) * value:
                break
    return least
