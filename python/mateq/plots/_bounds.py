"""The local and non-local bounds against the size of the perturbation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mateq._errors import InputError
from mateq._matrices import Matrix
from mateq.analysis._perturbation import PerturbationBound
from mateq.analysis._solution import Solution
from mateq.plots._axes import check_axes, or_new, remark

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Matplotlib's logarithmic ticks overflow near the ends of the range of doubles.
_RANGE = (1e-250, 1e250)


def perturbation_bounds(
    solution: Solution,
    sizes: Mapping[str, float] | None = None,
    *,
    relative: bool = False,
    method: str = "auto",
    ax: Axes | None = None,
) -> Axes:
    """`local` and `non_local` for multiples of the sizes, and where `non_local` ends.

    The horizontal axis is the largest of the sizes; the others keep their proportion to it. So the
    domain ends at `solution.tolerance(sizes)` times the largest size.

    Args:
        sizes: as for `Solution.perturbation_bound`; they are marked in the picture. By default all
            coefficients have one size.
        relative, method: as there.

    >>> import mateq
    >>> perturbation_bounds(mateq.Lyapunov(-2, 1).solve(), {"A": 0.1}).get_title()
    'Perturbation bounds\\nthe domain ends at 2'
    """
    check_axes(ax)
    if not isinstance(solution, Solution):
        raise InputError(f"solution must be a Solution, not {type(solution).__name__}")
    asked = dict.fromkeys(solution._model.coefficients, 1.0) if sizes is None else sizes
    at_asked = solution.perturbation_bound(asked, relative=relative, method=method)
    largest = max(map(float, asked.values()), default=0.0)
    unit = {name: float(size) / largest for name, size in asked.items() if size}
    given = None if sizes is None else largest

    def bound(size: float) -> PerturbationBound:
        scaled = {name: size * part for name, part in unit.items()}
        return solution.perturbation_bound(scaled, relative=relative, method=method)

    end = solution.tolerance(unit, relative=relative, method=method)
    x = _abscissae(given, end)
    local, non_local = np.array([(b.local, b.non_local) for b in map(bound, x.tolist())]).T

    ax = or_new(ax)
    ax.set(xscale="log", xlim=(x[0], x[-1]), xlabel=_size_label(unit, relative))
    ax.set_ylabel(r"bound on $\|\delta X\|_F" + r" \, / \, \|X\|_F" * relative + "$")
    rigour = "" if at_asked.rigorous else ", not rigorous"
    ax.set_title(f"Perturbation bounds{rigour}\n{_domain_label(end)}")
    if _drawable(local).any():
        _draw_curves(ax, x, local, non_local)
    else:
        ax.set_yticks([])
        remark(ax, _why_no_curve(solution, unit, local, relative))
    if x[0] < end < x[-1]:
        ax.axvline(end, color="C3", label="end of the domain")
        ax.axvspan(end, x[-1], color="C3", alpha=0.08, linewidth=0)
    if given:
        at = f"bound {at_asked.non_local:.3g}" if at_asked.non_local < math.inf else "no bound"
        ax.axvline(given, color="0.3", linestyle=":", label=f"given sizes: {at}")
    if ax.get_legend_handles_labels()[0]:
        ends_early = 0 < end < 10 * math.sqrt(x[0]) * math.sqrt(x[-1]) and end < (given or 0)
        ax.legend(loc="lower right" if ends_early else "upper left", fontsize="small")
    return ax


def _abscissae(given: float | None, end: float) -> Matrix:
    """Sizes around the given one and the end, crowded where the non-local bound turns upward."""
    low = [given / 3] if given else []
    high = [given * 3] if given else []
    if 0 < end < math.inf:
        low, high = [*low, end / 100], [*high, end * 3]
    else:
        low, high = [(given or 1e-4) / 100], [(given or 1e-4) * 100]
    least, most = _RANGE
    first, last = np.clip([min(low), max(high)], [least, least * 10], [most / 10, most])
    x = np.append(np.geomspace(first, last, 60), [given or first])
    if first < end < last:
        x = np.concatenate([x, end * (1 - np.geomspace(0.8, 1e-4, 40)), [end]])
    return np.unique(x[(first <= x) & (x <= last)])


def _drawable(values: Matrix) -> Matrix:
    return (_RANGE[0] < values) & (values < _RANGE[1])


def _draw_curves(ax: Axes, x: Matrix, local: Matrix, non_local: Matrix) -> None:
    # The local bound sets the height, since the other has a pole if the equation is linear.
    shown = local[_drawable(local)]
    ax.set(yscale="log", ylim=(shown.min() / 1.5, shown.max() * 8))
    ax.grid(color="0.92")
    if (keep := _drawable(non_local)).any():
        ax.plot(x[keep], non_local[keep], color="C0", linewidth=2.5, label="non-local")
    ax.plot(x[_drawable(local)], shown, "--", color="C1", label="local (first order)")


def _why_no_curve(
    solution: Solution, unit: Mapping[str, float], local: Matrix, relative: bool
) -> str:
    if not unit:
        return "All sizes are zero."
    if not local.any():
        return "The bounds are zero: these changes do not move X."
    if relative and not solution.X.any():
        return "X is zero, so relative bounds are infinite."
    if np.isfinite(local).any():
        return "The bounds are too large or too small to draw."
    return "The bounds are infinite: the solution is missing, critical, or not known well enough."


def _size_label(unit: Mapping[str, float], relative: bool) -> str:
    leading = [name for name, part in unit.items() if part == 1]
    named = ", ".join(leading) if len(leading) <= 6 else f"{len(leading)} coefficients"
    label = f"{'relative ' * relative}size of the perturbation{f' of {named}' * bool(leading)}"
    others = [f"{name} {part:.3g}" for name, part in unit.items() if part != 1]
    if len(others) > 4:
        return f"{label}\nwith the others in proportion"
    return f"{label}\nwith {', '.join(others)} times that" if others else label


def _domain_label(end: float) -> str:
    if end == 0:
        return "no size has a non-local bound"
    return "the domain has no end" if end == math.inf else f"the domain ends at {end:.3g}"
