"""Choosing n of the eigenvalues of a pencil. A choice is a list of their indices."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from mateq._errors import InputError, format_number
from mateq._input import MatrixLike
from mateq._matrices import Matrix

# Rounding parts a double eigenvalue by about 1e-8 times a modest factor.
CLOSE = 2e-6
_MOST_TIES = 10


def scale_of(values: Matrix) -> float:
    """A typical modulus. Infinite eigenvalues may come out as huge ones, hence the median."""
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 1e-7 * np.median(sizes)] if len(sizes) else sizes
    return float(np.median(sizes)) if len(sizes) else 1.0


def clusters(values: Matrix, indices: list[int], *, fine: bool = False) -> list[list[int]]:
    """The indices, grouped by eigenvalues that only rounding may have parted.

    `fine` trusts small eigenvalues to as many digits as the typical ones.
    """
    groups: list[list[int]] = []
    scale = 0.0 if fine else scale_of(values)
    for i in indices:
        reach = CLOSE * max(abs(values[i]), scale)
        home = next((group for group in groups if abs(values[group[0]] - values[i]) <= reach), None)
        if home is None:
            groups.append([i])
        else:
            home.append(i)
    return groups


def centred(values: Matrix) -> Matrix:
    """Each finite eigenvalue moved to the mean of its cluster, which rounding hardly disturbs."""
    result = values.copy()
    for group in clusters(values, list(np.flatnonzero(np.isfinite(values)))):
        result[group] = values[group].mean()
    return result


def lowest(
    values: Matrix, ranks: Matrix, n: int, tie: float, *, halve: bool = True
) -> Iterator[list[int]]:
    """The choices with the n lowest ranks. There are several if ranks within `tie` compete.

    With `halve`, ties of even multiplicity are taken for Jordan blocks, which give half each.
    """
    order = [int(i) for i in np.argsort(ranks, kind="stable")]
    last = ranks[order[n - 1]]
    if not np.isfinite(last) or not ranks[order[n]] - last <= tie:
        yield order[:n]
        return
    sure = [i for i in order if ranks[i] < last - tie]
    tied = [i for i in order if abs(ranks[i] - last) <= tie]
    groups = clusters(values, tied)
    halves = list(chain.from_iterable(g[: len(g) // 2] for g in groups))
    if halve and 2 * len(halves) == len(tied) and len(sure) + len(halves) == n:
        yield sure + halves
        return
    missing = n - len(sure)
    # Beyond a few ties, a search among them is hopeless, and each trial costs O(n³).
    if len(tied) <= _MOST_TIES:
        for chosen in every_choice(groups, missing):
            yield sure + chosen
    else:
        yield order[:n]


def nearest(values: Matrix, wanted: Matrix) -> tuple[list[int], Matrix]:
    """For each wanted number a different eigenvalue, closest pairs first; and the distances."""
    with np.errstate(invalid="ignore"):
        distances = np.nan_to_num(np.abs(wanted[:, None] - values), nan=np.inf, posinf=np.inf)
    chosen = [-1] * len(wanted)
    for flat in np.argsort(distances, axis=None, kind="stable"):
        i, j = divmod(int(flat), len(values))
        if chosen[i] < 0 and j not in chosen:
            chosen[i] = j
            if -1 not in chosen:
                break
    return chosen, distances[np.arange(len(wanted)), chosen]


def wanted_eigenvalues(select: MatrixLike, n: int) -> Matrix:
    """The checked argument."""
    try:
        wanted = np.atleast_1d(np.asarray(select, complex))
    except (TypeError, ValueError):
        wanted = np.empty((0, 0))
    if wanted.shape != (n,) or not np.isfinite(wanted).all():
        raise InputError(
            f"select must be a word or a list of {n} finite eigenvalues, not {select!r}"
        )
    return wanted


def match(values: Matrix, wanted: Matrix) -> list[int]:
    """The choice that a user means by eigenvalues that are right to two digits or so."""
    chosen, distances = nearest(values, wanted)
    excess = distances / np.maximum(np.abs(wanted), scale_of(values))
    if excess.max() > 0.02:
        listed = ", ".join(format_number(z) for z in np.sort(values[np.isfinite(values)])[:24])
        raise InputError(
            f"select has {format_number(wanted[excess.argmax()])}, which is not among the "
            f"eigenvalues of the pencil, or not that often. They are {listed}."
        )
    return chosen


def every_choice(groups: list[list[int]], n: int) -> Iterator[list[int]]:
    """All ways to take n eigenvalues, where those of a cluster are alike."""
    if n == 0:
        yield []
    elif sum(map(len, groups)) >= n:
        for count in range(min(len(groups[0]), n), -1, -1):
            for rest in every_choice(groups[1:], n - count):
                yield groups[0][:count] + rest


def require_few(order: int, n: int) -> None:
    """Refuses to list the solutions of an equation that may have thousands."""
    if (count := math.comb(order, n)) > 4000:
        digits = math.floor(math.log10(count))
        many = f"{count:,}" if digits < 15 else f"1e{digits}"
        raise InputError(
            f"solutions() would have to try {many} choices "
            "of eigenvalues; it is for small equations. Use solve(select=...) with those you want."
        )
