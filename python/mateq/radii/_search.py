"""Branch and bound: the global minimum over a region, with a lower bound for every cell of it."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mateq._matrices import Matrix
from mateq._progress import Progress
from mateq.radii._region import Region

Pointwise: TypeAlias = Callable[[Matrix], Matrix]
"""From a vector of λ, in or outside the region, to the radius at each."""

_LONGEST_ROUND = 1e5


class Budget:
    """Work, in units of about a microsecond on one core, and a time on the monotonic clock."""

    def __init__(self, work: float, deadline: float = math.inf) -> None:
        self.work, self._deadline = work, deadline

    @property
    def seconds(self) -> float:
        return self._deadline - time.monotonic()

    def share(self, fraction: float) -> "Budget":
        """That much of the work and the time that are left."""
        return Budget(self.work * fraction, time.monotonic() + self.seconds * fraction)

    def spend(self, work: float) -> bool:
        """Whether there was any left."""
        had, self.work = self.work, max(self.work - work, 0)
        return had > 0 and self.seconds > 0


class Landscape(ABC):
    """The radius at each λ. It remembers the least value that it has seen, and where."""

    noise = 0.0
    """Differences below this are rounding."""
    cost = 100.0
    """The work of halving one cell, in the units of a budget."""

    def __init__(self, region: Region, upper: float = math.inf, point: complex = 0j) -> None:
        self.region = region
        self.upper = upper
        self.point = point

    def offer(self, values: Matrix, points: Matrix) -> None:
        """Takes note of values that are attained."""
        if len(values) and values.min() < self.upper:
            self.upper, self.point = float(values.min()), complex(points[values.argmin()])

    @property
    def attainable(self) -> float:
        """The best lower bound that finer cells could lead to."""
        return self.upper

    @abstractmethod
    def bound(self, cells: Matrix) -> Matrix:
        """A lower bound over each cell."""


def search(
    landscape: Landscape, cells: Matrix, rtol: float, seconds: float, most_cuts: float = math.inf
) -> float:
    """A lower bound over all cells: within `rtol` of the upper one, unless a limit comes first."""
    deadline = time.monotonic() + seconds
    bounds = landscape.bound(cells)
    settled = math.inf
    batch = 16
    with Progress() as progress:
        while True:
            goal = landscape.attainable * (1 - 0.8 * rtol) - landscape.noise
            corners = landscape.region.corners(cells[-2 * batch :])
            unsplittable = np.zeros(len(cells), bool)
            unsplittable[-2 * batch :] = np.abs(corners[:, 2] - corners[:, 0]) <= 1e-15 * np.abs(
                corners[:, 2]
            )
            done = (bounds >= goal) | unsplittable
            settled = min(settled, bounds[done].min(initial=math.inf))
            cells, bounds = cells[~done], bounds[~done]
            lower = min(settled, bounds.min(initial=math.inf))
            if len(cells) == 0 or time.monotonic() > deadline or most_cuts <= 0:
                return float(lower)
            progress.show(
                f"radius between {lower:.6g} and {landscape.upper:.6g}, {len(cells):,} cells open"
            )

            worst = np.zeros(len(cells), bool)
            worst[np.argpartition(bounds, min(batch, len(cells)) - 1)[:batch]] = True
            most_cuts -= worst.sum()
            halves = landscape.region.halve(cells[worst])
            inherited = np.tile(bounds[worst], 2)
            bounds = np.concatenate(
                [bounds[~worst], np.maximum(landscape.bound(halves), inherited)]
            )
            cells = np.vstack([cells[~worst], halves])
            # Rounds stay short, so that Ctrl-C and the deadline are heard.
            if batch * landscape.cost < _LONGEST_ROUND and worst.sum() == batch:
                batch *= 2
