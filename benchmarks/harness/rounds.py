"""Times pieces of work side by side, and keeps every result for a check afterwards.

A machine's speed drifts, so the order is base, rival, base, next rival, base, and so on. Each run
of a rival is set against the mean of the two runs of a base around it.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from statistics import median
from time import perf_counter
from typing import Any, Generic

from threadpoolctl import threadpool_limits

from harness import report
from harness.timing import Result, cpu_timed, repeated, settle, timed

_MOST_TURNS = 9
# In seconds. A first call that is shorter may be mostly the loading of code, and is not counted.
_WARM_UP = 0.3


@dataclass
class Side(Generic[Result]):
    """Timed in CPU seconds; or, given a number of `threads` for the BLAS, by the wall clock."""

    work: Callable[[], Result]
    threads: int | None = None
    results: list[Result] = field(default_factory=list)
    turns: dict[int, float] = field(default_factory=dict)
    spent: float = 0.0

    @property
    def seconds(self) -> float:
        return median(self.turns.values())

    def run(self, turn: int) -> None:
        if self.threads is None:
            self._record(turn, partial(cpu_timed, self.work))
        else:
            with threadpool_limits(self.threads):
                settle()
                self._record(turn, partial(timed, self.work))

    def over(self, base: "Side[Any]") -> "Ratio":
        """The time of this rival over that of a base."""
        around = base.turns
        return Ratio([2 * t / (around[k] + around[k + 1]) for k, t in self.turns.items()])

    def _record(self, turn: int, call: Callable[[], tuple[Result, float]]) -> None:
        runs = repeated(call)
        if not self.turns and runs[0][1] < _WARM_UP:
            runs = repeated(call)
        self.results += [result for result, _ in runs]
        self.turns[turn] = median(seconds for _, seconds in runs)


@dataclass(frozen=True)
class Ratio:
    values: list[float]

    @property
    def median(self) -> float:
        return median(self.values)

    def __str__(self) -> str:
        """With the range, if there are several runs."""
        middle, low, high = (report.ratio(pick(self.values)) for pick in (median, min, max))
        return f"{middle} ({low} to {high})" if len(self.values) > 1 else middle


def interleave(bases: Sequence[Side[Any]], rivals: Sequence[Side[Any]], seconds: float) -> None:
    """Each rival runs once, and again until it and the bases beside it have taken `seconds`."""
    queue, turn = deque(rivals), 0
    for base in bases:
        base.run(turn)
    while queue:
        rival, start = queue.popleft(), perf_counter()
        rival.run(turn)
        turn += 1
        for base in bases:
            base.run(turn)
        rival.spent += perf_counter() - start
        if rival.spent < seconds and len(rival.turns) < _MOST_TURNS:
            queue.append(rival)
