"""What `singular=True` costs in ordinary solves, and how accurate it is, in Markdown."""

import argparse
import sys
from functools import partial

import numpy as np
from harness import report
from harness.timing import fastest
from threadpoolctl import threadpool_limits

import mateq


def laplacian(weights: np.ndarray) -> np.ndarray:
    """Its columns sum to 0."""
    return np.diag(weights.sum(axis=0)) - weights


def cases(n: int) -> dict[str, tuple[type, np.ndarray, np.ndarray]]:
    """Each has a class, an A that is semistable, and an X with 1ᵀ X = 0 that has few digits."""
    rng = np.random.default_rng(0)
    edges = rng.integers(1, 5, (n, n)) * (rng.random((n, n)) < 10 / n) + np.roll(np.eye(n), 1, 0)
    np.fill_diagonal(edges, 0)
    real = edges * rng.uniform(0.5, 1, (n, n))
    F = rng.integers(-3, 4, (n, n)).astype(float)
    F -= np.roll(F, 1, axis=0)
    X = F @ F.T
    return {
        "Laplacian, whole weights": (mateq.Lyapunov, -laplacian(edges + edges.T), X),
        "Laplacian, rounded weights": (mateq.Lyapunov, -laplacian(real + real.T), X),
        "Directed, whole weights": (mateq.Lyapunov, -laplacian(edges), X),
        "Directed, rounded weights": (mateq.Lyapunov, -laplacian(real), X),
        "Markov chain": (mateq.DiscreteLyapunov, real / real.sum(axis=0), X),
        "Sylvester, directed": (mateq.Sylvester, -laplacian(real), X),
    }


def row(name: str, kind: type, A: np.ndarray, X: np.ndarray, rounds: int) -> list[str]:
    """The ordinary solve is that of the same equation with a little damping."""
    damped = A - np.eye(len(A)) / 16
    if kind is mateq.Sylvester:
        singular, ordinary = (kind(M, A, A @ X + X @ A) for M in (A, damped))
    else:
        discrete = kind is mateq.DiscreteLyapunov
        Q = X - A @ X @ A.T if discrete else -(A @ X + X @ A.T)
        singular, ordinary = (kind(M, (Q + Q.T) / 2) for M in (A, 0.9 * A if discrete else damped))
    solution, slow = fastest(partial(singular.solve, singular=True), rounds)
    error = np.abs(solution.X - X).max() / np.abs(X).max()
    if not error <= min(solution.error_bound, 1e-12):
        sys.exit(f"{name}: the error is {error:.1e}, and its bound {solution.error_bound:.1e}")
    _, fast = fastest(ordinary.solve, rounds)
    figures = f"{fast:.2f}", f"{slow:.2f}", f"{slow / fast:.1f}", f"{error:.0e}"
    return [name, *figures, f"{solution.error_bound:.0e}", "yes" if solution.proven else "no"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        rows = [row(k, *case, arguments.rounds) for k, case in cases(arguments.order).items()]
    header = ["A", "Ordinary (s)", "`singular=True` (s)", "Ratio", "Error", "Bound", "Proven"]
    print(report.table(header, rows))


if __name__ == "__main__":
    main()
