"""Times UnilateralQuadratic, with its bound, against SciPy's ordqz on one BLAS thread.

Prints a Markdown table of CPU times. Both results are checked against a planted stable solution.
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np
import scipy.linalg
from harness.inputs import Matrix
from harness.timing import cpu_timed
from threadpoolctl import threadpool_limits

import mateq


def planted(n: int, leads: int) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """A, B, C and X. A has that many rows that are not zero, and X a spectral radius near 0.9."""
    X, A, W = np.random.default_rng(n).standard_normal((3, n, n)) / np.sqrt(n)
    X, A, W = 0.87 * X, 0.8 * A, np.eye(n) + 0.3 * W
    A[leads:] = 0
    return A, W - A @ X, -W @ X, X


def by_ordqz(A: Matrix, B: Matrix, C: Matrix) -> Matrix:
    n = len(A)
    I, zero = np.eye(n), np.zeros((n, n))
    M, L = np.block([[zero, I], [-C, -B]]), np.block([[I, zero], [zero, A]])
    Z = scipy.linalg.ordqz(M, L, sort="iuc")[-1]
    return np.asarray(scipy.linalg.solve(Z[:n, :n].T, Z[n:, :n].T).T)


def by_mateq(A: Matrix, B: Matrix, C: Matrix) -> Matrix:
    solution = mateq.UnilateralQuadratic(A, B, C).solve(select="stable")
    if not (solution.proven and solution.error_bound < 1e-15):
        sys.exit(f"no proven bound: {solution}")
    return solution.X


def measure(solve: Callable[..., Matrix], *data: Matrix) -> tuple[float, float]:
    """Seconds, and the distance from the planted solution."""
    *coefficients, X = data
    found, seconds = cpu_timed(lambda: solve(*coefficients))
    error = float(np.abs(found - X).max() / np.abs(X).max())
    if not error < 1e-9:
        sys.exit(f"{solve.__name__} is off by {error:.1e}")
    return seconds, error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 500])
    print("| n | Rank of A | mateq, s | `ordqz`, s | Ratio | Error of mateq | Error of `ordqz` |")
    print("| ---: " * 7 + "|")
    with threadpool_limits(1):
        for n in parser.parse_args().sizes:
            for leads in (n, n // 2):
                data = planted(n, leads)
                (own, error), (peer, other) = (measure(f, *data) for f in (by_mateq, by_ordqz))
                cells = f"{own:.2f} | {peer:.2f} | {peer / own:.1f} | {error:.0e} | {other:.0e}"
                print(f"| {n} | {leads} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
