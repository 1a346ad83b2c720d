"""The groups of `speed.py` that time one equation beside SciPy and SLICOT, on the same arrays."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean

from harness import inputs, mepack, peers, report, verify
from harness.answers import Job, mateq_answer
from harness.inputs import Data, Matrix
from harness.models import SOLVABLE, model_data
from harness.rounds import Ratio, Side, interleave
from harness.speed_run import Run, Tables

Solver = Callable[[str, Data], Matrix]

_SCIPY: dict[str, Solver] = {"SciPy": peers.scipy_solve}
_TIMES = ("Peer", "n", "mateq", "Peer's time", "Peer / mateq")
_ERRORS = ("mateq's error", "Peer's error")


@dataclass(frozen=True)
class _Row:
    """One job of mateq and one peer. The errors are the worst of all runs; a refusal's is inf."""

    equation: str
    job: Job
    peer: str
    order: int
    seconds: tuple[float, float]
    ratio: Ratio
    errors: tuple[float, float]

    @property
    def peer_fault(self) -> str:
        error = self.errors[1]
        return "" if error <= verify.PEER_LIMIT else "refused" if error == math.inf else "wrong"

    def times(self, *, brief: bool = False) -> list[object]:
        ratio = report.ratio(self.ratio.median) if brief else self.ratio
        durations = map(report.duration, self.seconds)
        return [self.peer, self.order, *durations, self.peer_fault or ratio]

    def cells(self) -> list[object]:
        return [*self.times(), *(f"{e:.0e}" if e < math.inf else "" for e in self.errors)]


def estimates(run: Run) -> Tables:
    """SLICOT takes up to half a minute, so one run of it serves both of mateq's jobs."""
    jobs, full, brief = (Job.CLASSICAL, Job.CONDITION), [], []
    for kind, routine in peers.ANALYSIS_ROUTINES.items():
        data = inputs.with_g(inputs.random_data(kind, run.size(1000)))
        with run.case(f"{inputs.label(kind, data)} with estimates"):
            rows = _contest(kind, data, {routine: peers.slicot_analyse}, 0, jobs)
            full += [[row.equation, row.job.value, *row.cells()] for row in rows]
            peer, order, _, theirs, _ = rows[0].times()
            brief.append([rows[0].equation, peer, order, theirs, *(r.times()[-1] for r in rows)])
    ratios = ("Peer / mateq, same estimates", "Peer / mateq, `condition()`")
    return Tables(
        report.table(("Equation", "Besides X and its bound", *_TIMES, *_ERRORS), full, 3),
        report.table(("Equation", "Peer", "n", "Peer's time", *ratios), brief, 2),
    )


def bare(run: Run) -> Tables:
    """The summary has only the faster package of SLICOT."""
    cases: tuple[tuple[str, int, Mapping[str, Solver], float], ...] = (
        ("lyapunov", 1000, peers.bare_slicot("lyapunov"), 6),
        *([("lyapunov", 1000, {"MEPACK": mepack.solve}, 6)] if mepack.library() else []),
        ("lyapunov", 1000, _SCIPY, 0),
        ("care", 1000, peers.bare_slicot("care"), 0),
        ("care", 500, _SCIPY, 0),
        ("lyapunov", 6, _SCIPY, 1),
        ("care", 6, _SCIPY, 1),
    )
    full, brief = [], []
    for kind, n, rivals, seconds in cases:
        data = inputs.random_data(kind, run.size(n))
        data = data if rivals is _SCIPY else inputs.with_g(data)
        with run.case(f"{inputs.label(kind, data)}, n = {len(data['A'])}, {', '.join(rivals)}"):
            rows = _contest(kind, data, rivals, run.seconds(seconds))
            full += [[row.equation, *row.cells()] for row in rows]
            brief.append([rows[0].equation, *_best(rows).times(brief=True)])
    return Tables(
        report.table(("Equation", *_TIMES, *_ERRORS), full, 2),
        report.table(("Equation", *_TIMES), brief, 2),
    )


