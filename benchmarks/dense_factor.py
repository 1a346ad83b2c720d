"""The factor for a dense A against SLICOT's SB03OD, on one BLAS thread. Prints Markdown tables."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg
from harness import report
from harness.from_tests import gramians
from harness.inputs import Matrix
from harness.models import MODELS, model_matrices
from harness.timing import cpu_timed
from slycot import sb03od
from threadpoolctl import threadpool_limits

from mateq import factored

LEVELS = (1e-4, 1e-8, 1e-12, 1e-16, 1e-20)


def slicot_factor(A: Matrix, B: Matrix, discrete: bool = False) -> Matrix:
    """Z with X = Z Zᵀ, from SB03OD with ample workspace."""
    n, m = B.shape
    work, Q = np.zeros((n, n), order="F"), np.zeros((n, n), order="F")
    work[:m] = B.T
    time = "D" if discrete else "C"
    U, scale, _ = sb03od(n, m, np.array(A.T, order="F"), Q, work, time, ldwork=n * (n + 64))
    return np.asarray(np.triu(U).T / scale)


def slicot_values(A: Matrix, B: Matrix, C: Matrix) -> Matrix:
    return np.asarray(scipy.linalg.svdvals(slicot_factor(A.T, C.T).T @ slicot_factor(A, B)))


def speed_table(n: int, repeats: int) -> str:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((n, n)) / (1.2 * n**0.5)
    stable, few, many = A - np.eye(n), rng.standard_normal((n, 4)), rng.standard_normal((n, n))
    cases = (
        ("Lyapunov, 4 inputs", stable, few, False),
        ("Lyapunov, n inputs", stable, many, False),
        ("discrete, 4 inputs", A, few, True),
    )
    pairs: dict[str, tuple[Callable[[], object], Callable[[], object]]] = {}
    for name, M, B, discrete in cases:
        kind = factored.DiscreteLyapunov if discrete else factored.Lyapunov
        pairs[name] = kind(M, B).solve, partial(slicot_factor, M, B, discrete)
    system = stable, few, many[:4]
    pairs["Hankel singular values"] = (
        partial(factored.hankel_singular_values, *system),
        partial(slicot_values, *system),
    )
    rows = []
    for name, pair in pairs.items():
        ours, theirs = np.min(
            [[cpu_timed(work)[1] for work in pair] for _ in range(repeats)], axis=0
        )
        rows.append([name, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.2f}"])
    return report.table([f"n = {n}", "mateq, s", "SB03OD, s", "SB03OD / mateq"], rows)


def accuracy_table() -> str:
    rows = []
    for name in ("pde", "build"):
        data = model_matrices(name)
        A, B, C = (data[letter] for letter in "ABC")
        exact = gramians.hankel_singular_values(A, B, C)
        for source, find in (("mateq", factored.hankel_singular_values), ("SB03OD", slicot_values)):
            values = find(A, B, C)
            counts = [np.count_nonzero(exact >= level * exact[0]) for level in LEVELS]
            errors = (np.abs(values[:k] / exact[:k] - 1).max() for k in counts)
            rows.append([f"`{name}`", source, *(f"{error:.0e}" for error in errors)])
    header = ["Model", "Factors", *(f"σ ≥ {level:.0e} σ₁" for level in LEVELS)]
    caption = "The largest relative error of the Hankel singular values:"
    return f"{caption}\n\n{report.table(header, rows, labels=2)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=1000, help="of the random matrices")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    if options.order < 4 or options.repeats < 1:
        parser.error("--order must be at least 4, and --repeats positive")
    with threadpool_limits(limits=1):
        print(
            f"{report.environment()}\n\n{speed_table(options.order, options.repeats)}", flush=True
        )
        if MODELS.is_dir():
            print(f"\n{accuracy_table()}")


if __name__ == "__main__":
    main()
