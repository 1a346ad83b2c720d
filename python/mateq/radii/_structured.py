"""The radius of surjectivity of W(λ) = [A − λI, B] under D Δ E, over the λ-plane."""

import math

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import Matrix
from mateq._spectra import with_means
from mateq._threads import thread_limit
from mateq.radii._region import Region
from mateq.radii._search import Landscape
from mateq.radii._surjectivity import Surjection, operator_norm, shifted_pair

# A computed zero of a pencil is off by rounding, so ranks there are decided more generously.
SPIKE_TOLERANCE = 1e-10


def spikes(W: Matrix, E: Matrix) -> Matrix:
    """Points that include all where [W(λ); E] loses rank, and the radius can drop out of line.

    A random projection to its usual rank makes that pencil regular. It keeps the true zeros, and
    the others that it adds do no harm.
    """
    rows = np.linalg.norm(E, axis=1, keepdims=True)
    size = float(np.linalg.norm(W)) or 1.0
    M = np.vstack([W, E * (size / np.where(rows > 0, rows, 1))])
    N = np.eye(*M.shape) * (np.arange(len(M)) < len(W))[:, None]
    if np.linalg.matrix_rank(M[len(W) :]) == W.shape[1]:
        return np.empty(0, complex)
    rank = np.linalg.matrix_rank(M - size * (0.37 + 0.61j) * N)
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((k, rank)))[0] for k in M.shape)
    with np.errstate(all="ignore"):
        zeros = scipy.linalg.eigvals(left.T @ M @ right, left.T @ N @ right)
    zeros = with_means(zeros[np.abs(zeros) < 1e7 * size], size)
    # A state that feeds nothing has its zero exactly on the diagonal, however small that entry is.
    near = np.abs(W.diagonal()[:, None] - zeros) <= SPIKE_TOLERANCE * size
    return np.union1d(zeros, W.diagonal()[near.any(axis=1)])


class Gain(Landscape):
    """In the 1- and 2-norms, and in the ∞-norm for one column in D. The core has the bounds."""

    def __init__(self, W: Matrix, D: Matrix, E: Matrix, region: Region, norm: float) -> None:
        super().__init__(region)
        self._norm = norm
        self.cost = 100 + (W.shape[1] + len(E)) ** 2 * (0.4 + W.shape[1] / 200)
        self._data = tuple(np.asfortranarray(M, complex) for M in (W, D, E))

    def at(self, points: Matrix) -> Matrix:
        """The radius at each point."""
        return self._expand(points, np.empty((len(points), 0)), math.inf)[0]

    def evaluate(self, cells: Matrix, level: float) -> tuple[Matrix, Matrix]:
        """The radius at each anchor, and a bound over each cell that is good near `level`."""
        anchors, hull = self.region.anchors(cells), self.region.hull(cells)
        values, bounds = self._expand(anchors, hull, level)
        # Only an expansion about a spike itself tends to its value as the cells shrink.
        beside = (bounds < level) & (
            np.abs(anchors - self.point) <= np.abs(hull[:, 2] - hull[:, 0])
        )
        if beside.any():
            about = self._expand(np.full(beside.sum(), self.point), hull[beside], level)[1]
            bounds[beside] = np.maximum(bounds[beside], about)
        return values, bounds

    def _expand(self, centres: Matrix, hull: Matrix, level: float) -> tuple[Matrix, Matrix]:
        W, D, E = self._data
        polygons = np.column_stack([centres, hull])
        with np.errstate(divide="ignore"):
            values, bounds = 1 / _core.structured_gains(
                W, D, E, polygons.T, self._norm, 1 / np.float64(level), thread_limit()
            )
        return values, bounds

    def bound(self, cells: Matrix) -> Matrix:
        values, bounds = self.evaluate(cells, self.upper or 1.0)
        self.offer(values, self.region.anchors(cells))
        return bounds


