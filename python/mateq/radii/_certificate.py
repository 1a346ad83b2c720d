"""The search for curves whose P cover the region, strip by strip or annulus by annulus."""

import math
from itertools import pairwise

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import Matrix
from mateq._progress import Progress
from mateq._spectra import two_norm
from mateq.radii._curves import Curve, Proposal, Unsolved, definite
from mateq.radii._descent import Minimum
from mateq.radii._pair_basis import Enclosed
from mateq.radii._region import Region
from mateq.radii._search import Budget
from mateq.radii._unstructured import SmallestSingularValue

_MOST_CURVES = 4000

_Choice = tuple[Curve, bool]
"""A curve, and whether its greatest P is meant."""


def pair_check(W: Matrix, region: Region) -> "_core.PairCheck":
    """For the unstructured radius."""
    kind = _core.ComplexPairCheck if np.iscomplexobj(W) else _core.RealPairCheck
    return kind(W, getattr(_core.Sweep, region.name))


def structured_check(pair: Enclosed, region: Region, floor: float) -> "_core.PairCheck":
    """In coordinates that make E a contraction. `floor` I is put under an E of low rank."""
    n, count = pair.W.shape
    order = np.r_[n:count, :n]
    R = np.linalg.qr(np.vstack([pair.rounded()[2], floor * np.eye(count)])[:, order], mode="r")
    Z = np.empty_like(R)
    Z[np.ix_(order, order)] = scipy.linalg.solve_triangular(R, np.eye(count))
    kind = _core.ComplexPairCheck if np.iscomplexobj(Z) else _core.RealPairCheck
    return kind(*pair, Z, getattr(_core.Sweep, region.name))


class Cover:
    """Proves a radius a little below `minimum`, which it lowers wherever a curve shows it can.

    Where double precision cannot solve a curve, the gap to the minimum is widened, to `widest`.
    """

    def __init__(
        self, check: "_core.PairCheck", minimum: Minimum, rtol: float, widest: float
    ) -> None:
        self._check, self._minimum, self._region = check, minimum, minimum.region
        self._gap, self._widest = 0.6 * rtol, widest
        self._circle = self._region is Region.OUTSIDE
        self._curves: dict[float, Curve] = {}
        self._settled: dict[tuple[Curve, Curve], tuple[_Choice, _Choice] | None] = {}
        A, B, D = check.reduced()
        self._order, self._weight = len(A), two_norm(D) if D.size else 1.0
        modes = minimum.modes
        self._modes = self._across(modes)
        self._ceiling = math.inf
        if D.size:  # The margin δ I must be small beside the unstructured radius of this pair.
            plain = SmallestSingularValue(A, B, self._region, 0.1)
            plain.values(np.r_[self._region.project(modes), minimum.point], level=0.0)
            self._ceiling = max(plain.upper, plain.noise / 100) / 32

    def _across(self, points: Matrix) -> Matrix:
        return np.abs(points) if self._circle else points.real

    def lower_bound(self, budget: Budget) -> float:
        """0 if no certificate is found."""
        cost = 800 + 4 * self._order**2 + 0.04 * self._order**3
        with Progress() as progress, np.errstate(all="ignore"):
            while self._gap <= self._widest:
                try:
                    x = self._next()
                    if x is None:
                        return self._check.lower_bound(self._chain())
                    if len(self._curves) > _MOST_CURVES or not budget.spend(cost):
                        break
                    progress.show(
                        f"radius between 0 and {self._minimum.upper:.6g}, "
                        f"{len(self._curves)} curves of a certificate"
                    )
                    self._add(x)
                except Unsolved as failure:
                    self._retreat(failure.args[0])
        return 0.0

    def _add(self, x: float) -> None:
        """Adds the curve, unless it leads to a lower minimum and must be solved again."""
        r = self._minimum.upper * (1 - self._gap)
        margin = self._gap / 4 * min(r * self._weight, self._ceiling) ** 2
        if not 1e-280 < margin < 1e280:
            raise Unsolved(x)
        curve = Curve(self._check, x, r, margin, circle=self._circle)
        if not self._lowered(curve.suspects()):
            self._curves[x] = curve
            if not curve.splits:
                raise Unsolved(x)

    def _lowered(self, points: Matrix) -> bool:
        before = self._minimum.upper
        self._minimum.improve(points)
        return self._minimum.upper < before * (1 - self._gap / 8)

    def _retreat(self, x: float) -> None:
        curve = self._curves.pop(x, None)
        if curve is None or not self._lowered(curve.suspects(nearest=4)):
            self._gap *= 30
            self._ceiling /= 30

    def _next(self) -> float | None:
        """Where a curve is missing."""
        if not self._curves:
            edges = {Region.RIGHT: 0.0, Region.OUTSIDE: 1.0}
            return edges.get(self._region, float(self._modes.min()))
        curves = [self._curves[x] for x in sorted(self._curves)]
        first, last = curves[0].x, curves[-1].x
        unit = self._minimum.upper * self._weight + 1e-9 * max(abs(first), abs(last))
        if self._region is not Region.PLANE and first > self._circle:
            return float(self._circle)
        if not self._is_definite(curves[-1], greatest=True):
            beyond = self._modes.max() - last
            return float(last + unit + (beyond if beyond > unit else 4 * (last - first)))
        if self._region is Region.PLANE and not self._is_definite(curves[0], greatest=False):
            return float(first - unit - 4 * (last - first))
        for left, right in pairwise(curves):
            if (left, right) not in self._settled:
                self._settled[left, right] = self._between(left, right)
            if self._settled[left, right] is None:
                return self._cut(left.x, right.x)
        return None

    def _cut(self, left: float, right: float) -> float:
        """At the minimum, or in the middle on a scale that is finer near it."""
        centre, width = float(self._across(np.array(self._minimum.point))), right - left
        if left + width / 1000 < centre < right - width / 1000:
            return centre
        scale = width / 8
        ends = math.asinh((left - centre) / scale) + math.asinh((right - centre) / scale)
        x = centre + scale * math.sinh(ends / 2)
        if not left < x < right:
            raise Unsolved(right)
        return x

    def _is_definite(self, curve: Curve, *, greatest: bool) -> bool:
        sign = 1 if greatest else -1
        return definite(sign * curve.rough(greatest)) and definite(sign * curve.refined(greatest).P)

    def _between(self, left: Curve, right: Curve) -> tuple[_Choice, _Choice] | None:
        """The two P that cover the strip, if any do."""
        for falls in (True,) if self._circle else (True, False):
            sign = 1 if falls else -1
            shift = 0 if falls else 2 * (right.x - left.x) * np.eye(self._order)
            if definite(sign * (left.rough(falls) - right.rough(not falls)) - shift):
                fall = left.refined(falls).P - right.refined(not falls).P
                if definite(sign * fall - shift):
                    return (left, falls), (right, not falls)
        return None

    def _chain(self) -> list[Proposal]:
        curves = [self._curves[x] for x in sorted(self._curves)]
        chosen = [(curves[0], False)] if self._region is Region.PLANE else []
        chosen += [choice for pair in pairwise(curves) for choice in self._settled[pair] or ()]
        chosen.append((curves[-1], True))
        distinct = [c for k, c in enumerate(chosen) if k == 0 or c != chosen[k - 1]]
        return [curve.refined(greatest) for curve, greatest in distinct]