def models(run: Run) -> Tables:
    """Real models and structured families, each against the faster peer that is right."""
    best: list[tuple[str, _Row]] = []
    full, counted = [], []
    for name, kind, data, counts in _structured(run):
        slicot = peers.bare_slicot(kind, descriptor="E" in data)
        with run.case(f"{inputs.label(kind, data)}, {name}"):
            rows = _contest(kind, data, _SCIPY if name == "complex" else slicot, run.seconds(1))
            row = _best(rows)
            faults = "; ".join(f"{r.peer}: {r.peer_fault}" for r in rows if r.peer_fault)
            full.append([row.equation, name, *row.cells(), faults])
            if not row.peer_fault:
                best.append((name, row))
                counted += [(name, row)] * counts

    def speed(named: tuple[str, _Row]) -> float:
        return named[1].ratio.median

    mean = "No model was timed."
    if counted:
        name, row = min(counted, key=speed)
        mean = (
            f"Over the {len(counted)} equations of models without E, Peer / mateq has the "
            f"geometric mean {geometric_mean(map(speed, counted)):.2f}.\n"
            f"The least is {row.ratio.median:.2f}, for {row.equation} on {name}."
        )
    slower = sum(speed(named) < 1 for named in best)
    count = f"mateq is the slower on {slower} of all {len(best)} equations. Its worst four:"
    brief = [[r.equation, name, *r.times(brief=True)] for name, r in sorted(best, key=speed)[:4]]
    header = ("Equation", "Data", *_TIMES)
    return Tables(
        f"{report.table((*header, *_ERRORS, 'Peers that failed'), full, 3)}\n\n{mean}",
        f"{mean}\n{count}\n\n{report.table(header, brief, 3)}",
    )


def _structured(run: Run) -> Iterator[tuple[str, str, Data, bool]]:
    """Names, kinds and data, and whether they count in the mean. A model cannot shrink."""
    for kind, names in SOLVABLE.items():
        for name in names:
            data = model_data(kind, name)
            if len(data["A"]) <= run.size(1200):
                yield f"`{name}`", kind, data, "E" not in data
    families: dict[str, Callable[[str, int], Data]] = {
        "complex": partial(inputs.random_data, is_complex=True),
        "stiff": inputs.stiff_data,
        "Hermitian A": inputs.hermitian_data,
    }
    for kind, n in (("lyapunov", 400), ("care", 150)):
        for name, make in families.items():
            yield name, kind, make(kind, run.size(n)), False


def _contest(
    kind: str,
    data: Data,
    rivals: Mapping[str, Solver],
    seconds: float,
    jobs: Sequence[Job] = (Job.SOLVE,),
) -> list[_Row]:
    """A row for each job and peer. Raises `verify.WrongResultError` for mateq."""
    ours = {job: Side(partial(mateq_answer, kind, data, job)) for job in jobs}
    theirs = {name: Side(partial(_attempt, solve, kind, data)) for name, solve in rivals.items()}
    # The check decides whether a peer's answer is right, whatever the peer fears.
    with warnings.catch_warnings(action="ignore"):
        interleave([*ours.values()], [*theirs.values()], seconds)
    exact = verify.exact_near(kind, data, ours[jobs[0]].results[0].X)
    return [
        _Row(
            inputs.label(kind, data),
            job,
            name,
            len(data["A"]),
            (own.seconds, peer.seconds),
            peer.over(own),
            (
                max(verify.checked_error(exact, answer) for answer in own.results),
                max(math.inf if X is None else exact.error(X) for X in peer.results),
            ),
        )
        for job, own in ours.items()
        for name, peer in theirs.items()
    ]


def _attempt(solve: Solver, kind: str, data: Data) -> Matrix | None:
    try:
        return solve(kind, data)
    except (ValueError, ArithmeticError):
        return None


def _best(rows: list[_Row]) -> _Row:
    return min(rows, key=lambda row: (bool(row.peer_fault), row.ratio.median))
