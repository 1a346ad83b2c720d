"""The least radius of surjectivity of [A − λI, B] over a region: by Hautus's test, the distance to
losing stabilizability or controllability."""

import math

import numpy as np

from mateq._matrices import Matrix, normalized, shifted
from mateq._spectra import means_around, two_norm, with_means
from mateq.radii._radius import Radius, bracket
from mateq.radii._region import Region
from mateq.radii._search import Landscape, Pointwise, search
from mateq.radii._stability import level_set_radius
from mateq.radii._structured import (
    SPIKE_TOLERANCE,
    EuclideanGain,
    PolyhedralGain,
    spikes,
)
from mateq.radii._surjectivity import Attained, Surjection
from mateq.radii._unstructured import SmallestSingularValue

_MOST_SEEDS = 8
_HUGE_EXPONENT = 64


class HautusSearch:
    """For one pair (A, B), under any number of structures."""

    def __init__(self, A: Matrix, B: Matrix, region: Region, rtol: float, seconds: float) -> None:
        W, self._asked = np.hstack([A, B]), region
        exponent = normalized(W)[1]
        if region is Region.OUTSIDE and exponent > _HUGE_EXPONENT:
            region = Region.PLANE  # The unit disc is far below the rounding of such data.
        # Outside discrete time the unit of time is free, and this one keeps squares in range.
        self._exponent = 0 if region is Region.OUTSIDE else exponent
        self._W, self._n = shifted(W, -self._exponent), len(A)
        self._A = self._W[:, : self._n]
        self._region, self._rtol, self._seconds = region, rtol, seconds
        self._size = two_norm(self._A) * (1 + 1e-12)
        self._plain = SmallestSingularValue(self._A, self._W[:, self._n :], region, rtol)
        seeds = np.unique(region.project(with_means(self._plain.modes, self._size)))
        if not np.iscomplexobj(W):
            seeds = np.unique(
                seeds.real + 1j * np.abs(seeds.imag) * (np.abs(seeds.imag) > self._plain.noise)
            )
        self._seeds = seeds[np.argsort(self._plain.values(seeds, level=0.0)[1])]

    def radius(self, D: Matrix | None, E: Matrix | None, norm: float) -> Radius:
        """None is the identity."""
        plain, D, E, exponent = self._scaled(D, E, norm)
        lower, found, point = math.inf, Attained(math.inf, math.inf, None), self._plain.point
        if self._plain.upper > self._plain.noise:
            lower, found, point = self._unstructured() if plain else self._structured(D, E, norm)
        if self._plain.upper <= self._plain.noise:
            zero = np.zeros((D.shape[1], len(E)), np.result_type(self._W, D, E))
            lower, found, point = 0.0, Attained(0.0, 0.0, zero), self._lost_mode()
        lower, upper = shifted(np.array([lower, found.upper]), exponent)
        delta = None if found.perturbation is None else shifted(found.perturbation, exponent)
        point = complex(self._asked.project(shifted(np.array(point), self._exponent)))
        return bracket(lower, upper, delta, point, self._rtol)

    def pointwise(self, D: Matrix | None, E: Matrix | None, norm: float) -> Pointwise:
        """The function of λ whose least value is `radius`, apart from isolated spikes."""
        plain, D, E, exponent = self._scaled(D, E, norm)
        vanishes = not plain and (D.size == 0 or E.size == 0 or self._generic(D, E)[1])

        def values(points: Matrix) -> Matrix:
            if plain:
                return self._plain.values(points, level=0.0)[1]
            if vanishes:
                return np.full(len(points), math.inf)
            if norm == 2:
                return EuclideanGain(self._W, D, E, self._region, math.inf, 0j).values(points)
            surjections = (Surjection(self._W, D, E, complex(z)) for z in points)
            return np.array([s.radius(norm, thorough=False).upper for s in surjections])

        return lambda points: shifted(values(shifted(points, -self._exponent)), exponent)

    def _scaled(
        self, D: Matrix | None, E: Matrix | None, norm: float
    ) -> tuple[bool, Matrix, Matrix, int]:
        """Whether the radius is σ_min; D and E of size 1; and the exponent that Δ then lacks."""
        plain = D is None and E is None and norm == 2
        D = np.eye(self._n) if D is None else D
        E = np.eye(self._W.shape[1]) if E is None else E
        (D, d), (E, e) = ((D, 0), (E, 0)) if plain else (normalized(D), normalized(E))
        return plain, D, E, self._exponent - d - e

    def _generic(self, D: Matrix, E: Matrix) -> tuple[list[tuple[float, complex]], bool]:
        """The Euclidean radius at a few generic points, and whether the gain vanishes at all.

        It is a rational function away from the zeros, so it then vanishes there altogether.
        """
        scales = [self._size or 1, np.abs(self._plain.modes).mean() or 1]
        points = self._region.project(np.outer(scales, [0.31 + 0.47j, 0.83 + 0.19j]).ravel())
        surjections = [(Surjection(self._W, D, E, z), z) for z in map(complex, points)]
        # Around a defective zero the rank is numerically low, so such a point is not generic.
        rank = max(s.rank for s, _ in surjections)
        found = [(s.radius(2).upper, z) for s, z in surjections if s.rank == rank]
        return found, all(value == math.inf for value, _ in found)

    def _lost_mode(self) -> complex:
        """Rounding scatters a defective mode, but leaves the mean of the cluster in place."""
        plain, point = self._plain, self._plain.point
        means = self._region.project(means_around(point, plain.modes, self._size))
        lost = (z for z in map(complex, means) if plain.singular_vectors(z)[0] <= plain.noise)
        return next(lost, point)

    def _unstructured(self) -> tuple[float, Attained, complex]:
        landscape = self._plain
        lower = self._run(
            landscape, self._size + landscape.upper, real=not np.iscomplexobj(self._W)
        )
        size, u, vh = landscape.singular_vectors(landscape.point)
        lower = self._with_stability(lower, size, None, None) - landscape.noise
        return lower, Attained(lower, size, -size * np.outer(u, vh)), landscape.point

    def _structured(self, D: Matrix, E: Matrix, norm: float) -> tuple[float, Attained, complex]:
        def at(point: complex, norm: float, rank_tolerance: float = 0.0) -> Attained:
            return Surjection(self._W, D, E, point, rank_tolerance).radius(norm)

        if D.size == 0 or E.size == 0:
            return math.inf, Attained(math.inf, math.inf, None), 0j
        zeros = spikes(self._W, E)
        inside = self._region.project(zeros)
        peaks = [complex(z) for z in inside[np.abs(inside - zeros) <= 1e-9 * (1 + np.abs(zeros))]]
        peaks = [z for z in peaks if at(z, 2, SPIKE_TOLERANCE).upper < math.inf]
        candidates, vanishes = self._generic(D, E)
        if vanishes:
            found = [(at(z, norm, SPIKE_TOLERANCE), z) for z in peaks]
            best, point = min(
                found, key=lambda f: f[0].upper, default=(Attained(math.inf, math.inf, None), 0j)
            )
            return min((f.lower for f, _ in found), default=math.inf), best, point

        candidates += [(at(z, 2).upper, z) for z in map(complex, self._seeds[:_MOST_SEEDS])]
        candidates += [(at(z, 2, SPIKE_TOLERANCE).upper, z) for z in peaks]
        upper, point = min(candidates, key=lambda pair: pair[0])
        landscape: Landscape = EuclideanGain(self._W, D, E, self._region, upper, point)
        equivalence = 1.0
        if norm != 2:
            landscape = PolyhedralGain(self._W, D, E, self._region, norm)
            equivalence = landscape.equivalence
            for z in (*peaks, point):
                landscape.seed(z)
        # Beyond this the resolvent of A alone keeps the gain down.
        E_A = E[:, : self._n]
        reach = self._size + two_norm(E_A) * two_norm(D) * landscape.upper * equivalence
        lower = self._run(landscape, reach, real=not any(map(np.iscomplexobj, (self._W, D, E))))
        best, point = min(
            (
                (at(z, norm, SPIKE_TOLERANCE if z in peaks else 0.0), z)
                for z in (landscape.point, point)
            ),
            key=lambda f: f[0].upper,
        )
        lower = (
            self._with_stability(lower * equivalence, best.upper * equivalence, D, E_A)
            / equivalence
        )
        return min(lower, best.lower), best, point

    def _run(self, landscape: Landscape, reach: float, *, real: bool) -> float:
        return search(
            landscape, self._region.cover(reach, symmetric=real), self._rtol, self._seconds
        )

    def _with_stability(
        self, lower: float, upper: float, D: Matrix | None, E_A: Matrix | None
    ) -> float:
        """What keeps A stable keeps the pair stabilizable, which can help an unfinished search."""
        if lower >= upper * (1 - self._rtol) or self._region is Region.PLANE:
            return lower
        return max(lower, level_set_radius(self._A, D, E_A, self._region, self._rtol / 2).lower)
