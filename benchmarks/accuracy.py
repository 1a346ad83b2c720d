"""Prints Markdown tables of the accuracy of mateq, SciPy and SLICOT on the stored cases.

The error of Y is max|Y - X| / max|Y|, where X is the reference solution in 32 digits.
"""

import argparse
import math
import sys
import warnings
from collections import Counter
from dataclasses import dataclass
from statistics import median

import numpy as np
from harness import from_tests, peers, report
from threadpoolctl import threadpool_limits

PEERS = {"SciPy": peers.scipy_solve, "SLICOT": peers.slicot_solve}
SOLVERS = ("mateq", *PEERS)
# A field case is only held against a solver if fewer than six digits are right.
WRONG = 1e-6
VERDICTS = ("Right", "Refused wrongly", "Wrong, with a warning", "Silently wrong", "No routine")


@dataclass(frozen=True)
class Outcome:
    """`error` is None if no X came back, and infinite for an X where there is no solution."""

    case: from_tests.cases.Case
    offered: bool = True
    error: float | None = None
    bound: float = math.inf
    warned: bool = False

    def verdict(self) -> str:
        if not self.offered:
            return "No routine"
        if self.error is None:
            return "Right" if self.case.X is None else "Refused wrongly"
        if self.error <= WRONG:
            return "Right"
        return "Wrong, with a warning" if self.warned else "Silently wrong"


def attempt(solver: str, case: from_tests.cases.Case) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if solver == "mateq":
                solution = case.equation().solve(**({"marginal": True} if case.critical else {}))
                X, bound = solution.X, solution.error_bound
            else:
                X, bound = PEERS[solver](case.kind, case.data), math.inf
        except peers.NoRoutineError:
            return Outcome(case, offered=False)
        except (ValueError, np.linalg.LinAlgError):
            return Outcome(case)
    with np.errstate(all="ignore"):
        error = math.inf if case.X is None else float(case.error(X))
    return Outcome(case, True, math.inf if math.isnan(error) else error, bound, bool(caught))


def by_collection(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(outcome.case.name.partition("_")[0].upper(), []).append(outcome)
    return groups | {"All": outcomes}


def error_table(outcomes: dict[str, list[Outcome]]) -> str:
    rows = []
    for collection in by_collection(outcomes["mateq"]):
        for solver in SOLVERS:
            group = by_collection(outcomes[solver])[collection]
            errors = [outcome.error for outcome in group if outcome.error is not None]
            absent = sum(not outcome.offered for outcome in group)
            counts = [len(group), absent, len(group) - absent - len(errors)]
            counts.append(sum(error <= 1e-15 for error in errors))
            sizes = [f"{pick(errors):.1e}" if errors else "" for pick in (median, max)]
            rows.append([collection, solver, *counts, *sizes])
    counted = ("Cases", "No routine", "Refused", "Error ≤ 1e-15")
    return report.table(("Collection", "Solver", *counted, "Median", "Worst"), rows, labels=2)


def bound_table(outcomes: list[Outcome]) -> str:
    rows = []
    for collection, group in by_collection(outcomes).items():
        pairs = [(outcome.bound, outcome.error) for outcome in group if outcome.error is not None]
        low = sum(bound < error for bound, error in pairs)
        sharp = sum(error <= bound <= 100 * max(error, 2.0**-53) for bound, error in pairs)
        rows.append([collection, len(pairs), low, f"{sharp} ({sharp / max(len(pairs), 1):.0%})"])
    header = ("Collection", "Bounds", "Below the error", "Within 100 × max(error, 2⁻⁵³)")
    return report.table(header, rows)


def field_table(outcomes: dict[str, list[Outcome]]) -> str:
    rows = []
    for solver, group in outcomes.items():
        counts = Counter(outcome.verdict() for outcome in group)
        precise = sum(outcome.error is not None and outcome.error <= 1e-14 for outcome in group)
        solvable = sum(outcome.offered and outcome.case.X is not None for outcome in group)
        rows.append(
            [solver, len(group), *(counts[v] for v in VERDICTS), f"{precise} of {solvable}"]
        )
    return report.table(("Solver", "Cases", *VERDICTS, "Error ≤ 1e-14"), rows)


def case_table(outcomes: dict[str, list[Outcome]]) -> str:
    def cell(outcome: Outcome) -> str:
        if outcome.error is None:
            return "refused" if outcome.offered else "no routine"
        return "gave an X" if outcome.case.X is None else f"{outcome.error:.1e}"

    rows = [[row[0].case.name, *map(cell, row)] for row in zip(*outcomes.values(), strict=True)]
    return report.table(("Case", *outcomes), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", action="store_true", help="also list the error of every case")
    options = parser.parse_args()
    collections = from_tests.cases.benchmark_cases()
    if not collections:
        sys.exit(f"the benchmark collections are not in {from_tests.cases.SHARED}")

    with threadpool_limits(limits=1):
        sections = [report.environment()]
        stored, field = (
            {solver: [attempt(solver, case) for case in cases] for solver in SOLVERS}
            for cases in (collections, from_tests.cases.field_cases())
        )
    critical = ", ".join(case.name for case in collections if case.critical)
    sections += [
        "Benchmark collections. The median and the worst error are over the answers given. "
        f"mateq is called with `marginal=True` on {critical}.",
        error_table(stored),
        "mateq's error bounds on the same cases.",
        bound_table(stored["mateq"]),
        f"Field cases. Right is an error of at most {WRONG:.0e}, or a refusal where there is no "
        "solution.",
        field_table(field),
    ]
    if options.cases:
        sections += [case_table(stored), case_table(field)]
    print("\n\n".join(sections))


if __name__ == "__main__":
    main()
