"""`--plot FILE`. Figures are made without pyplot, so that no display is needed."""

from __future__ import annotations

from argparse import ArgumentParser
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mateq import Radius, Solution
from mateq._files import check_destination, written_whole
from mateq.plots import condition_shares, influence_map, perturbation_bounds, radius_map
from mateq.plots._axes import matplotlib

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = (".png", ".svg", ".pdf")


def add_plot_option(
    parser: ArgumentParser, subject: str = "the shares of the condition, and bounds or key entries"
) -> None:
    """Adds `--plot`, whose value is a Path or None."""
    parser.add_argument(
        "--plot", metavar="FILE", type=Path, help=f"draw {subject} as {', '.join(_ENDINGS)}"
    )


def check_plot(path: Path, inputs: Iterable[Path]) -> None:
    """Raises InputError if the picture could not be drawn or saved. For before the work."""
    check_destination(path, inputs, endings=_ENDINGS)
    matplotlib("figure")


def plot_solution(path: Path, solution: Solution, sizes: Mapping[str, float]) -> None:
    """The shares beside the bounds. Without relative `sizes`, all coefficients have one size."""
    with _saved(path, width=11) as figure:
        left, right = figure.subplots(1, 2)
        condition_shares(solution, ax=left)
        perturbation_bounds(solution, sizes or None, relative=True, ax=right)


def plot_entrywise(path: Path, solution: Solution, names: Iterable[str]) -> None:
    """The entrywise shares, beside the entries of that of these coefficients which moves X most."""
    condition = solution.condition(norm="entrywise")
    with _saved(path, width=11) as figure:
        left, right = figure.subplots(1, 2)
        condition_shares(condition, ax=left)
        influence_map(condition, max(names, key=condition.relative.__getitem__), ax=right)


def plot_radius(path: Path, radius: Radius) -> None:
    """The radius over the λ-plane."""
    with _saved(path, width=7) as figure:
        radius_map(radius, ax=figure.subplots())


@contextmanager
def _saved(path: Path, width: float) -> Iterator[Figure]:
    figure = matplotlib("figure").Figure((width, 5), layout="constrained")
    yield figure
    with written_whole(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=150)
