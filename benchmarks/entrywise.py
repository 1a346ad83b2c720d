"""How sharp the entrywise figures are, and what they cost on one BLAS thread, in Markdown."""

import argparse
import sys
from statistics import median

import numpy as np
from harness import models, report
from harness.from_tests import problems
from harness.inputs import CLASSES, KINDS, random_data
from harness.timing import cpu_timed
from threadpoolctl import threadpool_limits

FRACTIONS = {
    "pde": 1e-3,
    "CDplayer": 1e-4,
    "iss1_2": 1e-4,
    "build": 1e-4,
    "heat-cont": 1e-5,
    "ac10": 1e-5,
}


def model_row(kind: str, name: str) -> tuple[list[str], float]:
    """The cells, and the largest radius over the largest move that is attained."""
    equation = CLASSES[kind](**models.model_data(kind, name))
    solution, widths = equation.solve(), {"A": FRACTIONS[name]}
    box, worst = solution.enclosure(widths), solution.worst_perturbation(widths, entrywise=True)
    corners = [equation.perturbed({"A": sign * worst["A"]}).solve() for sign in (1, -1)]
    moves = np.max([np.abs(corner.X - solution.X) for corner in corners], axis=0)
    if not (moves <= box.radius).all():
        sys.exit(f"an entry of X has left its radius, for {kind} on {name}")
    ratio = float(box.radius.max() / moves.max())
    figures = [
        solution.condition().relative["A"],
        solution.condition(norm="entrywise").relative["A"],
        solution.tolerance({"A": 1.0}, relative=True),
        solution.tolerance({"A": 1.0}, entrywise=True),
        FRACTIONS[name],
        box.radius.max() / np.abs(solution.X).max(),
    ]
    cells = [f"`{name}`", type(equation).__name__, *(f"{x:.2g}" for x in figures), f"{ratio:.3g}"]
    return cells, ratio


def models_table() -> str:
    found = [
        model_row(kind, name)
        for name in FRACTIONS
        for kind, names in models.SOLVABLE.items()
        if name in names
    ]
    header = ["Model", "Equation", "Condition in A, normwise", "entrywise"]
    header += [
        "Tolerance in A, normwise",
        "entrywise",
        "A known to",
        "Radius / max X",
        "Radius / move",
    ]
    ratios = [ratio for _, ratio in found]
    summary = f"Radius / move: median {median(ratios):.3g}, greatest {max(ratios):.3g}."
    return report.table(header, [cells for cells, _ in found], labels=2) + "\n\n" + summary


def estimates_line(count: int) -> str:
    """At orders where the estimate does not try every entry."""
    ratios = []
    for seed in range(count):
        form = problems.CLASSICAL_FORMS[seed % len(problems.CLASSICAL_FORMS)]
        solution = problems.solved(form, 24 + seed % 13, seed, is_complex=seed % 5 == 4)[1]
        estimate, exact = (
            solution.condition(norm="entrywise", method=m) for m in ("estimate", "exact")
        )
        ratios += [estimate.relative[name] / value for name, value in exact.relative.items()]
    return (
        f"Estimate / exact, over {len(ratios)} coefficients at orders 24 to 36: least "
        f"{min(ratios):.2f}, median {median(ratios):.2f}, greatest {max(ratios):.2f}."
    )


def cost_row(kind: str, n: int) -> list[str]:
    """Each on a fresh solution, so that any factoring for the analysis counts."""
    equation = CLASSES[kind](**random_data(kind, n))
    solution, first = cpu_timed(equation.solve)
    condition = cpu_timed(lambda: solution.condition(norm="entrywise"))[1]
    gradient = cpu_timed(lambda: solution.gradient(solution.X))[1]
    solution, second = cpu_timed(equation.solve)
    box, enclosing = cpu_timed(lambda: solution.enclosure({"A": 1e-6}))
    if box.reason:
        sys.exit(f"no enclosure for {kind}: {box.reason}")
    solve = min(first, second)
    ratios = (f"{seconds / solve:.2f}" for seconds in (gradient, condition, enclosing))
    return [type(equation).__name__, f"{solve:.2f} s", *ratios]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["models", "estimates", "cost"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--order", type=int, default=1000, help="for the cost")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        print(report.environment(), end="\n\n")
        if "models" in arguments.only and models.MODELS.is_dir():
            print(models_table(), end="\n\n", flush=True)
        if "estimates" in arguments.only:
            print(estimates_line(32), end="\n\n", flush=True)
        if "cost" in arguments.only:
            header = [
                f"n = {arguments.order}",
                "One solve",
                "`gradient`, in solves",
                "`condition`",
                "`enclosure`",
            ]
            print(report.table(header, [cost_row(kind, arguments.order) for kind in KINDS]))


if __name__ == "__main__":
    main()
