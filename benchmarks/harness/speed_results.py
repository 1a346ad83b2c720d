"""The raw results of `speed.py`, and their JSON form."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import median
from typing import NamedTuple

from harness.verify import PEER_LIMIT


class Pair(NamedTuple):
    """Seconds, measured side by side."""

    mateq: float
    peer: float
    gemm: float


@dataclass(frozen=True)
class Row:
    """mateq and one peer on one equation. The errors are the worst of all the runs."""

    section: str
    family: str
    equation: str
    order: int
    threads: int
    peer: str
    condition: bool
    fastest_only: bool
    pairs: list[Pair]
    error: float
    peer_error: float
    refusal: str

    @property
    def case(self) -> tuple[str, str, str, int, int]:
        return self.section, self.family, self.equation, self.order, self.threads

    @property
    def peer_fault(self) -> str:
        return "refused" if self.refusal else "" if self.peer_error <= PEER_LIMIT else "wrong"

    @property
    def ratios(self) -> list[float]:
        return [pair.peer / pair.mateq for pair in self.pairs]

    @property
    def ratio(self) -> float:
        return median(self.ratios)


@dataclass
class Results:
    """`failures` are mateq's own: a case that has one has no rows."""

    environment: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")

    def contests(self, threads: int) -> list[list[Row]]:
        """`fastest_only` rows come by case, the best peer first. Each other row stands alone."""
        groups: dict[object, list[Row]] = {}
        for row in self.rows:
            if row.threads == threads:
                groups.setdefault((row.case, row.fastest_only or row.peer), []).append(row)
        return [
            sorted(group, key=lambda row: (bool(row.peer_fault), bool(row.refusal), row.ratio))
            for group in groups.values()
        ]

    def thread_counts(self) -> list[int]:
        return sorted({row.threads for row in self.rows})


def merged(paths: Iterable[Path]) -> Results:
    """Where files have the same row, the last one counts."""
    results = Results()
    for path in paths:
        stored = json.loads(path.read_text())
        for name in ("environment", "notes", "failures"):
            getattr(results, name).extend(stored[name])
        for row in stored["rows"]:
            results.rows.append(Row(**row | {"pairs": [Pair(*pair) for pair in row["pairs"]]}))
    results.rows = list({(row.case, row.peer): row for row in results.rows}.values())
    return results
