"""Draws the eight figures of Konstantinov and Petkov's paper on condition and error estimates.

For each family of `mateq.gallery`, over k and s: the estimate of the condition number over its true
value, and the error over its bound. True values come from `tests/support/reference.py`, which
solves the stored equation in 1200 bits. The ranges are printed as Markdown tables.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from harness import ROOT, report
from harness.from_tests import reference
from harness.inputs import Matrix
from matplotlib import colormaps
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure

import mateq
from mateq import gallery

K = np.linspace(0, 3, 13)
S = np.linspace(1, 4, 13)
FAMILIES: dict[str, Callable[[float, float], tuple[mateq.Equation[Any], Matrix]]] = {
    "Lyapunov": gallery.lyapunov_family,
    "Discrete Lyapunov": gallery.discrete_lyapunov_family,
    "Riccati": gallery.riccati_family,
    "Discrete Riccati": gallery.discrete_riccati_family,
}


@dataclass(frozen=True)
class Scale:
    """A colour bar, and the columns of a sheet that share it."""

    label: str
    columns: Sequence[str]
    norm: Normalize
    colours: Colormap
    extend: str = "neither"


CONDITION = (
    Scale(
        "estimate / true condition number",
        ("1-norm", "Frobenius norm"),
        Normalize(0.75, 1.05),
        colormaps["viridis"],
        "both",
    ),
    Scale("true condition number", ("true, 1-norm",), LogNorm(1, 1e13), colormaps["cividis"]),
)
ERROR = (
    Scale(
        "error / bound (red: the bound is below the error)",
        ("first X, classical", "first X, mateq", "refined X, classical", "refined X, mateq"),
        LogNorm(1e-16, 1),
        colormaps["viridis"].with_extremes(over="red", bad="white"),
        "both",
    ),
)


def true_condition(equation: mateq.Equation[Any], X: Matrix, norm: str) -> float:
    """As in the paper, the 1-norm is that of the whole Kronecker matrix."""
    order: Any = 1 if norm == "1" else "fro"
    total = 0.0
    for name, Z in equation.coefficients.items():
        J = reference.jacobian(equation, X, name, hermitian=norm == "fro" and name != "A")
        total += float(np.linalg.norm(J, 1 if norm == "1" else 2) * np.linalg.norm(Z, order))
    return total / float(np.linalg.norm(X, order))


def measure(equation: mateq.Equation[Any], closed_form: Matrix) -> dict[str, float]:
    """A value for each column. The reference starts from the closed form, not from mateq's X."""
    exact = reference.solution(equation, closed_form).real
    solutions = {"first": equation.solve(refine=False), "refined": equation.solve()}
    true = {norm: true_condition(equation, exact, norm) for norm in ("1", "fro")}
    values = {"true, 1-norm": true["1"]}
    for norm, column in (("1", "1-norm"), ("fro", "Frobenius norm")):
        values[column] = solutions["refined"].condition(norm=norm).value / true[norm]
    for name, solution in solutions.items():
        error = reference.error(equation, solution.X, closed_form)
        for source, bound in (
            ("classical", solution.residual_bound()),
            ("mateq", solution.error_bound),
        ):
            values[f"{name} X, {source}"] = error / bound if error else np.nan
    return values


def over_the_grid(family: str) -> dict[str, Matrix]:
    """Each column's values, with a row for each s."""
    points = [[measure(*FAMILIES[family](k, s)) for k in K] for s in S]
    return {name: np.array([[p[name] for p in row] for row in points]) for name in points[0][0]}


def extent(values: Matrix) -> str:
    low, high = (f"{pick(values):#.3g}" for pick in (np.nanmin, np.nanmax))
    return f"{low} throughout" if low == high else f"{low} to {high}"


def sheet(results: dict[str, dict[str, Matrix]], scales: Sequence[Scale], first: int) -> Figure:
    """A row for each family: the paper's figures `first`, `first` + 2, and so on."""
    columns = [column for scale in scales for column in scale.columns]
    figure = Figure((2.3 * len(columns) + 0.6, 9.4), dpi=90, layout="constrained")
    axes = figure.subplots(len(results), len(columns), sharex=True, sharey=True)
    for row, (family, values) in enumerate(results.items()):
        axes[row, 0].set_ylabel(f"Figure {first + 2 * row}: {family}\ns", fontsize=9)
        for scale in scales:
            where = [columns.index(column) for column in scale.columns]
            for ax, column in zip(axes[row, where], scale.columns, strict=True):
                mesh = ax.pcolormesh(K, S, values[column], norm=scale.norm, cmap=scale.colours)
                ax.set_title(f"{column}\n" * (row == 0) + extent(values[column]), fontsize=10)
            if row == 0:
                figure.colorbar(
                    mesh,
                    ax=axes[:, where],
                    label=scale.label,
                    extend=scale.extend,
                    location="bottom",
                    aspect=12 * len(where),
                    pad=0.01,
                )
    for ax in axes[-1]:
        ax.set(xlabel="k", xticks=range(4), yticks=range(1, 5))
    return figure


def ranges(results: dict[str, dict[str, Matrix]], scales: Sequence[Scale]) -> str:
    columns = [column for scale in scales for column in scale.columns]
    rows = [[family, *(extent(values[c]) for c in columns)] for family, values in results.items()]
    return report.table(("Family", *columns), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "pictures", help="a directory")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    results = {family: over_the_grid(family) for family in FAMILIES}
    for first, (name, scales) in enumerate({"condition": CONDITION, "error": ERROR}.items(), 1):
        sheet(results, scales, first).savefig(out / f"{name}-ratios.png")
        print(ranges(results, scales), end="\n\n")
    for column in ERROR[0].columns:
        ratios = np.array([values[column] for values in results.values()])
        print(
            f"{column}: {(ratios > 1).sum()} of {ratios.size} bounds below the error, "
            f"median ratio {np.nanmedian(ratios):.2g}, {np.isnan(ratios).sum()} without error"
        )


if __name__ == "__main__":
    main()
