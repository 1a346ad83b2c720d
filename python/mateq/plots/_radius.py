"""The radius over the λ-plane."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mateq._errors import InputError, format_number
from mateq._matrices import Matrix
from mateq.plots._axes import check_axes, label_logarithms, matplotlib, or_new, remark
from mateq.plots._window import Span, given_window, sample, whole_window
from mateq.radii._arguments import positive
from mateq.radii._pointwise import pointwise
from mateq.radii._problem import RadiusProblem
from mateq.radii._radius import Radius
from mateq.radii._region import Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def radius_map(
    radius: Radius,
    *,
    window: Sequence[float] | None = None,
    time_limit: float = 10,
    ax: Axes | None = None,
) -> Axes:
    """The size of the smallest Δ that destroys the property at λ, over the plane.

    The eigenvalues of A, the unstable region and the minimizer `radius.point` are marked.

    Args:
        radius: of stability, stabilizability, controllability, detectability or observability.
        window: (left, right, bottom, top). By default all that is marked is in view, on axes that
            turn logarithmic away from zero if the eigenvalues differ much in size.
        time_limit: about how many seconds to spend on making the grid finer.

    >>> import mateq
    >>> radius_map(mateq.stabilizability_radius(1, 0.5)).get_title()
    'Stabilizability radius 0.5'
    """
    check_axes(ax)
    if not isinstance(radius, Radius):
        raise InputError(f"radius must be a Radius, not {type(radius).__name__}")
    if (problem := radius._problem) is None:
        raise InputError(
            "there is no lambda-plane to plot: the radius is one of surjectivity, or A is empty"
        )
    seconds = positive("time_limit", time_limit, 0, math.inf)
    eigenvalues = problem.eigenvalues()
    if window is None:
        marked = np.append(eigenvalues, [] if radius.point is None else radius.point)
        spans = whole_window(marked, problem.region, is_real=problem.is_real)
    else:
        spans = given_window(window)
    x, y, values = sample(pointwise(problem), spans, radius.point, problem.is_real, seconds)

    ax = or_new(ax)
    _frame(ax, spans, round_circle=window is None and problem.region is Region.OUTSIDE)
    if ((values > 0) & (values < math.inf)).any():
        _draw_values(ax, x, y, values, radius, problem)
    else:
        remark(ax, _why_no_values(values, radius), height=0.15)
    _draw_region(ax, problem.region, spans)
    _draw_points(ax, eigenvalues, radius)
    ax.set_title(_title(radius, problem))
    # Below the Axes: inside them it could hide eigenvalues wherever it stood.
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.2, ncols=2, fontsize="small"
    )
    return ax


def _frame(ax: Axes, spans: tuple[Span, Span], *, round_circle: bool) -> None:
    for span, axis, set_scale in zip(
        spans, (ax.xaxis, ax.yaxis), (ax.set_xscale, ax.set_yscale), strict=True
    ):
        if span.width is None:
            axis.set_major_locator(matplotlib("ticker").MaxNLocator(6, steps=[1, 2, 5, 10]))
            ax.ticklabel_format(axis="x" if axis is ax.xaxis else "y", scilimits=(-3, 4))
        else:
            set_scale("asinh", linear_width=span.width)
            axis.set_ticks(span.decades())
            axis.set_ticks([], minor=True)
    across, up = spans
    ax.set(xlim=(across.low, across.high), ylim=(up.low, up.high))
    ax.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    if round_circle and across.width is None:
        ax.set_aspect("equal")
    if ax.figure.get_layout_engine() is None:  # Then nothing else makes room for the legend.
        box = ax.get_position(original=True)
        room = min(0.5 * ax.figure.dpi / ax.figure.bbox.height, box.height / 3)
        ax.set_position((box.x0, box.y0 + room, box.width, box.height - room))
        ax.set_in_layout(True)


def _draw_values(
    ax: Axes, x: Matrix, y: Matrix, values: Matrix, radius: Radius, problem: RadiusProblem
) -> None:
    """In logarithms, which Matplotlib interpolates better than values that span decades."""
    logs = np.log10(np.clip(values, 1e-300, 1e300))
    # Poles and zeros would take up the whole scale, which has to reach the radius itself.
    low, high = np.quantile(logs[(values > 0) & (values < math.inf)], [0.002, 0.99])
    level = math.log10(radius.upper) if 0 < radius.upper < math.inf else None
    if level is not None:
        low, high = np.clip(low, level - 2, level), max(high, level)
    high = max(high, low + 0.1)
    logs = np.clip(logs, low - 1, high + 1)
    filled = ax.contourf(x, y, logs, np.linspace(low, high, 21), cmap="viridis", extend="both")
    is_laid_out = ax.figure.get_layout_engine() is not None
    bar = ax.figure.colorbar(filled, ax=ax, pad=0.03, use_gridspec=is_laid_out)
    label_logarithms(bar, low, high)
    block = ", in one block," if problem.structure.blocks else ""
    bar.set_label(rf"least $\|\Delta\|${block} at $\lambda$")
    if level is not None and logs.min() < level - 0.02 and level < logs.max():
        ax.contour(x, y, logs, [level], colors="tab:orange", linewidths=1.2, linestyles="solid")
        ax.plot([], [], color="tab:orange", linewidth=1.2, label="level of the radius")


def _why_no_values(values: Matrix, radius: Radius) -> str:
    if not values.any():
        return "The values are too small to draw."
    if radius.upper == math.inf:
        return "No such perturbation destroys the property."
    return "The values are infinite, or beyond rounding, except at isolated points."


def _draw_region(ax: Axes, region: Region, spans: tuple[Span, Span]) -> None:
    """Outlines the unstable region, and hatches it."""
    if region is Region.PLANE:
        return
    across, up = spans
    if region is Region.RIGHT:
        edge = 1j * np.array([up.low, up.high])
        outline = np.append(edge, edge[::-1] + max(across.high, 0))
    else:
        edge = np.exp(2j * np.pi * np.linspace(0, 1, 721))
        far = 2 * max(1, *np.abs([across.low, across.high, up.low, up.high]))
        outline = np.append(edge, far * edge[::-1])
    style = {"fill": False, "hatch": "///", "edgecolor": (0.5, 0.5, 0.5, 0.45), "linewidth": 0}
    ax.fill(outline.real, outline.imag, label="unstable region", **style)
    ax.plot(edge.real, edge.imag, color="black", linewidth=1, label="_boundary")


def _draw_points(ax: Axes, eigenvalues: Matrix, radius: Radius) -> None:
    """The minimizer is a ring, since it often lies on an eigenvalue."""
    size = 5 if len(eigenvalues) <= 50 else 3.5
    ax.plot(
        eigenvalues.real, eigenvalues.imag, "wo", ms=size, mec="k", mew=0.6, label="eigenvalues"
    )
    if radius.point is not None:
        z = radius.point
        name = "minimizer" if radius.converged else "best point found"
        label = f"{name if radius.upper else 'mode at fault'} {format_number(z)}"
        ax.plot(z.real, z.imag, "o", ms=12, mfc="none", mec="red", mew=2, label=label)


def _title(radius: Radius, problem: RadiusProblem) -> str:
    name = f"{problem.name.capitalize()} radius"
    if radius.converged:
        return f"{name} {radius.upper:.4g}"
    return f"{name}\nbetween {radius.lower:.4g} and {radius.upper:.4g}"
