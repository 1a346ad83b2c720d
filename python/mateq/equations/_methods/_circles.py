"""Solutions that take those n roots of a quadratic matrix polynomial that a circle parts off.

The polynomial has 2 n roots, infinite ones included. `side` is +1 for those inside the circle, and
−1 for those outside. All here rests on computed roots: it guides the search, and words refusals.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from mateq._errors import format_number
from mateq._matrices import Matrix
from mateq.equations._methods import _selection as selection
from mateq.equations._methods._formula_model import Circles

ANY_CIRCLE: Circles = (0.0, math.inf)
UNIT_CIRCLE: Circles = (1.0, 1.0)

ON_CIRCLE = 1e-10
"""Without a proof, a root this near to the unit circle is not counted to either side."""
_TIE = 1e-13


def ranks_of(roots: Matrix, side: int) -> Matrix:
    """Lower for the roots that the solution prefers."""
    with np.errstate(divide="ignore"):
        return np.asarray(side * np.log(np.abs(roots)))


def root_choices(roots: Matrix, ranks: Matrix, first_try: bool) -> Iterator[list[int]]:
    """The lowest ranks, however close the next; on the second try, half of each multiple root.

    No other choice among ties is tried: a lead has many roots within its broadening of the circle.
    """
    n = len(roots) // 2
    if first_try:
        yield [int(i) for i in np.argsort(ranks, kind="stable")[:n]]
    else:
        yield from islice(selection.lowest(roots, ranks, n, selection.CLOSE), 1)


def are_parted(own: Matrix, others: Matrix, side: int, circles: Circles, slack: float) -> bool:
    """Whether one of the circles parts them. `slack` is 8 times the error of the solution.

    A critical solution may share roots with the others, but not merely their modulus.
    """
    mine, theirs = ranks_of(own, side), ranks_of(others, side)
    last, following = mine.max(initial=-np.inf), theirs.min(initial=np.inf)
    low, high = np.sort(ranks_of(np.array(circles), side))
    if slack < 1e-8 or low == high:
        margin = max(ON_CIRCLE, slack) if low == high else _TIE
        return bool(last + margin < min(following, high) and low < following - margin)
    error = slack / 8
    if not (last <= min(following, high) + error and low <= following + error):
        return False
    tied = own[mine >= following - error], others[theirs <= last + error]
    near = np.abs(tied[0][:, None] - tied[1]) <= slack * np.abs(tied[1])
    return bool(near.any(axis=0).all() and near.any(axis=1).all())


def tie_among(roots: Matrix, ranks: Matrix) -> str | None:
    """Says so if the last root that the solution would take ties with the next."""
    n = len(roots) // 2
    i, j = np.argsort(ranks, kind="stable")[n - 1 : n + 1]
    if ranks[j] > ranks[i] + selection.CLOSE:
        return None
    # Among many of one modulus, a pair that differs says the most.
    tied = roots[np.isclose(ranks, ranks[i], rtol=0, atol=selection.CLOSE)]
    with np.errstate(invalid="ignore"):
        other = tied[np.nan_to_num(np.abs(tied - roots[i])).argmax()]
    if other == roots[i] or abs(other - roots[i]) <= selection.CLOSE * abs(other):
        return f"the root {format_number(other)} is multiple, and the solution is not isolated"
    return (
        f"the roots {format_number(roots[i])} and {format_number(other)} have the same modulus, "
        "and the solution has room for only one of them"
    )


def count_at_unit_circle(roots: Matrix) -> tuple[int, int, str]:
    """How many roots are inside it, how many on it, and a sentence with the nearest ones."""
    ranks = ranks_of(roots, 1)
    # Rounding scatters a multiple root on the circle to both sides, but hardly moves the mean.
    on = (np.abs(ranks) <= ON_CIRCLE) | (np.abs(ranks_of(selection.centred(roots), 1)) <= ON_CIRCLE)
    inside, outside = (ranks < 0) & ~on, (ranks > 0) & ~on
    counts, nearest = [], []
    for where, among in {"inside": inside, "on": on, "outside": outside}.items():
        if among.any() or where != "on":
            counts.append(f"{among.sum()} {where}")
        if among.any() and np.isfinite(root := roots[among][np.abs(ranks[among]).argmin()]):
            nearest.append(f"{format_number(root)} ({where}, modulus {abs(root):.12g})")
    infinite = int(np.isinf(roots).sum())
    sentence = f"Of the {len(roots)} roots there are {', '.join(counts[:-1])} and {counts[-1]} "
    sentence += f"the unit circle{f' ({infinite} infinite)' * bool(infinite)}, "
    sentence += f"and X needs {len(roots) // 2} inside."
    if nearest:
        sentence += f" Nearest to the circle: {', '.join(nearest)}."
    return int(inside.sum()), int(on.sum()), sentence
