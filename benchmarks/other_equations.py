"""Times GeneralizedSylvester, Rational and Power on one BLAS thread. Prints Markdown tables.

A GEMM costs O(n³), so a solve of that order takes about as many GEMM at n as at n/2, and one of
O(n⁴) takes twice as many. Each run is checked against a planted solution.
"""

import argparse
import math
import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np
from harness import report
from harness.inputs import Planted, planted_generalized_sylvester, planted_power, planted_rational
from harness.timing import gemm_seconds, timed
from threadpoolctl import threadpool_limits

Maker = Callable[[int], Planted]

CUBIC_TIME: dict[str, Maker] = {
    "GeneralizedSylvester, dense E": planted_generalized_sylvester,
    "Rational, sign +1": planted_rational,
    "Rational, sign −1": partial(planted_rational, sign=-1),
}
# The inputs are well conditioned, so rounding their data cannot explain a larger error.
LARGEST_ERROR = 1e-12
COLUMNS = ("n", "Solve, s", "Solve, GEMM", "Condition, GEMM", "Both, GEMM", "Error bound")


@dataclass(frozen=True)
class Run:
    """Seconds, and the error bound of X."""

    solve: float
    condition: float
    gemm: float
    bound: float


def run_once(planted: Planted) -> Run:
    equation, X = planted
    before = gemm_seconds(X)
    solution, solving = timed(equation.solve)
    condition, estimating = timed(solution.condition)
    gemm = (before + gemm_seconds(X)) / 2
    error = np.abs(solution.X - X).max() / np.abs(X).max()
    if not (error <= LARGEST_ERROR and solution.error_bound <= LARGEST_ERROR):
        sys.exit(f"{equation} is off by {error:.1e}, with the bound {solution.error_bound:.1e}")
    if not 0 < condition.value < math.inf:
        sys.exit(f"{equation} has no condition number")
    return Run(solving, estimating, gemm, solution.error_bound)


def measure(make: Maker, n: int, repeats: int) -> list[str]:
    """The cells of COLUMNS."""
    make(min(n, 8))[0].solve().condition()  # Loads the code.
    planted = make(n)
    runs = [run_once(planted) for _ in range(repeats)]
    return [
        str(n),
        f"{median(run.solve for run in runs):.3g}",
        f"{median(run.solve / run.gemm for run in runs):.0f}",
        f"{median(run.condition / run.gemm for run in runs):.0f}",
        f"{median((run.solve + run.condition) / run.gemm for run in runs):.0f}",
        f"{max(run.bound for run in runs):.0e}",
    ]


def measure_power(n: int, repeats: int) -> list[str]:
    """Adds the peak memory of this process, with the interpreter and the data."""
    with threadpool_limits(limits=1):
        cells = measure(planted_power, n, repeats)
    unit = 1 if sys.platform == "darwin" else 1024
    return [*cells, f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=1000, help="n (default: %(default)s)")
    parser.add_argument(
        "--power-order", type=int, default=500, help="n for Power (default: %(default)s)"
    )
    parser.add_argument("--repeats", type=int, default=3, help="rounds (default: %(default)s)")
    options = parser.parse_args()
    if options.order < 2 or options.power_order < 1 or options.repeats < 1:
        parser.error("--order must be at least 2, and --power-order and --repeats positive")

    with threadpool_limits(limits=1):
        print(f"Medians of {options.repeats} rounds.\n\n{report.environment()}\n", flush=True)
        # Power comes first, since a new process inherits its parent's peak on Linux.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            power = pool.submit(measure_power, options.power_order, options.repeats).result()
        rows = [
            [name, *measure(make, n, options.repeats)]
            for name, make in CUBIC_TIME.items()
            for n in (options.order // 2, options.order)
        ]
    print(report.table(("Equation", *COLUMNS), rows), end="\n\n")
    print(report.table(("Equation", *COLUMNS, "Peak memory, MB"), [["Power, s = 3", *power]]))


if __name__ == "__main__":
    main()
