"""Which entries of a coefficient move X most."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mateq._errors import InputError
from mateq._input import choice
from mateq._matrices import Matrix
from mateq.analysis._condition import Condition
from mateq.analysis._solution import Solution
from mateq.plots._axes import check_axes, label_logarithms, matplotlib, or_new, remark

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS = 100  # Along one side. Smaller cells could not be seen.
_DECADES = 6
_LABELS_A_ROW = 5


def influence_map(
    result: Solution | Condition,
    name: str | None = None,
    *,
    count: int = 5,
    ax: Axes | None = None,
) -> Axes:
    """The `influence` of each entry of a coefficient, on a logarithmic scale. Zeros are blank.

    Args:
        result: a solution; or what its `condition(norm="entrywise")` returns.
        name: of the coefficient. By default, the one that moves X most.
        count: how many of the most influential entries to label.

    >>> import mateq
    >>> influence_map(mateq.Lyapunov([[-1, 0], [0, -4]], [[2, 0], [0, 2]]).solve(), "A").get_title()
    'Influence of the entries of A\\non X[0, 0], 1 in all'
    """
    check_axes(ax)
    if not isinstance(result, Solution | Condition):
        raise InputError(f"result must be a Solution or a Condition, not {type(result).__name__}")
    condition = result.condition(norm="entrywise") if isinstance(result, Solution) else result
    if condition.norm != "entrywise":
        raise InputError(
            f'only condition(norm="entrywise") has the influence of each entry, and this one has '
            f"norm={condition.norm!r}"
        )
    if name is None:
        name = max(condition.relative, key=condition.relative.__getitem__)
    total = condition.relative[choice("name", name, tuple(condition.relative))]
    influence = (condition.influence or {}).get(name, np.zeros((0, 0)))
    top = replace(condition, influence={name: influence}).most_influential(count)

    ax = or_new(ax)
    title = f"Influence of the entries of {name}"
    if condition.entry is None or not influence.any() or total == math.inf:
        ax.set(title=title, xticks=[], yticks=[])
        infinite = "The influence is infinite: X is zero, or has no derivative."
        remark(ax, infinite if total == math.inf else f"No relative change of {name} moves X.")
        return ax
    ax.set_title(f"{title}\non X{list(condition.entry[name])}, {total:.3g} in all")
    _draw_cells(ax, influence)
    for first in range(0, len(top), _LABELS_A_ROW):
        _draw_labels(ax, top[first : first + _LABELS_A_ROW], first // _LABELS_A_ROW)
    return ax


def _draw_cells(ax: Axes, influence: Matrix) -> None:
    """In logarithms, so that no range of values overflows the colour scale."""
    rows, cols = influence.shape
    down, across = (np.arange(0, n, math.ceil(n / _MOST_CELLS)) for n in (rows, cols))
    cells = np.maximum.reduceat(np.maximum.reduceat(influence, down, 0), across, 1)
    logs = np.ma.log10(cells)
    high = logs.max()
    low = max(min(logs.min(), high - 1), high - _DECADES)
    edges = np.append(across, cols) - 0.5, np.append(down, rows) - 0.5
    # Dark is large, and the lightest colour still differs from the blank.
    mesh = ax.pcolormesh(*edges, logs, vmin=low, vmax=high, cmap="viridis_r", rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, pad=0.03, extend="min" if logs.min() < low else "neither")
    label_logarithms(bar, low, high)
    pooled = "" if cells.shape == influence.shape else ", the largest in each cell"
    bar.set_label(f"influence{pooled}")
    ax.set(ylim=(rows - 0.5, -0.5), xlabel="column", ylabel="row")
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(matplotlib("ticker").MaxNLocator(6, integer=True, min_n_ticks=1))


def _draw_labels(ax: Axes, entries: list[tuple[str, int, int, float]], level: int) -> None:
    """One row below the Axes, since the entries that matter are often neighbours."""
    for k, (name, i, j, value) in enumerate(sorted(entries, key=lambda e: (e[2], e[1]))):
        ax.plot(j, i, "o", ms=8, mfc="none", mec="tab:red", mew=1.5, clip_on=False)
        ax.annotate(
            f"{name}[{i}, {j}]\n{value:.2g}",
            (j, i),
            ((k + 0.5) / len(entries), -10 - 26 * level),
            textcoords=("axes fraction", "axes points"),
            ha="center",
            va="top",
            fontsize="x-small" if max(i, j) >= 100 else "small",
            bbox={"facecolor": "white", "linewidth": 0, "pad": 1},
            zorder=3 + 1 / (level + 1),  # Over the lines to the rows below.
            arrowprops={"arrowstyle": "-", "color": "tab:red", "lw": 0.6, "shrinkB": 4},
        )
