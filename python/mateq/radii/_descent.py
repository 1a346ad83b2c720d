"""Local descent over λ, from values alone: Newton steps on a quadratic through nine of them."""

import math
from collections.abc import Callable

import numpy as np

from mateq._matrices import Matrix
from mateq.radii._region import Region
from mateq.radii._search import Pointwise
from mateq.radii._surjectivity import Attained
from mateq.radii._unstructured import SmallestSingularValue

_STENCIL = np.array([a + 1j * b for a in (-1, 0, 1) for b in (-1, 0, 1)])
MOST_STEPS = 40


class Minimum:
    """The least radius found so far, with its witness.

    `values` is cheap and guides the descent; `attained` makes the witness at its end. σ_min of the
    same pair, `plain`, tells how wide a valley is.
    """

    def __init__(
        self,
        plain: SmallestSingularValue,
        values: Pointwise,
        attained: Callable[[complex], Attained],
        rtol: float,
    ) -> None:
        self._plain, self._values, self._attained, self._rtol = plain, values, attained, rtol
        self.region, self.modes = plain.region, plain.modes
        self.found, self.point = Attained(math.inf, math.inf, None), plain.point

    @property
    def upper(self) -> float:
        return self.found.upper

    def offer(self, found: Attained, point: complex) -> None:
        if found.upper < self.upper:
            self.found, self.point = found, point

    def improve(
        self, points: Matrix, values: Pointwise | None = None, most: int = MOST_STEPS
    ) -> None:
        """Descends from the best of these, in so many steps, and by other `values` if given."""
        if len(points) == 0:
            return
        points, values = self.region.project(points), values or self._values
        start = complex(points[np.nan_to_num(values(points), nan=math.inf).argmin()])
        spacing = max(float(self._plain.at(np.array([start]))[0]), self._plain.noise, 1e-100) / 8
        point = descend(values, self.region, start, spacing, self._rtol, most)
        self.offer(self._attained(point), point)


def descend(
    values: Pointwise, region: Region, point: complex, spacing: float, rtol: float, most: int
) -> complex:
    """A point of the region near a local minimum. `spacing` is a first guess of its width."""
    for _ in range(most):
        spacing = max(spacing, 2.0**-48 * abs(point))
        if region is Region.OUTSIDE:
            spacing = min(spacing, abs(point) / 2)
        around = _moved(region, point, spacing * _STENCIL)
        seen = values(around)
        if not 0 < seen[4] < math.inf:
            break
        with np.errstate(all="ignore"):
            f = np.minimum(np.nan_to_num(seen / seen[4], nan=math.inf), 1e50).reshape(3, 3) ** 2
        room = _room(region, point) / spacing
        steps = _newton_steps(f, room)
        tried = values(_moved(region, point, spacing * steps))
        allowed = _STENCIL.real >= -room
        steps = np.concatenate([[0], steps, _STENCIL[allowed]])
        found = np.concatenate([[seen[4]], tried, seen[allowed]])
        best = int(np.nanargmin(found))
        point = complex(region.project(_moved(region, point, spacing * steps[best])))
        variation = float(np.abs(f - 1).max())
        if found[best] >= seen[4] * (1 - rtol / 200) and variation < math.sqrt(rtol) / 4:
            break
        spacing *= float(np.clip(abs(steps[best]) / 2, 1 / 8, 8))
    return point


def _moved(region: Region, point: complex, steps: Matrix) -> Matrix:
    """The real part of a step leads away from the boundary, and the imaginary part along it."""
    if region is Region.OUTSIDE:
        size = abs(point)
        return point * (1 + steps.real / size) * np.exp(1j * steps.imag / size)
    return point + steps


def _room(region: Region, point: complex) -> float:
    """The distance to the boundary."""
    if region is Region.PLANE:
        return math.inf
    return max(point.real if region is Region.RIGHT else abs(point) - 1, 0)


def _newton_steps(f: Matrix, room: float) -> Matrix:
    """Steps of several lengths, in units of the stencil. They follow negative curvature down."""
    slope = np.array([f[2, 1] - f[0, 1], f[1, 2] - f[1, 0]]) / 2
    mixed = (f[2, 2] + f[0, 0] - f[2, 0] - f[0, 2]) / 4
    H = np.array([[f[2, 1] + f[0, 1] - 2, mixed], [mixed, f[1, 2] + f[1, 0] - 2]])
    least = np.abs(slope).max() / 64 + 1e-30
    bends, axes = np.linalg.eigh(H)
    a, b = -axes @ (axes.T @ slope / np.maximum(np.abs(bends), least))
    if a < -room:
        a, b = -room, -(slope[1] - mixed * room) / max(abs(H[1, 1]), least)
    lengths = np.array([1, 0.25, 4])
    return np.maximum(a * lengths, -room) + 1j * np.clip(b * lengths, -256, 256)
