"""The proven bound of a sparse solution over its true error, which a dense solution gives.

python benchmarks/factored_bounds.py [--side 20] [MODEL.mat ...]

A model file holds A, E, B and C. The built-in systems have side² states.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from harness.from_tests import sparse_systems
from scipy import io, sparse

from mateq import factored
from mateq.factored._form import Form

TOLERANCES = (1e-4, 1e-6, 1e-8)


def read(path: Path) -> dict[str, Form]:
    """The Gramian and the regulator of a model."""
    data = io.loadmat(path)
    A, E = (sparse.csc_array(data[name], dtype=float) for name in "AE")
    B, C = (sparse.csc_array(data[name], dtype=float).toarray() for name in "BC")
    return {
        path.stem: Form(A, E, B, None, None, False),
        f"{path.stem}, Riccati": Form(A.T.tocsc(), E.T.tocsc(), C.T, B, None, False),
    }


def solve(form: Form, rtol: float) -> factored.Solution:
    if form.B is None:
        kind = factored.DiscreteLyapunov if form.discrete else factored.Lyapunov
        return kind(form.A, form.W, E=form.E).solve(rtol=rtol)
    E = None if form.E is None else form.E.conj().T
    return factored.Riccati(form.A.conj().T, form.B, form.W.conj().T, form.R, E=E).solve(rtol=rtol)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path)
    parser.add_argument("--side", type=int, default=20, help="even; 0 leaves those systems out")
    options = parser.parse_args()
    forms = sparse_systems.systems(options.side) if options.side else {}
    for path in options.models:
        forms |= read(path)
    print("| System | n |", " | ".join(f"rtol = {rtol:.0e}" for rtol in TOLERANCES), "|")
    print("| --- |" + " ---: |" * (1 + len(TOLERANCES)))
    ratios = []
    for name, form in forms.items():
        X = sparse_systems.dense_solution(form)
        solutions = [solve(form, rtol) for rtol in TOLERANCES]
        row = [s.error_bound / sparse_systems.relative_error(X, s.Z) for s in solutions]
        print(f"| {name} | {len(X)} |", " | ".join(f"{ratio:.3g}" for ratio in row), "|")
        ratios += row
    print(f"\nLeast {min(ratios):.3f}, median {np.median(ratios):.3f}, largest {max(ratios):.3g}.")
    if min(ratios) < 1:
        sys.exit("A bound is below the error.")


if __name__ == "__main__":
    main()
