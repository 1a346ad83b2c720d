"""The results of `speed.py` in Markdown."""

from statistics import median

from harness import report
from harness.speed_results import Results, Row
from harness.verify import PEER_LIMIT

_NUMBERS = ("n", "mateq", "mateq, GEMM", "Peer's time", "Peer / mateq", "Pairs")
_ERRORS = ("mateq's error", "Peer's error")
_LEGEND = (
    "Peer / mateq is the median over pairs of neighbouring runs, with its range. GEMM is one n × n "
    "product of the same type on the same threads. Errors are max|X − X\\*| / max|X\\*|, and a "
    f"peer is wrong above {PEER_LIMIT:.0e}."
)
# The rows of the summary: section, equation, data, and the peer unless it is the fastest one.
_SUMMARY = (
    ("large", "Lyapunov", "random", "SB03TD (ctrlsys)"),
    ("large", "Riccati", "random", "SB02RD (ctrlsys)"),
    ("large", "Lyapunov", "random", "SciPy"),
    ("large", "Riccati", "random", "SciPy"),
    ("small", "Riccati", "random", "SciPy"),
    ("large", "Lyapunov", "random", "SB03MD (ctrlsys)"),
    ("families", "Lyapunov", "stiff", None),
    ("models", "Riccati", "`ac10`", None),
    ("models", "Lyapunov", "`iss1_2`", None),
)


def summary(results: Results) -> str:
    """A few rows for one thread, with the slower cases among them."""
    measured = {
        (row.section, row.equation, row.family, None if row.fastest_only else row.peer): row
        for row, *_ in results.contests(1)
        if not row.peer_fault
    }
    rows = [_summary_cells(measured[key]) for key in _SUMMARY if key in measured]
    return report.table(("Problem", "Peer", "n", "mateq", "Peer's time", "Peer / mateq"), rows, 2)


def markdown(results: Results) -> str:
    parts = [f"**mateq failed on {failure}.**" for failure in results.failures]
    for threads in results.thread_counts():
        contests = results.contests(threads)
        parts.append(f"### {threads_label(threads)}")
        if rows := [_peer_cells(row) for row, *_ in contests if not row.fastest_only]:
            header = ("Equation", "mateq computes", "Peer", *_NUMBERS, *_ERRORS)
            parts.append(report.table(header, rows, labels=3))
        if rows := [_family_cells(contest) for contest in contests if contest[0].fastest_only]:
            columns = ("Equation", "Data", "Peer", *_NUMBERS, *_ERRORS, "Peers that failed")
            parts.append("X and its bound, against the fastest bare solve that is right:")
            parts.append(report.table(columns, rows, labels=3))
    parts += [_LEGEND, *dict.fromkeys(results.notes)]
    return "\n\n".join([*parts, report.bullets(dict.fromkeys(results.environment))])


def threads_label(threads: int) -> str:
    return "One thread" if threads == 1 else f"{threads} threads"


def _summary_cells(row: Row) -> list[str]:
    problem = f"`{row.equation}`, {row.family}{', with condition' * row.condition}"
    order, ours, _, theirs, *_ = _numbers(row)
    return [problem, row.peer, order, ours, theirs, f"{row.ratio:.2f}"]


def _peer_cells(row: Row) -> list[str]:
    work = "X, bound, condition" if row.condition else "X, bound"
    return [f"`{row.equation}`", work, row.peer, *_numbers(row), *_errors(row)]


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
