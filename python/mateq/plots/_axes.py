"""What the plots share: Matplotlib itself, the Axes, and remarks on them."""

from __future__ import annotations

import math
import textwrap
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from mateq._errors import InputError
from mateq._matrices import Matrix
from mateq._optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colorbar import Colorbar


def matplotlib(module: str) -> ModuleType:
    """That module of Matplotlib."""
    return require(f"matplotlib.{module}", "plot", "plotting")


def check_axes(ax: Axes | None) -> None:
    """For the start of a plot, so that no work is wasted and no empty figure is left open."""
    if not isinstance(ax, matplotlib("axes").Axes | None):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")


def or_new(ax: Axes | None) -> Axes:
    """Only a new figure needs pyplot, and with it a backend."""
    return matplotlib("pyplot").subplots(layout="constrained")[1] if ax is None else ax


def remark(ax: Axes, text: str, height: float = 0.5) -> None:
    """Says why something is missing from the picture."""
    box = {"facecolor": "white", "edgecolor": "0.8", "boxstyle": "round"}
    lines = textwrap.fill(text, 40)
    ax.text(0.5, height, lines, transform=ax.transAxes, ha="center", va="center", bbox=box)


def label_logarithms(bar: Colorbar, low: float, high: float) -> None:
    """Ticks for a bar whose colours stand for 10^low to 10^high."""
    ticks = _round_numbers(low, high)
    bar.set_ticks(np.log10(ticks).tolist(), labels=[f"{tick:g}" for tick in ticks])


def _round_numbers(low: float, high: float) -> Matrix:
    """A few between 10^low and 10^high."""
    if high - low < 1:
        ticks = matplotlib("ticker").MaxNLocator(6).tick_values(10**low, 10**high)
    else:
        powers = 10.0 ** np.arange(math.floor(low), high, math.ceil((high - low) / 8))
        ticks = np.outer(powers, [1, 2, 5] if high - low < 3 else [1]).ravel()
    return ticks[(10**low <= ticks) & (ticks <= 10**high)]
