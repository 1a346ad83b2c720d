"""Times the stability radius against SLICOT, on one BLAS thread. Prints Markdown tables."""

import argparse
import sys
from functools import partial
from statistics import geometric_mean

import numpy as np
import scipy.linalg
from harness import report
from harness.models import MODELS, model_matrices
from harness.timing import fastest
from slycot import ab13dd, ab13fd
from threadpoolctl import threadpool_limits

import mateq

MODEL_NAMES = ("build", "pde", "CDplayer", "iss1_2", "cbm")
RTOL = 1e-6


def compared(name: str, radius: mateq.Radius, peer: float, ours: float, theirs: float) -> list[str]:
    if not (radius.converged and radius.proven and abs(peer / radius.upper - 1) <= 3 * RTOL):
        sys.exit(f"{name}: SLICOT gives {peer}, and mateq {radius.lower} to {radius.upper}")
    return [f"{radius.upper:.8g}", f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.2f}"]


def random_table(n: int, repeats: int) -> str:
    rows = []
    for name, seed in (("first", n), ("second", n + 1), ("third", n + 2)):
        A = np.random.default_rng(seed).standard_normal((n, n)) / n**0.5
        A -= (scipy.linalg.eigvals(A).real.max() + 0.1) * np.eye(n)
        radius, ours = fastest(partial(mateq.stability_radius, A, rtol=RTOL), repeats)
        (beta, _), theirs = fastest(partial(ab13fd, n, A, RTOL), repeats)
        frequency = f"{abs(radius.point or 0):.2g}"
        rows.append([name, str(n), frequency, *compared(name, radius, beta, ours, theirs)])
    header = ("Random matrix", "n", "ω", "Radius", "mateq, s", "AB13FD, s", "AB13FD / mateq")
    return report.table(header, rows)


def models_table(repeats: int) -> str:
    rows, ratios = [], []
    for name in MODEL_NAMES:
        data = model_matrices(name)
        A, B, C = (data[letter] for letter in "ABC")
        (n, m), p = B.shape, len(C)
        ask = partial(mateq.stability_radius, A, B, C, rtol=RTOL)
        radius, ours = fastest(ask, 2 * repeats)
        peer = partial(ab13dd, *"CISZ", n, m, p, A, np.eye(n), B, C, np.zeros((p, m)), RTOL)
        (norm, _), theirs = fastest(peer, 2 * repeats)
        real, seconds = fastest(partial(ask, real=True), 1)
        if not real.converged:
            sys.exit(f"{name}: the real radius is between {real.lower} and {real.upper}")
        cells = compared(name, radius, 1 / norm, ours, theirs)
        rows.append([f"`{name}`", str(n), *cells, f"{real.upper:.8g}", f"{seconds:.2g}"])
        ratios.append(theirs / ours)
    header = ("Model", "n", "Radius", "mateq, s", "AB13DD, s", "AB13DD / mateq", "Real radius", "s")
    mean = f"AB13DD / mateq in the geometric mean: {geometric_mean(ratios):.2f}."
    return f"{report.table(header, rows)}\n\n{mean}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=500, help="of the random matrices")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    if min(options.order, options.repeats) < 1:
        parser.error("--order and --repeats must be positive")
    mateq.stability_radius(-1)  # Loads the code.
    with threadpool_limits(limits=1):
        print(
            f"{report.environment()}\n\n{random_table(options.order, options.repeats)}", flush=True
        )
        if MODELS.is_dir():
            print(f"\n{models_table(options.repeats)}")


if __name__ == "__main__":
    main()
