"""Times the radii against SLICOT, against a grid, and on real models. Prints Markdown tables."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import scipy.io
import scipy.linalg
from harness import report
from harness.blas import cores
from harness.inputs import Matrix
from harness.models import MODELS
from harness.timing import timed
from threadpoolctl import threadpool_limits

import mateq

MODEL_NAMES = ("build", "CDplayer", "ac10", "iss1_2")
INPUTS = 5
RTOL = 1e-6
BRACKET = ("Lower", "Upper", "Converged", "Seconds")


def random_system(n: int) -> tuple[Matrix, Matrix]:
    """The eigenvalues of A fill the unit disc."""
    rng = np.random.default_rng(n)
    return rng.standard_normal((n, n)) / n**0.5, rng.standard_normal((n, INPUTS)) / n**0.5


def bracket(radius: mateq.Radius, seconds: float) -> list[str]:
    """The cells of BRACKET."""
    converged = "yes" if radius.converged else "no"
    return [f"{radius.lower:.8g}", f"{radius.upper:.8g}", converged, f"{seconds:.3g}"]


def stability(options: argparse.Namespace) -> str:
    from slycot import ab13fd

    n = options.stability_order
    A = random_system(n)[0]
    A -= (scipy.linalg.eigvals(A).real.max() + 0.1) * np.eye(n)
    mateq.stability_radius(-1)  # Loads the code.
    ours, theirs = [], []
    with threadpool_limits(limits=1):  # Again, for the BLAS that came with slycot.
        for _ in range(options.repeats):
            radius, seconds = timed(lambda: mateq.stability_radius(A, rtol=RTOL))
            ours.append(seconds)
            (beta, _), seconds = timed(lambda: ab13fd(n, A, RTOL))
            theirs.append(seconds)
    if not (radius.lower <= beta and abs(beta - radius.upper) <= 2 * RTOL * beta):
        sys.exit(f"AB13FD gives {beta}, and mateq {radius.lower} to {radius.upper}")
    peer = (f"{beta:.8g}", f"{median(theirs):.3g}", f"{median(theirs) / median(ours):.2f}")
    header = ("n", *BRACKET, "AB13FD", "AB13FD, s", "AB13FD / mateq")
    return report.table(header, [[n, *bracket(radius, median(ours)), *peer]], labels=0)


def grid_minimum(A: Matrix, B: Matrix, reach: float, side: int) -> float:
    """The least σ_min([A − λI, B]) on a polar grid of the right half of a disc."""
    W = np.hstack([A, B])
    shift = np.eye(*W.shape)
    angles = np.linspace(-np.pi / 2, np.pi / 2, side)
    points = np.outer(np.linspace(0, reach, side), np.exp(1j * angles))
    return min(
        float(scipy.linalg.svdvals(W - z * shift, check_finite=False)[-1]) for z in points.flat
    )


def grid(options: argparse.Namespace) -> str:
    n, side = options.grid_order, options.grid_side
    A, B = random_system(n)
    mateq.stabilizability_radius(1, 1)  # Loads the code.
    runs = [timed(lambda: mateq.stabilizability_radius(A, B)) for _ in range(options.repeats)]
    radius, seconds = runs[0][0], median(seconds for _, seconds in runs)
    reach = float(scipy.linalg.svdvals(A)[0]) + radius.upper
    least, gridding = timed(lambda: grid_minimum(A, B, reach, side))
    if least < radius.lower:
        sys.exit(f"the grid finds {least}, below the lower bound {radius.lower}")
    peer = (f"{least:.8g}", f"{gridding:.3g}", f"{gridding / seconds:.1f}")
    header = ("n", *BRACKET, "Grid's least", "Grid, s", "Grid / mateq")
    return (
        f"The {side} × {side} grid runs on one core, and mateq on up to {cores()}.\n\n"
        + report.table(header, [[n, *bracket(radius, seconds), *peer]], labels=0)
    )


def large(options: argparse.Namespace) -> str:
    A, B = random_system(options.large_order)
    cells = bracket(*timed(lambda: mateq.stabilizability_radius(A, B)))
    return report.table(("n", *BRACKET), [[len(A), *cells]], labels=0)


def models(options: argparse.Namespace) -> str:
    rows = []
    for name in options.models:
        data = scipy.io.loadmat(MODELS / f"{name}.mat", variable_names=("A", "B"))
        A, B = data["A"], data["B"]
        cells = bracket(*timed(partial(mateq.stabilizability_radius, A, B)))
        rows.append([name, *B.shape, *cells])
    return report.table(("Model", "n", "m", *BRACKET), rows)


PARTS: dict[str, tuple[str, Callable[[argparse.Namespace], str]]] = {
    "stability": ("Stability radius of a random stable matrix", stability),
    "grid": (f"Stabilizability radius against dense SVDs, m = {INPUTS}", grid),
    "large": (f"Stabilizability radius of a large random system, m = {INPUTS}", large),
    "models": ("Stabilizability radius of real models", models),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS), help="(default: all)")
    add("--models", nargs="+", choices=MODEL_NAMES, default=MODEL_NAMES, help="(default: all)")
    sizes = {
        "--stability-order": (500, "n for stability"),
        "--grid-order": (100, "n for grid"),
        "--grid-side": (100, "points along each side of the grid"),
        "--large-order": (500, "n for large"),
        "--repeats": (3, "rounds of stability, and of mateq in grid"),
    }
    for name, (default, meaning) in sizes.items():
        add(name, type=int, default=default, help=f"{meaning} (default: %(default)s)")
    options = parser.parse_args()
    if min(value for value in vars(options).values() if isinstance(value, int)) < 1:
        parser.error(f"{', '.join(sizes)} must be positive")
    if "models" in options.parts and not MODELS.is_dir():
        parser.error(f"the part 'models' needs {MODELS}")

    with threadpool_limits(limits=1):
        print(f"{report.environment()}\n- Cores for mateq's points: {cores()}", flush=True)
        for part in options.parts:
            title, measure = PARTS[part]
            print(f"\n### {title}\n\n{measure(options)}", flush=True)


if __name__ == "__main__":
    main()
