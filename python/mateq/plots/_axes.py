"""What the plots share: Matplotlib itself, the Axes, and remarks on them."""

from __future__ import annotations

import textwrap
from types import ModuleType
from typing import TYPE_CHECKING

from mateq._errors import InputError
from mateq._optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
