"""The results of `speed.py` in Markdown."""

from statistics import median

import report
from speed_results import Results, Row
from verify import PEER_LIMIT

_NUMBERS = ("n", "mateq", "mateq, GEMM", "Peer's time", "Peer / mateq", "Pairs")
_ERRORS = ("mateq's error", "Peer's error")
_LEGEND = (
    "Peer / mateq is the median over pairs of neighbouring runs, with its range. GEMM is one n × n "
    "product of the same type on the same threads. Errors are max|X − X\\*| / max|X\\*|, and a "
    f"peer is wrong above {PEER_LIMIT:.0e}. The targets are for one thread."
)


def markdown(results: Results) -> str:
    parts = [f"**mateq failed on {failure}.**" for failure in results.failures]
    for threads in results.thread_counts():
        contests = results.contests(threads)
        parts.append(f"### {threads_label(threads)}")
        if rows := [_target_cells(row) for row, *_ in contests if row.target]:
            header = ("Equation", "mateq computes", "Peer", *_NUMBERS, "Target", *_ERRORS)
            parts.append(report.table(header, rows, labels=3))
        if rows := [_family_cells(contest) for contest in contests if not contest[0].target]:
            columns = ("Equation", "Data", "Peer", *_NUMBERS, *_ERRORS, "Peers that failed")
            parts.append("X and its bound, against the fastest bare solve that is right:")
            parts.append(report.table(columns, rows, labels=3))
    parts += [_LEGEND, *dict.fromkeys(results.notes)]
    return "\n\n".join([*parts, report.bullets(dict.fromkeys(results.environment))])


def threads_label(threads: int) -> str:
    return "One thread" if threads == 1 else f"{threads} threads"


def _target_cells(row: Row) -> list[str]:
    work = "X, bound, condition" if row.condition else "X, bound"
    target = f"{'goal ' if row.goal else ''}{row.target:g}"
    if row.target and row.threads == 1 and not row.peer_fault:
        target += ", met" if row.ratio >= row.target else ", not met"
    return [f"`{row.equation}`", work, row.peer, *_numbers(row), target, *_errors(row)]


def _family_cells(contest: list[Row]) -> list[str]:
    best = contest[0]
    failed = "; ".join(f"{row.peer}: {_errors(row)[1]}" for row in contest if row.peer_fault)
    return [f"`{best.equation}`", best.family, best.peer, *_numbers(best), *_errors(best), failed]


def _numbers(row: Row) -> list[str]:
    ours, theirs, _ = map(median, zip(*row.pairs, strict=True))
    gemms = median(pair.mateq / pair.gemm for pair in row.pairs)
    spread = f" ({min(row.ratios):.2f} to {max(row.ratios):.2f})" if len(row.pairs) > 1 else ""
    return [
        str(row.order),
        _duration(ours),
        f"{gemms:,.0f}",
        "" if row.refusal else _duration(theirs),
        "" if row.peer_fault else f"{row.ratio:.2f}{spread}",
        str(len(row.pairs)),
    ]


def _errors(row: Row) -> list[str]:
    theirs = "" if row.refusal else f"{row.peer_error:.0e}"
    return [f"{row.error:.0e}", ", ".join(filter(None, (row.peer_fault, theirs)))]


def _duration(seconds: float) -> str:
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
