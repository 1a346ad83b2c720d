"""The groups of `speed.py` that use two cores, and so go by the wall clock."""

from functools import partial

import numpy as np

from harness import blas, inputs, peers, report, verify
from harness.answers import Job, mateq_answer
from harness.rounds import Side, interleave
from harness.speed_run import Run, Tables
from mateq import compat

_FUNCTIONS = {
    "lyapunov": "solve_continuous_lyapunov",
    "discrete_lyapunov": "solve_discrete_lyapunov",
    "care": "solve_continuous_are",
    "dare": "solve_discrete_are",
}


def stacks(run: Run) -> Tables:
    """One call for many small equations. SciPy loops over them, on one core."""
    count, full, brief = run.size(3000), [], []
    for kind, function in _FUNCTIONS.items():
        members = [inputs.random_data(kind, 6, seed) for seed in range(count)]
        if kind not in inputs.RICCATI_KINDS:
            members = [_stable(kind, data) for data in members]
        stack = {name: np.stack([data[name] for data in members]) for name in members[0]}
        solve = partial(peers.scipy_solve, kind, stack)
        ours, theirs = [Side(partial(solve, compat), cores) for cores in (1, 2)], Side(solve, 1)
        with run.case(f"`{function}` on a stack"):
            interleave(ours, [theirs], run.seconds(3))
            exact = verify.exact_near(kind, stack, ours[0].results[0])
            error = max(exact.error(X) for side in ours for X in side.results)
            if not error <= verify.MATEQ_LIMIT:
                raise verify.WrongResultError(f"the error is {error:.2e}")
            errors = f"{error:.0e}", f"{max(map(exact.error, theirs.results)):.0e}"
            times = [report.duration(side.seconds) for side in (*ours, theirs)]
            ratios = [theirs.over(side) for side in ours]
            full.append([f"`{function}`", *times, *ratios, *errors])
            brief.append([f"`{function}`", times[-1], *(report.ratio(r.median) for r in ratios)])
    first, gains = f"{count:,} equations, n = 6", ("SciPy / mateq", "On two cores")
    header = (first, "mateq", "On two cores", "SciPy", *gains, "mateq's error", "SciPy's error")
    return Tables(
        report.table(header, full) + _caveat(),
        report.table((first, "SciPy", *gains), brief) + _caveat(),
    )


def threads(run: Run) -> Tables:
    """A large solve with its condition, on one thread of the BLAS and on two."""
    n, rows = run.size(1000), []
    for kind in ("lyapunov", "care"):
        data = inputs.random_data(kind, n)
        two, one = (Side(partial(mateq_answer, kind, data, Job.CONDITION), k) for k in (2, 1))
        with run.case(f"{inputs.label(kind, data)} on two threads"):
            interleave([two], [one], 0)
            error = verify.worst_error(kind, data, one.results + two.results)
            times = (report.duration(side.seconds) for side in (one, two))
            rows.append([inputs.label(kind, data), n, *times, one.over(two), f"{error:.0e}"])
    header = ("Equation", "n", "One thread", "Two threads", "Gain", "Error")
    return Tables(report.table(header, rows) + _caveat())


def _stable(kind: str, data: inputs.Data) -> inputs.Data:
    """The check needs a stable A, which so small a Gaussian matrix does not always give."""
    N = data["A"] - inputs.placed(kind, 0 * data["A"])
    return data | {"A": inputs.placed(kind, N / np.abs(np.linalg.eigvals(N)).max())}


def _caveat() -> str:
    return "" if blas.cores() > 1 else "\n\nThis machine has only one core."
