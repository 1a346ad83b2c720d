"""The least radius of surjectivity of [A − λI, B] over a region: by Hautus's test, the distance to
losing stabilizability or controllability.

Local descent gives the upper bound. A certificate gives the lower one in the 2-norm, and cells do
in the other norms, for large pairs, and where no certificate closes the bracket.
"""

import math
from functools import cached_property

import numpy as np

from mateq import _core
from mateq._matrices import ROUNDOFF, Matrix, adjoint, ldexp, shifted
from mateq._spectra import means_around, two_norm, with_means
from mateq.radii._certificate import Cover, pair_check, structured_check
from mateq.radii._descent import MOST_STEPS, Minimum, descend
from mateq.radii._pair_basis import Enclosed, beside_modes, rebased
from mateq.radii._radius import Radius, bracket
from mateq.radii._region import Region
from mateq.radii._search import Budget, Landscape, Pointwise, search
from mateq.radii._structured import SPIKE_TOLERANCE, Gain, RowSumGain, spikes
from mateq.radii._surjectivity import Attained, Surjection
from mateq.radii._units import balancing_exponents, rescaled
from mateq.radii._unstructured import SmallestSingularValue

_MOST_SEEDS = 8
_HUGE_EXPONENT = 64
_LARGEST_EXPONENT = 400
_NEARLY_LOST = 1e4
_MANY_MODES = 200
"""With more in the region, cells are tried before a certificate, which then needs many curves."""


def pair_radius(
    W: Matrix,
    D: Matrix | None,
    E: Matrix | None,
    norm: float,
    region: Region,
    rtol: float,
    budget: Budget,
) -> Radius:
    """Of W = [A B]. None is the identity."""
    pair: _Pair | None = None
    if D is None and E is None:
        pair = _Unstructured(W, region, rtol)
        # Below the rounding of its norm a graded pair can still be far from losing the property.
        if pair.lost_mode is None:
            serves = norm == 2 and pair.plain.upper > pair.plain.noise
        else:
            serves = pair.region is region  # Else the mode may be inside the unit disc.
        pair = pair if serves else None
    pair = pair or _Structured.best(W, D, E, norm, region, rtol)
    if (point := pair.lost_mode) is None:
        lower, proven = pair.lower_bound(budget)
        found, point = pair.minimum.found, pair.minimum.point
    else:
        shape = (len(W) if D is None else D.shape[1], W.shape[1] if E is None else len(E))
        dtype = np.result_type(*(M for M in (W, D, E) if M is not None))
        lower, proven, found = 0.0, False, Attained(0.0, 0.0, np.zeros(shape, dtype))
    lower, upper = ldexp(lower, pair.exponent), ldexp(found.upper, pair.exponent)
    delta = None if found.perturbation is None else shifted(found.perturbation, pair.exponent)
    point = complex(region.project(shifted(np.array(point), pair.time)))
    proven = proven and pair.exact and 1e-300 < lower < math.inf
    return bracket(lower, upper, delta, point, rtol, proven=proven)


def pair_pointwise(
    W: Matrix, D: Matrix | None, E: Matrix | None, norm: float, region: Region, rtol: float
) -> Pointwise:
    """The function of λ whose least value is the radius, apart from isolated spikes."""
    plain = D is None and E is None and norm == 2
    pair = (
        _Unstructured(W, region, rtol) if plain else _Structured.best(W, D, E, norm, region, rtol)
    )
    return lambda points: shifted(pair.values(shifted(points, -pair.time)), pair.exponent)


def _dwarfs_the_disc(W: Matrix, exponent: int) -> bool:
    """Whether the unit disc is a point beside all modes of 2^exponent W, or squares overflow."""
    if exponent <= _HUGE_EXPONENT:
        return False
    least = float(np.abs(np.linalg.eigvals(W[:, : len(W)])).min())
    return exponent > _LARGEST_EXPONENT or ldexp(least, exponent) > 1 / ROUNDOFF


