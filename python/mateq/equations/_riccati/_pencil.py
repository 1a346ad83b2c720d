"""A Riccati equation as a pencil and as a formula, for the solutions beyond the two extremal ones.

`data` has A, Q, and B and R or G; perhaps E and S.
"""

import math
from collections.abc import Mapping
from itertools import product as pairs

import numpy as np
import scipy.linalg

from mateq._matrices import Matrix, adjoint, product, shifted
from mateq.equations._methods._formula import Formula
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._pencil import Pencil


def extended_pencil(data: Mapping[str, Matrix], discrete: bool) -> tuple[Matrix, Matrix]:
    """Its finite eigenvalues are the poles and their mirror images. It inverts nothing."""
    n = len(data["A"])
    A, Q, E, zero = data["A"], data["Q"], data.get("E", np.eye(n)), np.zeros((n, n))
    B, R, G = data.get("B", zero[:, :0]), data.get("R", zero[:0, :0]), data.get("G", zero)
    S = data.get("S", 0 * B)
    states = np.vstack([A, -Q, adjoint(S)])
    inputs = np.vstack([B, -S, R])
    costates = np.vstack([-G, -adjoint(A), adjoint(B)])
    first = np.vstack([E, zero, 0 * B.T])
    second = np.vstack([zero, adjoint(E), 0 * B.T])
    if discrete:
        costates, second = second, -costates
    return np.hstack([states, costates, inputs]), np.hstack([first, second, 0 * inputs])


def riccati_pencil(model: FormulaModel, discrete: bool) -> Pencil:
    """The extended pencil without its inputs, in a unit of cost that makes Q and G alike."""
    data = {name: model.scaled_data[name] for name in model.defaults}
    size = {name: float(np.abs(M).max()) for name, M in data.items()}
    root_g = math.sqrt(size["G"]) if "G" in data else size["B"] / math.sqrt(size["R"] or math.inf)
    typical = (
        math.sqrt(size["Q"]) / root_g if size["Q"] and root_g else size["Q"] or size.get("R", 1.0)
    )
    unit = 2.0 ** (math.frexp(typical)[1] - 1)
    factors = {"Q": 1 / unit, "R": 1 / unit, "S": 1 / unit, "G": unit}
    M, L = extended_pencil({name: Z * factors.get(name, 1) for name, Z in data.items()}, discrete)
    order = 2 * len(data["A"])
    if len(M) > order:
        rows = adjoint(scipy.linalg.qr(M[:, order:])[0][:, len(M) - order :])
        M, L = product(rows, M[:, :order]), product(rows, L[:, :order])
    time = model.units["A"].shift - (model.units["E"].shift if "E" in data else 0)
    return Pencil(shifted(M, time), L, model, unit, data.get("E"))


def riccati_formula(data: Mapping[str, Matrix], discrete: bool) -> Formula:
    """Valid for a non-Hermitian X too."""
    if "G" in data and discrete:
        return Formula("A' X inv A", "-X", "Q", denominator=["I", "G X"])
    if "G" in data:
        return Formula("A' X", "X A", "-X G X", "Q")
    E, E_adjoint = ("E", "E'") if "E" in data else ("I", "I")
    lefts = ["A' X B" if discrete else f"{E_adjoint} X B", "S"][: 1 + ("S" in data)]
    rights = [f"B' X {'A' if discrete else E}", "S'"][: 1 + ("S" in data)]
    feedback = [f"-{left} inv {right}" for left, right in pairs(lefts, rights)]
    if discrete:
        return Formula("A' X A", f"-{E_adjoint} X {E}", *feedback, "Q", denominator=["R", "B' X B"])
    return Formula(f"A' X {E}", f"{E_adjoint} X A", *feedback, "Q", denominator=["R"])
