"""The Sylvester equation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import EPSILON, Matrix, adjoint, product
from mateq._modes import modes
from mateq._proof._exact import Exact, Factor
from mateq._proof._terms import Derivative, Term, TwoTerm
from mateq.analysis._majorant import Majorant, MajorantOf, Norms
from mateq.analysis._model import Doubt, Point
from mateq.equations._aside._in_range import Pencils
from mateq.equations._methods._formula import Formula
from mateq.equations._methods._formula_model import as_formula
from mateq.equations._two_term import (
    ResonantEquation,
    ResonantModel,
    found_pair,
    resonant_pair,
    singularity,
)


class SylvesterModel(ResonantModel):
    @property
    def pencils(self) -> Pencils:
        A, B, C = self.coefficients.values()
        return Pencils(False, A, None, adjoint(B), -C)

    def omega(self, at: Mapping[str, Exact]) -> TwoTerm:
        return TwoTerm(False, (at["A"], None), (at["B"].H, None))

    def exact_residual(self, at: Mapping[str, Exact]) -> Exact:
        return self.omega(at)(at["X"]) - at["C"]

    def derivatives(self, at: Mapping[str, Factor]) -> dict[str, Derivative]:
        return {
            "A": Derivative(at["A"].shape, (Term(right=(at["X"],)),)),
            "B": Derivative(at["B"].shape, (Term(left=(at["X"],)),)),
            "C": Derivative(at["C"].shape, (Term(sign=-1),)),
        }

    def majorant(self, point: Point, at: Mapping[str, Exact], norms: Norms) -> MajorantOf:
        inverse = norms.inverse()
        return lambda d, local: Majorant([local, (d["A"] + d["B"]) * inverse])

    def encloser(
        self, solved: _core.Approximation, doubts: Mapping[str, Doubt], with_gain: bool
    ) -> _core.Encloser:
        return as_formula(self, Formula("A X", "X B", "-C")).encloser(solved, doubts, with_gain)

    def residual_rounding(self, point: Point) -> Matrix:
        A, B, C, X = (np.abs(M) for M in (*self.coefficients.values(), point.X))
        return EPSILON * (3 * C + (len(A) + 3) * product(A, X) + (len(B) + 3) * product(X, B))

    def singularity(self, found: _core.Obstacle | None = None) -> SingularEquationError:
        A, B, _ = self.coefficients.values()
        return singularity(
            found_pair(found, mirrored=False)
            or resonant_pair(modes(A), modes(B), discrete=False, mirrored=False),
            discrete=False,
            mirrored=False,
            pair="A has the eigenvalue {} and B has {}",
            remedy="Move the eigenvalues of A away from those of -B, or check the sign of B.",
        )


class Sylvester(ResonantEquation):
    """A X + X B = C.

    It has a unique solution if A and −B have no eigenvalue in common.

    >>> Sylvester([[1, 1], [0, 2]], 3, [6, 10]).solve().X
    array([[1.],
           [2.]])
    """

    def __init__(self, A: MatrixLike, B: MatrixLike, C: MatrixLike) -> None:
        matrices = {"A": square("A", A), "B": square("B", B)}
        matrices["C"] = shaped("C", C, len(matrices["A"]), len(matrices["B"]), "A and B")
        super().__init__(matrices, {})

    def _model(self, choices: Mapping[str, Any]) -> SylvesterModel:
        return SylvesterModel(*self._data, singular="singular" in choices)
