"""Sparse equations in factored form, on one thread. Prints a Markdown row for each case.

lyapunov:MODEL, riccati:MODEL   beside pyMOR with its defaults, at an error no larger than pyMOR's
growth:N                        time and peak memory, with the bound and the condition, at order N
condition:MODEL                 the cost of sep and of each coefficient, in solves
accuracy:MODEL                  bound, estimate, sep and K_A over the dense figures (n <= 2000)

MODEL is a file of shared/models/sparse, or plate_N for convection and diffusion at order N.
"""

import argparse
import math
import multiprocessing
import resource
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse
from harness import report
from harness.inputs import Matrix
from harness.models import MODELS
from harness.timing import cpu_timed
from threadpoolctl import threadpool_limits

import mateq
from mateq import factored, gallery

LARGE = ("rail_20209", "rail_79841", "plate_250000")
CASES = [
    *(f"{kind}:{model}" for kind in ("lyapunov", "riccati") for model in LARGE),
    *(f"growth:{n}" for n in (10**4, 10**5, 10**6)),
    *(f"condition:{model}" for model in ("rail_20209", "plate_90000")),
    *(f"accuracy:{model}" for model in ("rail_1357", "filter2D", "plate_1024", "bips98_606")),
]
FLOW = 50
Row = Sequence[object]


def system(model: str) -> tuple[Any, Matrix, Matrix, Any]:
    """A, B, C, E."""
    if model.startswith("plate_"):
        return *gallery.heat_plate(round(math.sqrt(int(model[6:]))), flow=FLOW), None
    stored = scipy.io.loadmat(MODELS / "sparse" / f"{model}.mat")
    A, B, C, E = (scipy.sparse.csc_array(stored[name]) for name in "ABCE")
    return A - 0.05 * E if model.startswith("bips") else A, B.toarray(), C.toarray(), E


def equation(kind: str, A: Any, B: Matrix, C: Matrix, E: Any) -> factored.Equation:
    return factored.Lyapunov(A, B, E=E) if kind == "lyapunov" else factored.Riccati(A, B, C, E=E)


def distance(Z: Matrix, other: Matrix) -> float:
    """‖Z Zᵀ − other otherᵀ‖₂ / ‖Z Zᵀ‖₂."""
    first, second = np.hsplit(np.linalg.qr(np.hstack([Z, other]), mode="r"), [Z.shape[1]])
    X = first @ first.T
    return float(np.linalg.norm(X - second @ second.T, 2) / np.linalg.norm(X, 2))


def pymor_factor(kind: str, A: Any, B: Matrix, C: Matrix, E: Any) -> tuple[Matrix, float]:
    """With its seconds."""
    from pymor.core.logger import set_log_levels
    from pymor.solvers.matrix_equations.adi import ADILyapunovSolver
    from pymor.solvers.matrix_equations.equations import LyapunovEquation, RiccatiEquation
    from pymor.solvers.matrix_equations.radi import RADIRiccatiSolver

    set_log_levels({"pymor": "ERROR"})
    if kind == "lyapunov":
        problem, solver = LyapunovEquation.from_matrices(A, E, B), ADILyapunovSolver()
    else:
        problem, solver = RiccatiEquation.from_matrices(A, E, B, C, trans=True), RADIRiccatiSolver()
    with np.errstate(all="ignore"):  # Its choice of shifts divides by zero.
        Z, seconds = cpu_timed(lambda: problem.solve_lr(solver))
    return Z.to_numpy(), seconds


def speed(kind: str, model: str) -> Iterator[Row]:
    """Both errors are distances from a factor at the rounding floor."""
    data = system(model)
    theirs, their_time = pymor_factor(kind, *data)
    with warnings.catch_warnings(action="ignore", category=scipy.linalg.LinAlgWarning):
        best = equation(kind, *data).solve(rtol=0).Z
        their_error = distance(theirs, best)
        ours, our_time = cpu_timed(lambda: equation(kind, *data).solve(rtol=their_error))
    error = distance(ours.Z, best)
    if error > their_error:
        sys.exit(f"{kind}:{model}: an error of {error:.1e} is above pyMOR's {their_error:.1e}")
    yield (
        *(f"{kind}, {model}", f"{their_time:.1f}", f"{our_time:.1f}"),
        *(f"{their_time / our_time:.1f}", f"{their_error:.0e}", f"{error:.0e}"),
        *(f"{ours.error_bound:.0e}", f"{theirs.shape[1]} / {ours.Z.shape[1]}"),
    )


