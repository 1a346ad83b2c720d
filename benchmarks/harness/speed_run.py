"""What a group of `speed.py` is given, and what it returns."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import mateq
from harness.verify import WrongResultError


class Tables(NamedTuple):
    """In Markdown: for docs/benchmarks.md, and for docs/performance.md if it has this group."""

    full: str
    brief: str = ""


@dataclass
class Run:
    """`failures` are mateq's own. A case that has one gets no row."""

    quick: bool
    failures: list[str] = field(default_factory=list)

    def size(self, n: int) -> int:
        return min(n, max(n // 20, 8)) if self.quick else n

    def seconds(self, seconds: float) -> float:
        return 0 if self.quick else seconds

    @contextmanager
    def case(self, name: str) -> Iterator[None]:
        print(name, file=sys.stderr, flush=True)
        try:
            yield
        except (WrongResultError, mateq.MateqError) as failure:
            self.failures.append(f"{name}: {failure}")
