"""Each coefficient's share of the condition number."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mateq._errors import InputError
from mateq.analysis._condition import Condition
from mateq.analysis._solution import Solution
from mateq.plots._axes import check_axes, or_new, remark

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 12
_METHODS = {"estimate": "estimate", "upper": "upper bound", "exact": "exact"}
_TERM = r"K_Z \, \|Z\| \, / \, \|X\|"
_NORMS = {
    "fro": ("Frobenius norm", _TERM),
    "1": ("1-norm", _TERM),
    "entrywise": ("entrywise", r"\max|\delta X| \, / \, \max|X|"),
}


def condition_shares(result: Solution | Condition, *, ax: Axes | None = None) -> Axes:
    """A bar for each coefficient Z: its term K_Z ‖Z‖ / ‖X‖, in per cent of the condition number.

    Args:
        result: a solution; or what its `condition` returns, for another norm or method.

    >>> import mateq
    >>> ax = condition_shares(mateq.Sylvester(3, 1, 8).solve())
    >>> [label.get_text() for label in ax.texts]  # C, A, B
    ['50.0% (1)', '37.5% (0.75)', '12.5% (0.25)']
    """
    check_axes(ax)
    if not isinstance(result, Solution | Condition):
        raise InputError(f"result must be a Solution or a Condition, not {type(result).__name__}")
    condition = result.condition() if isinstance(result, Solution) else result
    terms = sorted(condition.relative.items(), key=lambda term: -term[1])
    if len(terms) > _MOST_BARS:
        rest = terms[_MOST_BARS - 1 :]
        terms[_MOST_BARS - 1 :] = [(f"{len(rest)} others", sum(value for _, value in rest))]
    names, values = zip(*terms, strict=True)
    shares, labels = zip(*_shares(values), strict=True)

    ax = or_new(ax)
    ax.bar_label(ax.barh(range(len(names)), shares, height=0.6), labels, padding=4)
    ax.set_yticks(range(len(names)), names)
    ax.set_xticks(range(0, 101, 20))
    # The labels need room beyond a full bar, and a few bars should not fill the height.
    spare = max(4 - len(names), 0) / 2
    ax.set(xlim=(0, max(100, max(shares) + 40)), ylim=(len(names) - 0.4 + spare, -0.6 - spare))
    norm, term = _NORMS[condition.norm]
    ax.set_xlabel(f"share in per cent, and the term ${term}$")
    ax.set_title(f"Condition number {condition.value:.3g}\n{_METHODS[condition.method]}, {norm}")
    if condition.value == 0:
        remark(ax, "No relative change moves X.")
    return ax


def _shares(values: tuple[float, ...]) -> list[tuple[float, str]]:
    """The length and the label of each bar."""
    largest = max(values)
    if largest == 0:
        return [(0, "")] * len(values)
    if largest == math.inf:
        return [(100, "infinite") if v == math.inf else (0, f"({v:.3g})") for v in values]
    parts = np.array(values) / largest  # Their sum may overflow.
    shares = (100 * parts / parts.sum()).tolist()
    return [(s, f"{s:.1f}% ({v:.3g})") for s, v in zip(shares, values, strict=True)]
