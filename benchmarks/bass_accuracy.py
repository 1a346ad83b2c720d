"""Prints Markdown tables of the accuracy of `solve(method="bass")` against the order.

The problems are random and well conditioned. Every X is checked against that of the default method.
"""

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median_high

import numpy as np
from harness import report
from harness.inputs import planted_generalized_sylvester, planted_rational, random_data
from threadpoolctl import threadpool_limits

import mateq

MAKERS: dict[str, Callable[[int, int], mateq.Equation[mateq.Solution]]] = {
    "Riccati": lambda n, seed: mateq.Riccati(**random_data("care", n, seed)),
    "DiscreteRiccati": lambda n, seed: mateq.DiscreteRiccati(**random_data("dare", n, seed)),
    "GeneralizedSylvester": lambda n, seed: planted_generalized_sylvester(n, seed)[0],
    "Rational": lambda n, seed: planted_rational(n, seed, sign=(-1) ** seed)[0],
}
ORDERS = (2, 4, 8, 12, 16, 24, 32, 48, 64)


@dataclass(frozen=True)
class Outcome:
    """The error bound of the unrefined X, infinite if no digit is right; and if refining works."""

    bound: float
    succeeded: bool


def by_bass(
    equation: mateq.Equation[mateq.Solution], reference: mateq.Solution, *, refine: bool
) -> mateq.Solution | None:
    """None if the method says that it failed. A wrong X ends the run."""
    try:
        solution = equation.solve(method="bass", refine=refine)
    except mateq.ConvergenceError:
        return None
    allowed = sum(s.error_bound * np.abs(s.X).max() for s in (solution, reference))
    if not np.abs(solution.X - reference.X).max() <= allowed * (1 + 1e-12):
        sys.exit(f"the Bass X of {equation} is outside its error bound")
    return solution


def attempt(equation: mateq.Equation[mateq.Solution]) -> Outcome:
    reference = equation.solve()
    plain, refined = (by_bass(equation, reference, refine=refine) for refine in (False, True))
    # An X with no right digit gives way to the refined one. Comparing the two could not tell that
    # from a Bass X that is right to the last bit.
    bound = math.inf if plain is None or plain._refined else plain.error_bound
    return Outcome(bound, refined is not None)


def describe_errors(outcomes: list[Outcome]) -> str:
    bounds = [outcome.bound for outcome in outcomes]
    middle, worst = (f"{b:.0e}" if b < 1 else "none" for b in (median_high(bounds), max(bounds)))
    return f"{middle} ({worst})"


def describe_successes(outcomes: list[Outcome]) -> str:
    return f"{sum(outcome.succeeded for outcome in outcomes)} of {len(outcomes)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--orders", type=int, nargs="+", default=ORDERS, help="n (default: 2 to 64)"
    )
    parser.add_argument("--problems", type=int, default=5, help="for each n (default: %(default)s)")
    options = parser.parse_args()
    if min(*options.orders, options.problems) < 1:
        parser.error("--orders and --problems must be positive")

    with threadpool_limits(limits=1):
        print(report.environment(), flush=True)
        seeds = range(options.problems)
        outcomes = {
            n: [[attempt(make(n, seed)) for seed in seeds] for make in MAKERS.values()]
            for n in options.orders
        }
    for caption, describe in {
        'Unrefined error bound: median (worst). "none" is no right digit.': describe_errors,
        "Refined solves that succeed. The others raise `ConvergenceError`.": describe_successes,
    }.items():
        rows = [[n, *map(describe, groups)] for n, groups in outcomes.items()]
        print(f"\n{caption}\n\n{report.table(('n', *MAKERS), rows, labels=0)}")


if __name__ == "__main__":
    main()
