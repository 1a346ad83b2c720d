"""The classes of the phases of a queue, which give it its roots on the unit circle.

Each closed class gives the root 1. If its phase tells the level modulo d, it gives all d-th roots
of 1, and falls into d cells: a step up leads to the next cell, and a step down to the one before.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from mateq._matrices import Matrix


class Cells(NamedTuple):
    """One entry or column for each cell.

    Attributes:
        owners: the number of its class.
        pivots: its weightiest phase.
        following: the cell that a step up leads to.
        masks: marks its phases, and those outside the class that have the same level.
    """

    owners: Matrix
    pivots: Matrix
    following: Matrix
    masks: Matrix


def closed_classes(links: Matrix) -> list[Matrix]:
    """The least sets of phases that no link leaves."""
    count, labels = connected_components(links, connection="strong")
    leaves = (links & (labels[:, None] != labels)).any(axis=1)
    return [np.flatnonzero(labels == k) for k in np.setdiff1d(np.arange(count), labels[leaves])]


def cells_of(steps: dict[int, Matrix], classes: list[Matrix], weights: Matrix) -> Cells | None:
    """`steps` has the links for each change of the level. None if a class keeps it bounded."""
    owners: list[int] = []
    pivots, following, masks = [], [], []
    for owner, phases in enumerate(classes):
        levels, period = _levels(steps, phases[0])
        if period == 0 or len(np.unique(levels[phases] % period)) < period:
            return None
        following += list(len(owners) + np.roll(np.arange(period), -1))
        for level in range(period):
            masks.append(levels % period == level)
            own = phases[masks[-1][phases]]
            owners.append(owner)
            pivots.append(own[weights[own].argmax()])
    return Cells(np.array(owners), np.array(pivots), np.array(following), np.array(masks).T)


def _levels(steps: dict[int, Matrix], first: int) -> tuple[Matrix, int]:
    """Those of the phases that are linked with the first, and the period they are known to."""
    links = steps[1] | steps[0] | steps[-1]
    forward = np.select(list(steps.values()), list(steps))
    rises = np.where(links, forward, -forward.T)
    order, parents = breadth_first_order(links, first, directed=False)
    levels = np.zeros(len(links), int)
    for phase in order[1:]:
        levels[phase] = levels[parents[phase]] + rises[parents[phase], phase]
    gaps = levels[order, None] - levels
    periods = [np.gcd.reduce(gaps[own[order]] + step) for step, own in steps.items()]
    return levels, int(np.gcd.reduce(periods))
