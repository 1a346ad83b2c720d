"""The stored test cases: the benchmark collections, the field cases and the real models."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import mateq
from support import ROOT, SHARED

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the outside test sets are not in ../shared"
)

CLASSES = {
    "lyapunov": mateq.Lyapunov,
    "discrete_lyapunov": mateq.DiscreteLyapunov,
    "sylvester": mateq.Sylvester,
    "care": mateq.Riccati,
    "dare": mateq.DiscreteRiccati,
}


@dataclass
class Case:
    """A problem whose solution is X + X_lo, or which has none if X is None."""

    name: str
    kind: str
    data: dict
    X: np.ndarray | None = None
    X_lo: np.ndarray | None = None
    inv_sep: float | None = None
    critical: bool = False

    def equation(self):
        return CLASSES[self.kind](**self.data)

    def error(self, Y):
        return np.abs((Y - self.X) - self.X_lo).max() / np.abs(Y).max()


def benchmark_cases():
    """The CAREX, DAREX, CTLEX and DTLEX problems; none where ../shared is absent."""
    cases = []
    for path in sorted(SHARED.glob("cases/benchmarks/*.npz")):
        with np.load(path) as file:
            data = {name: file[name] for name in "ABQRES" if name in file}
            inv_sep = float(file["inv_sep"]) if "inv_sep" in file else None
            critical = "critical" in file and bool(file["critical"])
            kind = str(file["equation"])
            cases.append(Case(path.stem, kind, data, file["X"], file["X_lo"], inv_sep, critical))
    return cases


def field_cases():
    """Small inputs of the kinds that users of other solvers have reported."""

    def matrix(value):
        if isinstance(value, dict):
            return np.array(value["re"]) + 1j * np.array(value["im"])
        return np.array(value)

    cases = []
    for path in sorted(ROOT.glob("tests/field/*.json")):
        stored = json.loads(path.read_text())
        data = {name: matrix(value) for name, value in stored["data"].items()}
        answer = [matrix(stored[name]) for name in ("X", "X_lo") if name in stored]
        cases.append(Case(path.stem, stored["equation"], data, *answer))
    return cases


def model_path(name):
    return SHARED / "models" / f"{name}.mat"


def model(name, letters="ABC"):
    """Those matrices of a real model, dense. An absent E is the identity."""
    stored = scipy.io.loadmat(model_path(name))
    stored.setdefault("E", np.eye(stored["A"].shape[0]))
    return [scipy.sparse.csr_array(stored[letter].astype(float)).toarray() for letter in letters]
