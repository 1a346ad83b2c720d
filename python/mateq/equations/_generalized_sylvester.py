"""The generalized Sylvester equation."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._input import MatrixLike, choice, shaped, square
from mateq._matrices import EPSILON, Matrix, adjoint, normalized, product, shifted
from mateq._modes import is_singular_pencil, modes
from mateq._proof._exact import Exact, Factor
from mateq._proof._terms import Derivative, Term, TwoTerm
from mateq._spectra import eigenvalues
from mateq.analysis._majorant import Majorant, MajorantOf, Norms
from mateq.analysis._model import Doubt, Point
from mateq.analysis._solution import Solution
from mateq.equations._methods._bass import bass_solution
from mateq.equations._methods._formula import Formula
from mateq.equations._methods._formula_model import as_formula
from mateq.equations._methods._pencil import method_failed
from mateq.equations._two_term import TwoTermEquation, TwoTermModel, resonant_pair, singularity


def _in_like_units(A: Matrix, B: Matrix) -> tuple[Matrix, Matrix]:
    """The same map X ↦ A X B exactly, without an extreme size of B that A may only undo."""
    unit, exponent = normalized(B)
    if abs(exponent) > 32:
        moved = shifted(A, exponent)
        if np.array_equal(shifted(moved, -exponent), A) and np.array_equal(
            shifted(unit, exponent), B
        ):
            return moved, unit
    return A, B


class GeneralizedSylvesterModel(TwoTermModel):
    def native(self) -> _core.LinearEquation:
        """A X B − E X + C = 0: the opposite sign, in which the core can leave E out."""
        m = self.coefficients
        A, B = _in_like_units(m["A"], m["B"])
        return self.kernels.LinearEquation(True, A, m.get("E"), adjoint(B), None, m["C"], False)

    def omega(self, at: Mapping[str, Exact]) -> TwoTerm:
        A, B = map(Exact.of, _in_like_units(self.coefficients["A"], self.coefficients["B"]))
        return TwoTerm(True, (A, at.get("E")), (B.H, None))

    def exact_residual(self, at: Mapping[str, Exact]) -> Exact:
        return self.omega(at)(at["X"]) + at["C"]

    def derivatives(self, at: Mapping[str, Factor]) -> dict[str, Derivative]:
        """In the sign of `native`, like the operator Ω that they are composed with."""
        A, B, X = at["A"], at["B"], at["X"]
        return {
            "A": Derivative(A.shape, (Term(right=(X, B)),)),
            "B": Derivative(B.shape, (Term(left=(A, X)),)),
            "C": Derivative(X.shape, (Term(),)),
            "E": Derivative(A.shape, (Term(right=(X,), sign=-1),)),
        }

    def majorant(self, point: Point, at: Mapping[str, Exact], norms: Norms) -> MajorantOf:
        inverse, x = norms.inverse(), norms.spectral(at["X"])
        beside_a, beside_b = norms.inverse((at["A"],)), norms.inverse((), (at["B"],))

        def of_sizes(d: Mapping[str, Decimal], local: Decimal) -> Majorant:
            both = d["A"] * d["B"] * inverse
            return Majorant(
                [local + both * x, d["E"] * inverse + d["A"] * beside_b + d["B"] * beside_a + both]
            )

        return of_sizes

    def encloser(
        self, solved: _core.Approximation, doubts: Mapping[str, Doubt], with_gain: bool
    ) -> _core.Encloser:
        formula = Formula("E X" if "E" in self.coefficients else "X", "-A X B", "-C")
        return as_formula(self, formula).encloser(solved, doubts, with_gain)

    def residual_rounding(self, point: Point) -> Matrix:
        sizes = {name: np.abs(M) for name, M in self.coefficients.items()}
        X, (n, m) = np.abs(point.X), self.residual_shape
        first = (n + 3) * product(sizes["E"], X) if "E" in sizes else 3 * X
        second = (n + m + 2) * product(sizes["A"], X, sizes["B"])
        return np.asarray(EPSILON * (3 * sizes["C"] + first + second))

    def singularity(self, found: _core.Obstacle | None = None) -> SingularEquationError:
        m = self.coefficients
        if "E" in m and is_singular_pencil(m["A"], m["E"]):
            return SingularEquationError(
                "the equation has no unique solution: the pencil (A, E) is singular, that is, "
                "E - z A is singular for every z. Remove the redundant equations or unknowns."
            )
        return singularity(
            resonant_pair(modes(m["A"], m.get("E")), modes(m["B"]), discrete=True, mirrored=False),
            discrete=True,
            mirrored=False,
            pair=("(A, E)" if "E" in m else "A") + " has the eigenvalue {} and B has {}",
            remedy="Move the eigenvalues of B away from those reciprocals, or check the sign of A.",
        )


class GeneralizedSylvester(TwoTermEquation):
    """E X − A X B = C.

    It has a unique solution if E − μ A is nonsingular for every eigenvalue μ of B. E defaults to
    the identity, which gives the Sylvester equation of discrete time.

    >>> GeneralizedSylvester([[2, 1], [0, 3]], 2, [-7, -10]).solve().X
    array([[1.],
           [2.]])
    """

    def __init__(
        self, A: MatrixLike, B: MatrixLike, C: MatrixLike, *, E: MatrixLike | None = None
    ) -> None:
        matrices = {"A": square("A", A), "B": square("B", B)}
        n = len(matrices["A"])
        matrices["C"] = shaped("C", C, n, len(matrices["B"]), "A and B")
        if E is not None:
            matrices["E"] = shaped("E", E, n, n, "A")
        super().__init__(matrices, {})

    def solve(self, *, method: str = "auto", refine: bool = True) -> Solution:
        """The solution, with an error bound below 1.

        Args:
            method: "auto" or "schur", which are the same; or "bass", for a small B.
            refine: False gives the X of that method as it is, with its own error bound.

        Raises:
            SingularEquationError: if there is no unique solution.
            ConvergenceError: if the Bass relation gives no correct digit.
        """
        if choice("method", method, ("auto", "schur", "bass")) != "bass" or 0 in self._shape:
            return super().solve(refine=refine)
        solved = self._model({}).solve()
        A, B, C = (self._matrices[name] for name in "ABC")
        E, I = self._matrices.get("E", np.eye(len(A))), np.eye(len(B))
        unit = 2.0 ** np.frexp(np.abs(solved.X()).max())[1]
        # Both block rows of the pencil in units of 1, as its kernels are found by rotations.
        rate = 2.0 ** np.frexp(np.abs(B).max())[1]
        row = 2.0 ** np.frexp(max(np.abs(E).max(), rate * np.abs(A).max()))[1]
        M = np.block([[B / rate, np.zeros(C.shape[::-1])], [-C / unit / row, E / row]])
        F = np.asarray(scipy.linalg.block_diag(I, A * rate / row))
        X = bass_solution(M, F, eigenvalues(B / rate))
        if X is None or not solved.relative_error(unit * X) < 1:
            raise method_failed(method, "unique")
        return self._deliver(solved, {}, refine, unit * X)

    def residual(self, X: MatrixLike) -> Matrix:
        """E X − A X B − C, accurate despite cancellation."""
        return 0.0 - super().residual(X)

    def _model(self, choices: Mapping[str, Any]) -> GeneralizedSylvesterModel:
        return GeneralizedSylvesterModel(*self._data)
