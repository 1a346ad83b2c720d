"""Equations from the real state-space models, which are kept outside the project."""

import numpy as np
import scipy.io
import scipy.sparse

from harness import ROOT
from harness.inputs import Data, hermitian_part

MODELS = ROOT.parent / "shared" / "models"
# `peec` and `mna1` have a singular E, and the unstable `ac10` has no Gramian.
_STABLE = ("build", "pde", "CDplayer", "heat-cont", "random", "tl", "iss1_2", "cbm")
SOLVABLE = {"lyapunov": _STABLE, "care": ("ac10", *_STABLE)}


def model_matrices(name: str) -> Data:
    """A, B, C and any E, dense."""
    stored = scipy.io.loadmat(MODELS / f"{name}.mat", variable_names=("A", "B", "C", "E"))
    return {
        letter: scipy.sparse.csr_array(stored[letter].astype(float)).toarray()
        for letter in "ABCE"
        if letter in stored
    }


def model_data(kind: str, name: str) -> Data:
    """The controllability Gramian, or the regulator of the output with R = I."""
    data = model_matrices(name)
    B, C = data.pop("B"), data.pop("C")
    if kind == "lyapunov":
        return data | {"Q": hermitian_part(B @ B.T)}
    return data | {"B": B, "Q": hermitian_part(C.T @ C), "R": np.eye(B.shape[1])}
