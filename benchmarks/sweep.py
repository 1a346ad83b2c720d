"""Looks for cliffs: inputs whose solve or condition costs three times that of their neighbour.

The neighbour of a shape is the random equation of the same class and order, with B and R, times the
work that the shape must add. The neighbour of an order is the one across a threshold of the source,
scaled by n³. Times are CPU seconds on one thread. Needs Unix. Prints Markdown, in about a minute.
"""

import argparse
import math
import re
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from time import process_time
from typing import NamedTuple

from harness import ROOT, inputs, pages, report
from harness.shapes import SHAPES
from harness.timing import cpu_timed
from harness.verify import MATEQ_LIMIT
from threadpoolctl import threadpool_limits

import mateq

CLIFF = 3
# Orders at which a method changes, besides those of tuning.hpp: the exact norms of the analysis,
# leaves and panels, the Hermitian eigensolver, the multishift QR iteration, the depth of balls.
OTHER_THRESHOLDS = (6, 8, 12, 16, 20, 24, 48, 96, 256)
# The thresholds of wide arithmetic show only on hard data.
LARGEST_STIFF = 160


class Form(NamedTuple):
    """`takes` has the coefficients that a shape may need, with G for any quadratic term."""

    kind: str
    takes: str
    from_g: bool = False


FORMS = {
    "Lyapunov": Form("lyapunov", "AE"),
    "DiscreteLyapunov": Form("discrete_lyapunov", "AE"),
    "Sylvester": Form("sylvester", "A"),
    "Riccati": Form("care", "AEGS"),
    "DiscreteRiccati": Form("dare", "AEGS"),
    "Riccati.from_g": Form("care", "AG", from_g=True),
    "DiscreteRiccati.from_g": Form("dare", "AG", from_g=True),
}


class Flag(NamedTuple):
    """A cliff, or a solve with a remark."""

    ratio: float
    stage: str
    own: "Trial"
    row: list[object]