class RowSumGain(Landscape):
    """In the ∞-norm with several columns in D, from a convex program at each corner.

    Let W(λₖ) Xₖ = D at the corners, with Yₖ the rows of Xₖ for the states. At λ = Σ wₖ λₖ the mean
    of the Xₖ misses D by Σ wₖ (λₖ − λ)(Yₖ − Ȳ), which is of second order. W(λ)⁺ makes that up.
    """

    def __init__(
        self, W: Matrix, D: Matrix, E: Matrix, region: Region, seeds: list[complex]
    ) -> None:
        """The solutions at `seeds` also serve the cells around them, as a spike's must."""
        super().__init__(region)
        self._W, self._D, self._E = W, D, E
        self._euclidean = Gain(W, D, E, region, 2)
        self.cost = self._euclidean.cost + 2000 + 100 * D.shape[1] * len(E)
        # The gain in this norm is at most `equivalence` times the Euclidean one.
        self.equivalence = math.sqrt(D.shape[1])
        self._known: dict[complex, tuple[float, float, float, float, Matrix]] = {}
        self._least_lower = math.inf
        self._seeds = seeds
        for point in seeds:
            self._at(point, SPIKE_TOLERANCE)

    @property
    def attainable(self) -> float:
        return min(self.upper, self._least_lower)

    def _at(
        self, point: complex, rank_tolerance: float = 0.0
    ) -> tuple[float, float, float, float, Matrix]:
        """‖E X‖, bounds on ‖E W⁺‖ into this norm and on ‖W⁺‖, the size of Y, and Y."""
        if point not in self._known:
            W = shifted_pair(self._W, point)
            surjection = Surjection(self._W, self._D, self._E, point, rank_tolerance)
            found = surjection.radius(math.inf, thorough=False)
            self.offer(np.array([found.upper]), np.array([point]))
            if found.solutions is None:
                self._known[point] = (
                    math.inf,
                    math.inf,
                    math.inf,
                    math.inf,
                    np.zeros(self._D.shape),
                )
                return self._known[point]
            gain = operator_norm(self._E @ found.solutions, math.inf)
            self._least_lower = min(self._least_lower, 1 / gain if gain else math.inf)
            inverse, Y = np.linalg.pinv(W), found.solutions[: len(W)]
            rows = np.linalg.norm(self._E @ inverse, axis=1)
            into = float(rows.max())
            self._known[point] = (
                gain,
                into,
                float(np.linalg.norm(inverse[: len(W)], 2)),
                self._size(Y),
                Y,
            )
        return self._known[point]

    def _size(self, Y: Matrix) -> float:
        """Bounds ‖Y u‖₂ for a unit u of this norm."""
        return float(np.linalg.norm(Y, axis=0).sum())

    def bound(self, cells: Matrix) -> Matrix:
        level = (self.attainable or 1.0) * self.equivalence
        bounds = self._euclidean.evaluate(cells, level)[1] / self.equivalence
        corners, bulges = self.region.corners(cells), self.region.bulge(cells)
        # Where the Euclidean bound has no footing yet, neither would this one.
        for k in np.flatnonzero((bounds > 0) & (bounds < self.attainable)):
            gain = self._gain_over(corners[k], bulges[k])
            bounds[k] = max(bounds[k], 1 / gain if gain else math.inf)
        return bounds

    def _gain_over(self, corners: Matrix, bulge: float) -> float:
        data = [self._at(complex(z)) for z in corners]
        diameter = abs(corners[2] - corners[0]) + bulge
        repair = min(
            (into / (1 - diameter * top) for _, into, top, _, _ in data if diameter * top < 1),
            default=math.inf,
        )
        if repair == math.inf:
            return math.inf
        mean = sum(Y for *_, Y in data) / 4
        miss = diameter / 2 * max(self._size(Y - mean) for *_, Y in data) + bulge * max(
            d[3] for d in data
        )
        gains = [max(d[0] for d in data) + repair * miss]
        for point in (*map(complex, corners), *self._seeds):
            gain, _, _, size, _ = self._known[point]
            gains.append(gain + repair * size * (np.abs(corners - point).max() + bulge))
        return float(np.nanmin(gains))