def growth(_: str, order: str) -> Iterator[Row]:
    data = system(f"plate_{order}")
    solution, solving = cpu_timed(lambda: equation("lyapunov", *data).solve())
    condition, estimating = cpu_timed(solution.condition)
    unit = 1 if sys.platform == "darwin" else 1024
    peak, n = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, len(solution.Z)
    yield (
        *(n, f"{solving:.1f}", f"{1e6 * solving / n:.0f}", f"{estimating:.1f}"),
        *(f"{peak / 1e9:.1f}", f"{solution.error_estimate:.0e}", f"{solution.error_bound:.0e}"),
        f"{condition.sep:.4g}",
    )


def condition_cost(_: str, model: str) -> Iterator[Row]:
    data = system(model)
    solution, solving = cpu_timed(lambda: equation("lyapunov", *data).solve())
    condition, estimating = cpu_timed(solution.condition)
    figures = 1 + len(condition.absolute)
    yield model, f"{solving:.1f}", f"{estimating:.1f}", f"{estimating / solving / figures:.1f}"


def accuracy(_: str, model: str) -> Iterator[Row]:
    """A system of index 1 is compared with its Schur complement."""
    data = system(model)
    A: Any
    B: Any
    C: Any
    A, B, C, E = data
    E = scipy.sparse.eye_array(len(B), format="csc") if E is None else E
    kept = E.diagonal() != 0
    whole = scipy.sparse.block_array([[A, B], [C, None]], format="csr")
    rows, columns = (np.r_[kept, np.ones(size - len(kept), bool)] for size in whole.shape)
    reduced = whole[rows][:, columns].toarray()
    if not kept.all():
        A22 = scipy.sparse.linalg.splu(whole[~rows][:, ~columns].tocsc())
        reduced -= whole[rows][:, ~columns] @ A22.solve(whole[~rows][:, columns].toarray())
    n = kept.sum()
    A, B, C, E = reduced[:n, :n], reduced[:n, n:], reduced[n:, :n], E[kept][:, kept]
    for kind in ("lyapunov", "riccati"):
        dense = (
            mateq.Lyapunov(A, B @ B.T, E=E).solve()
            if kind == "lyapunov"
            else mateq.Riccati(A, B, C.T @ C, E=E).solve()
        )
        bounds, estimates = [], []
        for rtol in (1e-4, 1e-6, 1e-8):
            solution = equation(kind, *data).solve(rtol=rtol)
            Z = solution.Z[kept]
            error = np.abs(np.linalg.eigvalsh(dense.X - Z @ Z.T)).max() / np.linalg.norm(Z, 2) ** 2
            bounds.append(f"{solution.error_bound / error:.2f}")
            estimates.append(f"{solution.error_estimate / error:.2f}")
        ours, theirs = solution.condition(), dense.condition()
        yield (
            *(f"{kind}, {model}", ", ".join(bounds), ", ".join(estimates)),
            *(f"{ours.sep / theirs.sep:.2f}", f"{ours.absolute['A'] / theirs.absolute['A']:.2f}"),
        )


SPEED = "Equation|pyMOR, s|mateq, s|Ratio|pyMOR's error|mateq's error|Bound|Columns", speed
TABLES: dict[str, tuple[str, Callable[[str, str], Iterator[Row]]]] = {
    "lyapunov": SPEED,
    "riccati": SPEED,
    "growth": ("n|Solve, s|µs a state|Condition, s|Peak GB|Estimate|Bound|sep", growth),
    "condition": ("Model|Solve, s|Condition, s|Solves a figure", condition_cost),
    "accuracy": ("Equation|Bound / error|Estimate / error|sep|K_A", accuracy),
}


def rows_of(kind: str, subject: str) -> list[Row]:
    with threadpool_limits(limits=1):
        return list(TABLES[kind][1](kind, subject))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", default=CASES, help=f"by default {' '.join(CASES)}")
    last = None
    for kind, _, subject in (case.partition(":") for case in parser.parse_args().cases):
        if kind not in TABLES or not subject:
            parser.error(f"there is no case {kind}:{subject}")
        # A fresh process, so that the peak of memory is that of this case.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows = pool.submit(rows_of, kind, subject).result()
        header = TABLES[kind][0]
        lines = report.table(header.split("|"), rows).splitlines()
        print(*(lines[2:] if header == last else ["", *lines]), sep="\n", flush=True)
        last = header


if __name__ == "__main__":
    main()