class OutOfTime(BaseException):
    """Like Ctrl-C, it passes through the handlers of the library."""


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    """Of CPU time. A timer on that clock would make Linux count it in whole ticks."""
    end = process_time() + seconds

    def stop_if_late(*_: object) -> None:
        if process_time() > end:
            raise OutOfTime

    signal.signal(signal.SIGALRM, stop_if_late)
    signal.setitimer(signal.ITIMER_REAL, seconds, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


@dataclass
class Trial:
    """One equation, and the least time of each stage so far. One that was stopped has its limit."""

    form: str
    shape: str
    n: int
    seconds: dict[str, float] = field(default_factory=dict)
    remark: str = ""

    def run(self) -> None:
        equation = inputs.equation_of(FORMS[self.form].kind, self._data())
        solution = self._stage("solve", equation.solve)
        if isinstance(solution, mateq.Solution):
            self._stage("condition", solution.condition)
            if not (solution.proven and solution.error_bound <= MATEQ_LIMIT):
                proof = "proven" if solution.proven else "unproven"
                self.remark = f"{proof} bound {solution.error_bound:.0e}"

    def _data(self) -> inputs.Data:
        (kind, _, from_g), make = FORMS[self.form], SHAPES[self.shape].make
        if kind == "sylvester":
            left, right = (make("lyapunov", self.n, seed) for seed in (0, 2))
            return {"A": left["A"], "B": right["A"].T, "C": left["Q"]}
        data = make(kind, self.n, 0)
        return inputs.with_g(data) if from_g else data

    def _stage(self, stage: str, work: Callable[[], object]) -> object:
        def attempt() -> object:
            try:
                return work()
            except mateq.MateqError as refusal:
                self.remark = f"{stage} raised {type(refusal).__name__}"
                return None

        limit = max(0.5, (self.n / 144) ** 3)
        try:
            with limited(limit):
                result, seconds = cpu_timed(attempt)
        except OutOfTime:
            result, seconds, self.remark = None, limit, f"{stage} was stopped"
        self.seconds[stage] = min(seconds, self.seconds.get(stage, math.inf))
        return result


@cache
def trial(form: str, shape: str, n: int) -> Trial:
    new = Trial(form, shape, n)
    new.run()
    return new


def compared(own: Trial, neighbour: Trial, work: float) -> Iterator[Flag]:
    """Noise only adds time, so a suspect is timed again."""

    def ratios() -> dict[str, float]:
        shared = (stage for stage in own.seconds if stage in neighbour.seconds)
        return {stage: own.seconds[stage] / (work * neighbour.seconds[stage]) for stage in shared}

    for _ in range(2):
        if max(ratios().values()) >= CLIFF and own.seconds["solve"] < 0.3:
            own.run()
    for stage, ratio in ratios().items():
        if ratio >= CLIFF or (stage == "solve" and own.remark and own.n == neighbour.n):
            beside = f"n = {neighbour.n}" if own.n != neighbour.n else f"{work:.2g} × random"
            times = (report.duration(side.seconds[stage]) for side in (own, neighbour))
            labels = f"`{own.form}`", own.shape, stage, beside, own.remark
            yield Flag(ratio, stage, own, [*labels, own.n, *times, report.ratio(ratio)])


def shape_pairs(form: str, orders: list[int]) -> Iterator[tuple[Trial, Trial, float]]:
    for n in orders:
        plain = trial(form.removesuffix(".from_g"), "random", n)
        for name, shape in SHAPES.items():
            if shape.needs in FORMS[form].takes:
                if name in ("random", "stiff"):
                    plain.run()  # Every ratio rests on its time.
                yield trial(form, name, n), plain, shape.work


def order_pairs(form: str) -> Iterator[tuple[Trial, Trial, float]]:
    for order in thresholds():
        for shape in ("random", "stiff") if order <= LARGEST_STIFF else ("random",):
            below, above = (trial(form, shape, n) for n in (order - 1, order + 1))
            yield above, below, (above.n / below.n) ** 3
            yield below, above, 1


def thresholds() -> list[int]:
    """Those of tuning.hpp that count the entries of X are squares, and larger than any order."""
    source = (ROOT / "cpp" / "solvers" / "tuning.hpp").read_text(encoding="utf-8")
    values = map(int, re.findall(r"constexpr Index \w+ = (\d+);", source))
    orders = (value if value < 1000 else math.isqrt(value) for value in values)
    return sorted({*(order for order in orders if order > 2), *OTHER_THRESHOLDS})


def summary(flags: list[Flag]) -> str:
    """A row for each shape and stage, from flags that come worst first."""
    groups: dict[tuple[str, str], list[Flag]] = {}
    for flag in flags:
        groups.setdefault((flag.own.shape, flag.stage), []).append(flag)
    rows = []
    for key, group in groups.items():
        ratio, _, worst, _ = group[0]
        figures = worst.n, report.ratio(ratio), len(group)
        rows.append([*key, f"`{worst.form}`", worst.remark, *figures])
    return report.table(("Shape", "Stage", "Worst", "Remark", "n", "Ratio", "Flags"), rows, 4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=FORMS, default=list(FORMS), help="(default: all)")
    add("--orders", nargs="+", type=int, default=[24, 144], help="of the shapes (default: 24 144)")
    add("--no-thresholds", action="store_true", help="try the shapes only")
    add("--docs", action="store_true", help="put a summary of the whole sweep into the docs")
    options = parser.parse_args()
    if options.docs and options != parser.parse_args(["--docs"]):
        parser.error("--docs is for the whole sweep, and takes no other option")
    if any(n < 4 or n % 2 for n in options.orders):
        parser.error("--orders must be even, and 4 at least")

    found: list[Flag] = []
    with threadpool_limits(limits=1):
        print(report.environment(), flush=True)
        for form in options.only:
            Trial(form, "random", 4).run()  # Loads the code.
            pairs = [*shape_pairs(form, options.orders)]
            pairs += [] if options.no_thresholds else order_pairs(form)
            found += [cliff for pair in pairs for cliff in compared(*pair)]
    found.sort(key=lambda flag: -flag.ratio)
    header = ("Equation", "Shape", "Stage", "Neighbour", "Remark", "n", "Time", "Its time", "Ratio")
    print(f"\n{report.table(header, (flag.row for flag in found), labels=5)}")
    cliffs = sum(flag.ratio >= CLIFF for flag in found)
    count = f"{cliffs} cliffs in {trial.cache_info().currsize} equations, on {report.processor()}."
    print(f"\n{count}")
    if options.docs:
        pages.rewrite(pages.TABLES, "sweep", f"{summary(found)}\n\n{count}")


if __name__ == "__main__":
    main()
