"""Times the radii of pairs on one core, in about a minute. Prints a Markdown table."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np
import scipy.io
import scipy.linalg
import scipy.signal
from harness import report
from harness.models import MODELS
from harness.timing import cpu_timed
from threadpoolctl import threadpool_limits

import mateq

HEADER = ("Radius", "n", "Upper", "Converged", "Proven", "CPU seconds")
FUNCTIONS = {
    "stabilizability": mateq.stabilizability_radius,
    "controllability": mateq.controllability_radius,
}
MODEL_NAMES = {
    "stabilizability": ("ac10", "iss1_2", "cbm"),
    "controllability": ("build", "pde", "CDplayer"),
}
PATIENCE = 2
"""Seconds within which a small problem must converge."""

Run = tuple[mateq.Radius, float]
Rows = Iterator[list[object]]


def one(label: str, n: int, work: Callable[[], mateq.Radius]) -> list[object]:
    radius, seconds = cpu_timed(work)
    flags = ("yes" if flag else "no" for flag in (radius.converged, radius.proven))
    return [label, n, f"{radius.upper:.10g}", *flags, f"{seconds:.2g}"]


def many(label: str, orders: str, runs: list[Run]) -> list[object]:
    converged = sum(radius.converged and seconds <= PATIENCE for radius, seconds in runs)
    proven = sum(radius.proven for radius, _ in runs)
    times = [seconds for _, seconds in runs]
    counts = (f"{count} of {len(runs)}" for count in (converged, proven))
    return [label, orders, "", *counts, f"median {median(times):.2g}, most {max(times):.2g}"]


def models(_: argparse.Namespace) -> Rows:
    for kind, names in MODEL_NAMES.items():
        for name in names:
            data = scipy.io.loadmat(MODELS / f"{name}.mat", variable_names=("A", "B"))
            A, B = data["A"], data["B"]
            yield one(f"{kind} of `{name}`", A.shape[0], partial(FUNCTIONS[kind], A, B))


def large(options: argparse.Namespace) -> Rows:
    """The eigenvalues of A fill the unit disc."""
    for n in options.orders:
        rng = np.random.default_rng(n)
        A, B = rng.standard_normal((n, n)) / n**0.5, rng.standard_normal((n, 5)) / n**0.5
        work = partial(mateq.stabilizability_radius, A, B)
        yield one("stabilizability of a random pair, m = 5", n, work)


def filters(_: argparse.Namespace) -> Rows:
    """Feedback around a Butterworth filter, and a change of its input gain. The radius is √2."""
    runs = []
    for order in range(1, 9):
        for cutoff in (1e-3, 1, 1e3, 6e4, 1e8):
            a = np.poly(scipy.signal.butter(order, cutoff, analog=True, output="zpk")[1]).real
            A, B = scipy.linalg.companion(a), np.eye(order, 1)
            E = scipy.linalg.block_diag(a[-1] * np.eye(order)[-1:], np.eye(1))
            runs.append(cpu_timed(partial(mateq.stabilizability_radius, A, B, B, E)))
            if not runs[-1][0].lower <= 2**0.5 <= runs[-1][0].upper * (1 + 1e-9):
                raise SystemExit(f"order {order}, cutoff {cutoff}: {runs[-1][0]} is false")
    yield many("structured, filters in companion form", "1 to 8", runs)


def norms(options: argparse.Namespace) -> Rows:
    """Every other problem has a dense E, a third are complex, and the regions take turns."""
    for norm, label in ((1, "1-norm"), (np.inf, "∞-norm, one column in D")):
        runs = []
        for seed in range(options.count):
            rng = np.random.default_rng(seed)
            n, m = 12 - seed % 11, int(rng.integers(1, 4))
            shapes = ((n, n), (n, m), (n, 1), (int(rng.integers(m + 1, n + m + 1)), n + m))
            A, B, D, E = (rng.standard_normal(shape) for shape in shapes)
            if rng.random() < 1 / 3:
                A = A + 1j * rng.standard_normal((n, n))
            function = FUNCTIONS["stabilizability" if seed % 3 else "controllability"]
            data = (A / n**0.5, B, None if norm == 1 else D, E if seed % 2 else None)
            runs.append(cpu_timed(partial(function, *data, norm=norm, discrete=seed % 3 == 2)))
        yield many(f"random pairs, {label}", "2 to 12", runs)


PARTS = {"models": models, "large": large, "filters": filters, "norms": norms}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS), help="(default: all)")
    add("--orders", nargs="+", type=int, default=[100, 500], help="n for large (default: 100 500)")
    add("--count", type=int, default=40, help="problems in each norm (default: %(default)s)")
    options = parser.parse_args()
    if min(options.count, *options.orders) < 1:
        parser.error("--orders and --count must be positive")
    if "models" in options.parts and not MODELS.is_dir():
        parser.error(f"the part 'models' needs {MODELS}")

    with threadpool_limits(limits=1):
        print(report.environment(), end="\n\n", flush=True)
        for norm in (1, 2):
            mateq.stabilizability_radius(1, 1, norm=norm)  # Loads the code.
        print(report.table(HEADER, [row for part in options.parts for row in PARTS[part](options)]))


if __name__ == "__main__":
    main()
