"""How sharp the perturbation bounds are, and what they cost on one BLAS thread, in Markdown."""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from harness import report
from harness.from_tests import norm_trials, perturbation_trials, problems
from harness.inputs import CLASSES, KINDS, random_data
from harness.timing import gemm_seconds, timed
from threadpoolctl import threadpool_limits

import mateq

FORMS = [*problems.LINEAR_FORMS, *problems.RICCATI_FORMS]
METHODS = ("exact", "upper")
SMALLEST_ORDER, LARGEST_ORDER = 2, 8
FRACTION = 0.01
HARD_ORDERS = (4, 7, 10, 12)


@dataclass(frozen=True)
class Trial:
    """The ratios of one equation: one for each coefficient, and one for each of METHODS."""

    norms: list[float]
    bounds: dict[str, float]


def norm_ratios(solution: mateq.Solution) -> list[float]:
    exact, upper = (solution.condition(method=method).absolute for method in METHODS)
    return [upper[name] / exact[name] for name in exact if exact[name] > 0]


def trial(seed: int) -> tuple[str, Trial]:
    """The class of a random equation, and its ratios."""
    rng = np.random.default_rng(seed)
    form, n = FORMS[seed // 2 % len(FORMS)], int(rng.integers(SMALLEST_ORDER, LARGEST_ORDER + 1))
    equation = problems.benign(form, n, seed, is_complex=seed % 2 == 1)
    solution = equation.solve()
    direction = perturbation_trials.random_sizes(equation, rng)
    bounds = {}
    for method in METHODS:
        sizes = perturbation_trials.at_fraction(solution, direction, FRACTION, method)
        change = perturbation_trials.movement(
            equation, solution, solution.worst_perturbation(sizes)
        )
        bounds[method] = solution.perturbation_bound(sizes, method=method).non_local / change
    result = Trial(norm_ratios(solution), bounds)
    # The exact norms and the measured change have rounding errors of their own.
    if not all(1 - 1e-10 <= ratio < math.inf for ratio in [*result.norms, *bounds.values()]):
        sys.exit(f"a bound fails on {form} with the seed {seed}: {result}")
    return type(equation).__name__, result


def sharpness_table(count: int) -> str:
    groups: dict[str, list[Trial]] = defaultdict(list)
    for name, result in map(trial, range(count)):
        groups[name].append(result)
    groups["All"] = [result for group in groups.values() for result in group]
    rows = []
    for name, group in groups.items():
        norms = [ratio for result in group for ratio in result.norms]
        row = [name, len(group), len(norms)]
        row += [f"{pick(norms):.3f}" if norms else "" for pick in (min, median, max)]
        for method in METHODS:
            ratios = [result.bounds[method] for result in group]
            row += [f"{median(ratios):.2f}", f"{max(ratios):.2f}"]
        rows.append(row)
    header = ["Equation", "Equations", "Norms", "upper / exact: min", "median", "max"]
    for method in METHODS:
        header += [f"non_local / change, {method} norms: median", "max"]
    return report.table(header, rows)


def hard_ratios(kind: str, seed: int) -> list[tuple[float, float]]:
    """For each coefficient, "upper" over the exact norm: as it is, and by O(n³) methods alone."""
    equation = norm_trials.hard_equation(kind, HARD_ORDERS[seed // 4 % len(HARD_ORDERS)], seed)
    try:
        solutions = equation.solve(), norm_trials.as_if_large(equation)
    except mateq.MateqError:
        return []
    usual, cubic = (solution.condition(method="upper").absolute for solution in solutions)
    exact = solutions[0].condition(method="exact").absolute
    ratios = [(usual[name] / K, cubic[name] / K) for name, K in exact.items() if K > 0]
    if not np.min(ratios) >= 1 - 1e-6:
        sys.exit(f"an upper bound fails on {kind} data with the seed {seed}: {ratios}")
    return ratios


def hard_table(count: int) -> str:
    rows = []
    for kind in norm_trials.KINDS:
        found = [ratios for seed in range(count) if (ratios := hard_ratios(kind, seed))]
        row = [kind, len(found), sum(map(len, found))]
        for ratios in np.concatenate(found).T:
            row += [f"{median(ratios):.2f}", f"{ratios.max():.3g}", f"{np.mean(ratios <= 100):.1%}"]
        rows.append(row)
    header = ["Data", "Solved", "Norms"]
    for way in ("upper / exact", "O(n³) alone"):
        header += [f"{way}: median", "max", "within 100"]
    return report.table(header, rows)


def time_round(kind: str, n: int) -> Sequence[float]:
    """The seconds of a GEMM, the solve, the first bound and the second. Checks both bounds."""
    data = random_data(kind, n)
    equation = CLASSES[kind](**data)
    sizes = dict.fromkeys(data, 1e-10)
    others = {name: 1e-11 * (k + 1) for k, name in enumerate(data)}
    before = gemm_seconds(data["A"])
    solution, solving = timed(equation.solve)
    first, bounding = timed(lambda: solution.perturbation_bound(sizes, relative=True))
    second, again = timed(lambda: solution.perturbation_bound(others, relative=True))
    gemm = (before + gemm_seconds(data["A"])) / 2

    # The second sizes are the smaller, so both bounds cover this change.
    moved = equation.perturbed({name: others[name] * M for name, M in data.items()}).solve().X
    change = np.linalg.norm(moved - solution.X) / np.linalg.norm(solution.X)
    for bound in (first, second):
        if not (bound.rigorous and change <= bound.non_local < math.inf):
            sys.exit(f"{kind} moves by {change:.1e}, and has {bound}")
    return gemm, solving, bounding, again


def cost_table(n: int, repeats: int) -> str:
    rows = []
    for kind in KINDS:
        time_round(kind, min(n, 40))  # Loads the code.
        gemm, solve, first, second = np.transpose([time_round(kind, n) for _ in range(repeats)])
        ratios = (solve / gemm, first / gemm, second / gemm, first / solve, second / solve)
        cells = (
            np.format_float_positional(median(r), 3, fractional=False, trim="-") for r in ratios
        )
        rows.append([CLASSES[kind].__name__, *cells])
    gemms = ("Solve, GEMM", "First bound, GEMM", "Second bound, GEMM")
    return report.table(("Equation", *gemms, "First / solve", "Second / solve"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=1000, help="n (default: %(default)s)")
    parser.add_argument("--repeats", type=int, default=3, help="rounds (default: %(default)s)")
    parser.add_argument(
        "--equations", type=int, default=480, help="for the sharpness (default: %(default)s)"
    )
    parser.add_argument(
        "--hard", type=int, default=96, help="of each hard kind (default: %(default)s)"
    )
    parser.add_argument("--skip-timing", action="store_true", help="print only the sharpness")
    options = parser.parse_args()
    if min(options.order, options.repeats, options.equations, options.hard) < 1:
        parser.error("--order, --repeats, --equations and --hard must be positive")

    with threadpool_limits(limits=1):
        print(report.environment())
        print(
            f"\nRandom real and complex equations of order {SMALLEST_ORDER} to {LARGEST_ORDER}. "
            "The norms are their K_Z. The change is that of "
            f"`worst_perturbation`, on a random subset of the coefficients, at {FRACTION:.0%} of "
            "the domain.\n"
        )
        print(sharpness_table(options.equations), flush=True)
        print(f"\nHard equations of order {HARD_ORDERS[0]} to {HARD_ORDERS[-1]}.\n")
        print(hard_table(options.hard), flush=True)
        if not options.skip_timing:
            print(
                f"\nA rigorous bound on all coefficients at n = {options.order}, and a second with "
                f"other sizes. Medians of {options.repeats} rounds.\n"
            )
            print(cost_table(options.order, options.repeats))


if __name__ == "__main__":
    main()
