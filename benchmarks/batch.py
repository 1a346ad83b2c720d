"""Times `solve_many` on one worker and on two, beside a plain loop. Prints a Markdown table.

A machine's speed drifts, so each round times all of them back to back. Ratios are formed within a
round, and the table gives medians over the rounds.
"""

import argparse
import multiprocessing
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from statistics import median

import numpy as np
from harness import report
from harness.inputs import Matrix, random_data
from harness.timing import timed
from threadpoolctl import threadpool_limits

import mateq

# The inputs are well conditioned, so every solve should be right to rounding.
LARGEST_ERROR = 1e-13


def loop(equations: Sequence[mateq.Riccati], condition: bool) -> list[Matrix]:
    """Each X, with the same figures as a batch computes."""
    results = []
    with threadpool_limits(1):
        for equation in equations:
            solution = equation.solve()
            _ = solution.gain, condition and (solution.poles, solution.condition())
            results.append(solution.X)
    return results


def pool(workers: int, processes: bool) -> Executor | nullcontext[None]:
    """The time includes the start of the workers."""
    spawn = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(workers, spawn) if processes else nullcontext()


def batch_seconds(
    equations: Sequence[mateq.Riccati],
    expected: Sequence[Matrix],
    workers: int,
    arguments: argparse.Namespace,
) -> float:
    """Exits unless every result is the loop's, and has a small error bound."""
    with pool(workers, arguments.processes) as executor:
        solve = partial(mateq.solve_many, condition=arguments.condition, progress=False)
        results, seconds = timed(partial(solve, equations, executor, workers=workers))
    for index, (result, X) in enumerate(zip(results, expected, strict=True)):
        if isinstance(result, mateq.MateqError):
            raise SystemExit(f"equation {index} failed: {result}")
        error = max(result.error_bound, np.abs(result.X - X).max() / np.abs(X).max())
        if not error <= LARGEST_ERROR:
            raise SystemExit(f"equation {index} is off by {error:.1e}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--order", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--condition", action="store_true", help="compute the condition too")
    parser.add_argument("--processes", action="store_true", help="in the place of threads")
    arguments = parser.parse_args()
    count, n = arguments.count, arguments.order
    equations = [mateq.Riccati(**random_data("care", n, seed)) for seed in range(count)]

    times: dict[str, list[float]] = {"plain loop": [], "one worker": [], "two workers": []}
    for _ in range(arguments.rounds):
        expected, seconds = timed(partial(loop, equations, arguments.condition))
        times["plain loop"].append(seconds)
        times["one worker"].append(batch_seconds(equations, expected, 1, arguments))
        times["two workers"].append(batch_seconds(equations, expected, 2, arguments))
    ratios = {name: median(np.divide(times["one worker"], times[name])) for name in times}
    rows = [(name, f"{median(times[name]):.2f}", f"{ratios[name]:.2f}") for name in times]
    print(report.table((f"{count:,} Riccati equations, n = {n}", "s", "Speed"), rows))
    print(f"\nTwo workers are {ratios['two workers']:.2f} times as fast as one.")
    print(f"\n{report.environment()}")


if __name__ == "__main__":
    main()