class _Pair:
    """W in units of its own. There λ lacks the factor 2^time, and Δ the factor 2^exponent."""

    minimum: Minimum
    slack = 1
    """How far a change of units may have magnified the rounding of the data."""

    def __init__(self, W: Matrix, units: Matrix, region: Region, rtol: float) -> None:
        self.n, self.rtol = len(W), rtol
        units = units - units[: self.n, None]
        if region is Region.OUTSIDE and _dwarfs_the_disc(*rescaled(W, units)[:2]):
            region = Region.PLANE
        # Outside discrete time the unit of time is free, and this one keeps squares in range.
        self.W, self.time, self.exact = rescaled(W, units, normalize=region is not Region.OUTSIDE)
        self.exponent, self.region = self.time, region
        A = self.W[:, : self.n]
        self.size = two_norm(A) * (1 + 1e-12)
        self.plain = plain = SmallestSingularValue(A, self.W[:, self.n :], region, rtol)
        seeds = np.unique(region.project(with_means(plain.modes, self.size)))
        if not np.iscomplexobj(W):
            seeds = np.unique(
                seeds.real + 1j * np.abs(seeds.imag) * (np.abs(seeds.imag) > plain.noise)
            )
        self.seeds = seeds[np.argsort(plain.values(seeds, level=0.0)[1])]

    @cached_property
    def lost_mode(self) -> complex | None:
        """Where the rank is lost within rounding, also with the rows and columns equilibrated."""
        plain = self.plain
        if plain.upper > _NEARLY_LOST * plain.noise:
            return None
        # Rounding scatters a defective mode, but leaves the mean of the cluster in place.
        means = self.region.project(means_around(plain.point, plain.modes, self.size))
        spacing = plain.upper + plain.noise
        lowest = descend(plain.at, self.region, plain.point, spacing, 0.1, most=4)
        points = np.r_[means, plain.point, lowest, self.seeds[:_MOST_SEEDS]]
        none = np.zeros((0, self.W.shape[1]))
        for z in map(complex, points[plain.at(points) <= self.slack * plain.noise]):
            if Surjection(self.W, self.W[:, :0], none, z).nearly_singular:
                return z
        return None

    def values(self, points: Matrix) -> Matrix:
        raise NotImplementedError

    def lower_bound(self, budget: Budget) -> tuple[float, bool]:
        """And whether it is proven."""
        raise NotImplementedError

    def _closes(self, lower: float) -> bool:
        return lower >= self.minimum.upper * (1 - self.rtol)

    def _cells(self, landscape: Landscape, reach: float, budget: Budget, *, real: bool) -> float:
        landscape.offer(np.array([self.minimum.upper]), np.array([self.minimum.point]))
        cells = self.region.cover(reach, symmetric=real)
        lower = search(landscape, cells, self.rtol, budget.seconds, budget.work / landscape.cost)
        if landscape.upper < self.minimum.upper:
            self._polish(landscape, budget)
        return lower

    def _polish(self, landscape: Landscape, budget: Budget) -> None:
        self.minimum.improve(np.array([landscape.point]))


class _Unstructured(_Pair):
    """σ_min([A − λI, B])."""

    def __init__(self, W: Matrix, region: Region, rtol: float) -> None:
        super().__init__(W, np.zeros(W.shape[1], int), region, rtol)
        self.minimum = Minimum(self.plain, self.plain.at, self._attained, rtol)

    def values(self, points: Matrix) -> Matrix:
        return self.plain.values(points, level=0.0)[1]

    def _attained(self, point: complex) -> Attained:
        """Any unit y gives the witness −y yᴴ W(λ), whose size is free of cancellation."""
        y = self.plain.singular_vectors(point)[1][:, None]
        padded = np.vstack([y, np.zeros((self.W.shape[1] - self.n, 1))])
        image = _core.accurate_product(
            np.hstack([adjoint(self.W), padded]).astype(complex),
            np.vstack([y, [[-point.conjugate()]]]).astype(complex),
        )
        image = image if np.iscomplexobj(y) else image.real
        return Attained(0.0, two_norm(image), -y * adjoint(image))

    def lower_bound(self, budget: Budget) -> tuple[float, bool]:
        def cells(share: float) -> float:
            reach, real = self.size + self.minimum.upper, not np.iscomplexobj(self.W)
            return self._cells(self.plain, reach, budget.share(share), real=real) - self.plain.noise

        self.minimum.improve(self.seeds[:1])
        modes, estimate = self.plain.modes, 0.0
        large = (self.region.project(modes) == modes).sum() > _MANY_MODES
        if large and self._closes(estimate := cells(0.5)):
            return estimate, False
        cover = Cover(pair_check(self.W, self.region), self.minimum, self.rtol, widest=0.9)
        proven = cover.lower_bound(budget.share(1 if large else 0.5))
        if not (self._closes(proven) or large):
            estimate = cells(1)
        return max(proven, estimate), proven >= estimate


class _Structured(_Pair):
    """In units that do not depend on those given."""

    slack = 8
    _allowance = ROUNDOFF
    """At least this share of a bound in floating point may be rounding."""

    def __init__(
        self,
        W: Matrix,
        D: Matrix | None,
        E: Matrix | None,
        norm: float,
        region: Region,
        rtol: float,
        *,
        image: Enclosed | None = None,
    ) -> None:
        """If the matrices are those of an `image`, rounded, they keep its units."""
        D, E = np.eye(len(W)) if D is None else D, np.eye(W.shape[1]) if E is None else E
        units = np.zeros(W.shape[1], int)
        if image is None:
            units = balancing_exponents(W, D, E, similarity=True)[1]
        super().__init__(W, units, region, rtol)
        self.D, d, exact_D = rescaled(D, -units[: self.n, None])
        self.E, e, exact_E = rescaled(E, units)
        self.exponent, self.norm = self.time - d - e, norm
        self.exact = self.exact and exact_D and exact_E
        self._image = image and Enclosed(
            *(ball.scaled(shift=-k) for ball, k in zip(image, (self.time, d, e), strict=True))
        )
        self._linear = norm == math.inf and D.shape[1] > 1
        self._gain = Gain(self.W, self.D, self.E, self.region, 2 if self._linear else norm)
        self.minimum = Minimum(self.plain, self._gain.at, self._attained, rtol)

    @classmethod
    def best(
        cls, W: Matrix, D: Matrix | None, E: Matrix | None, norm: float, region: Region, rtol: float
    ) -> "_Structured":
        """In another basis too, if that is much clearer."""
        given = cls(W, D, E, norm, region, rtol)
        if given._full_rank or given.lost_mode is not None:
            return given
        if (found := rebased(given.W, given.D, given.E, given.region)) is None:
            return given
        image, clarity = found
        pair = cls(*image.rounded(), norm, given.region, rtol, image=image)
        pair.exponent += given.exponent
        pair.time += given.time
        pair.exact, pair._allowance = given.exact, 8 * ROUNDOFF / clarity
        return pair

    def _attained(self, point: complex, rank_tolerance: float = 0.0) -> Attained:
        return Surjection(self.W, self.D, self.E, point, rank_tolerance).radius(self.norm)

    def values(self, points: Matrix) -> Matrix:
        if self._generic is None:
            return np.full(len(points), math.inf)
        if not self._linear:
            return self._gain.at(points)
        surjections = (Surjection(self.W, self.D, self.E, complex(z)) for z in points)
        return np.array([s.radius(self.norm, thorough=False).upper for s in surjections])

    @cached_property
    def _generic(self) -> Matrix | None:
        """A few generic points; None if the gain vanishes at all of them.

        It is a rational function away from the zeros, so it then vanishes there altogether.
        """
        if self.D.size == 0 or self.E.size == 0:
            return None
        scales = [self.size or 1, np.abs(self.plain.modes).mean() or 1]
        points = self.region.project(np.outer(scales, [0.31 + 0.47j, 0.83 + 0.19j]).ravel())
        if self._full_rank:
            return points if self.D.any() else None
        rank = 0
        # The gain along a chain, or through a narrow band, is below rounding far from the modes.
        near = beside_modes(self.plain.modes, self.size, self.region)[: 2 * _MOST_SEEDS]
        for group in (points, near):
            surjections = [Surjection(self.W, self.D, self.E, z) for z in map(complex, group)]
            # Around a defective zero the rank is numerically low, so such a point is not generic.
            rank = max(rank, *(s.rank for s in surjections))
            if any(s.radius(2).upper < math.inf for s in surjections if s.rank == rank):
                return group
        return None

    @cached_property
    def _full_rank(self) -> bool:
        """Whether E has it, by columns."""
        sizes = np.abs(self.E).max(axis=0, initial=0)
        return bool(sizes.all() and np.linalg.matrix_rank(self.E / sizes, 1e-9) == len(sizes))

    def lower_bound(self, budget: Budget) -> tuple[float, bool]:
        minimum, peaks = self.minimum, self._peaks()
        for z, found in peaks.items():
            minimum.offer(found, z)
        if self._generic is None:
            estimate = min((found.lower for found in peaks.values()), default=math.inf)
            proven = self._certified(budget.share(0.05), self.rtol) if self.norm == 2 else 0.0
            return (proven, True) if self._closes(proven) else (estimate, False)
        minimum.improve(np.r_[self._generic, self.seeds[:_MOST_SEEDS]])
        if self.norm == 2:
            proven = self._certified(budget.share(0.5), 0.9)
            if self._closes(proven):
                return proven, True
            estimate = self._by_cells(list(peaks), budget)
            return max(proven, estimate), proven >= estimate
        estimate = self._by_cells(list(peaks), budget.share(0.9))
        if self._closes(estimate) or estimate * self._equivalence >= minimum.upper:
            return estimate, False
        euclidean = _Structured(self.W, self.D, self.E, 2, self.region, 1e-3, image=self._image)
        proven = ldexp(euclidean.lower_bound(budget)[0], euclidean.exponent)
        return max(estimate, proven / self._equivalence), False

    @property
    def _equivalence(self) -> float:
        """The gain in this norm is at most so many times the Euclidean one."""
        return math.sqrt({1: len(self.E), 2: 1, math.inf: self.D.shape[1]}[self.norm])

    def _peaks(self) -> dict[complex, Attained]:
        """The radius at the spikes."""
        if self.D.size == 0 or self.E.size == 0 or self._full_rank:
            return {}
        zeros = spikes(self.W, self.E)
        inside = self.region.project(zeros)
        near = inside[np.abs(inside - zeros) <= 1e-9 * (1 + np.abs(zeros))]
        found = {z: self._attained(z, SPIKE_TOLERANCE) for z in map(complex, near)}
        return {z: at for z, at in found.items() if at.upper < math.inf}

    def _certified(self, budget: Budget, widest: float) -> float:
        """Rows under an E of low rank lower the radius. They are as large as `rtol` allows."""
        minimum = self.minimum
        if not 0 < minimum.upper < math.inf or minimum.found.solutions is None:
            return 0.0
        floor = math.sqrt(self.rtol / 4) / (minimum.upper * two_norm(minimum.found.solutions))
        attempts = [(0.0, widest)]
        if not self._full_rank:
            # Another minimum as low, as in an equiripple filter, can have larger states.
            attempts = [*((floor / k, self.rtol) for k in (1, 10, 100, 1000)), (floor, widest)]
        for floor, gap in dict.fromkeys(attempts):
            try:
                pair = self._image or Enclosed.of(self.W, self.D, self.E)
                check = structured_check(pair, self.region, floor)
            except (_core.Breakdown, np.linalg.LinAlgError):
                continue
            if proven := Cover(check, minimum, self.rtol, gap).lower_bound(budget):
                return proven
        return 0.0

    def _polish(self, landscape: Landscape, budget: Budget) -> None:
        """The Euclidean gain, which guides other descents, would lead away from a row sum's."""
        if not self._linear:
            return super()._polish(landscape, budget)
        self.minimum.offer(self._attained(landscape.point), landscape.point)
        steps = min(budget.work / 4, 1e6 * max(budget.seconds, 0)) / (4 * landscape.cost)
        start = np.array([landscape.point])
        return self.minimum.improve(start, self.values, int(min(steps, MOST_STEPS)))

    def _by_cells(self, peaks: list[complex], budget: Budget) -> float:
        landscape: Landscape = self._gain
        if self._linear:
            landscape = RowSumGain(
                self.W, self.D, self.E, self.region, [*peaks, self.minimum.point]
            )
        # Beyond this the resolvent of A alone keeps the gain down.
        weight = two_norm(self.E[:, : self.n]) * two_norm(self.D) * self._equivalence
        reach = self.size + weight * min(self.minimum.upper, 1e100)
        real = not any(map(np.iscomplexobj, (self.W, self.D, self.E)))
        lower = self._cells(landscape, reach, budget, real=real)
        # The cells are computed in double precision, so they get the allowance of a single point.
        found = self.minimum.found
        rounding = self.plain.noise / self.plain.upper if self.plain.upper else 1
        return min(lower * max(1 - max(rounding, self._allowance), 0), found.lower)
