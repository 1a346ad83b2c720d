"""The equations X ± Aᴴ X⁻¹ A = Q."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import scipy.linalg

from mateq._errors import ConvergenceError, InputError, MateqError, format_number
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import Matrix, adjoint
from mateq._spectra import eigenvalues_within
from mateq.analysis._solution import Solution
from mateq.equations._extremal import ExtremalEquation
from mateq.equations._methods import _selection as selection
from mateq.equations._methods._formula import Formula
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._pencil import Pencil


class Rational(ExtremalEquation):
    """X + sign · Aᴴ X⁻¹ A = Q, for a Hermitian Q and sign = ±1.

    The default, "maximal", is the Hermitian solution for which X⁻¹ A has no eigenvalue outside the
    unit circle; for "minimal" it has none inside but zeros. The names suit a positive definite Q:
    the maximal solution is then the largest, and positive definite. It exists for sign = −1, and
    for sign = +1 if Q + z A + conj(z) Aᴴ is semidefinite on the unit circle. Where that is singular
    the equation is critical: it is solved, to half the digits or fewer. A and Q may be singular.

    >>> Rational(2, 5).solve().X
    array([[4.]])
    """

    _constant = "Q"
    _always_hermitian = ("Q",)
    _sides: ClassVar[Mapping[str, int]] = {
        "maximal": 1,
        "minimal": -1,
        "stabilizing": 1,
        "antistabilizing": -1,
    }

    def __init__(self, A: MatrixLike, Q: MatrixLike, *, sign: int = +1) -> None:
        if not isinstance(sign, Real) or sign not in (1, -1):
            raise InputError(f"sign must be +1 or -1, not {sign!r}")
        matrices = {"A": square("A", A)}
        matrices["Q"] = shaped("Q", Q, len(matrices["A"]), len(matrices["A"]), "A")
        self._sign: int = int(sign)
        super().__init__(matrices, {"Q": Q})

    @property
    def sign(self) -> int:
        """That of the term Aᴴ X⁻¹ A."""
        return self._sign

    def _model(self, choices: Mapping[str, Any]) -> FormulaModel:
        formula = Formula(
            "X", "A' inv A" if self._sign > 0 else "-A' inv A", "-Q", denominator=["X"]
        )
        return FormulaModel(
            *self._data, formula, self._shape, {}, True, ("A", "Q"), choices.get("side", 0)
        )

    def _pencil(self, model: FormulaModel) -> Pencil:
        size = max(float(np.abs(M).max()) for M in model.scaled_data.values())
        unit = 2.0 ** (math.frexp(size)[1] - 1)
        A, Q = (M / unit for M in model.scaled_data.values())
        I, zero = np.eye(len(A)), np.zeros(A.shape)
        M = np.block([[A, zero], [self._sign * Q, -self._sign * I]])
        return Pencil(M, np.block([[zero, I], [adjoint(A), zero]]), model, unit)

    def _by_doubling(self, pencil: Pencil, side: int) -> Matrix | None:
        A, Q = (M / pencil.unit for M in pencil.model.scaled_data.values())
        # Q − X solves the equation with Aᴴ, and is the maximal solution there if X is the minimal.
        X = self._kernels.cyclic_reduction(A if side > 0 else adjoint(A), Q, self._sign)
        return pencil.solution_from(X if side > 0 else Q - X)

    def _ranks(self, values: Matrix, side: int) -> Matrix:
        """The null space of a singular A leaves eigenvalues 0 to every solution, and ∞ to none."""
        sizes = np.abs(values)
        ranks = side * np.log(np.clip(sizes, 1e-12, 1e12))
        return np.where(sizes <= 1e-12, -np.inf, np.where(sizes >= 1e12, np.inf, ranks))

    def _choices(self, pencil: Pencil, side: int, halve: bool) -> Iterator[list[int]]:
        values = pencil.eigenvalues
        return selection.lowest(
            values, self._ranks(values, side), pencil.n, selection.CLOSE, halve=halve
        )

    def _is_extremal(self, pencil: Pencil, X: Matrix, side: int, slack: float) -> bool:
        A = pencil.model.scaled_data["A"]
        # For a small Q all poles are next to the unit circle, and only the signs of X tell.
        if self._has_definite_solution(pencil.model) and (
            side > 0 or not self._kernels.singular_to_precision(A)
        ):
            values = side * scipy.linalg.eigvalsh(X)
            if values.min() < -1e-13 * values.max():
                return False
        poles = eigenvalues_within(np.linalg.solve(X, A), slack)
        return np.array_equal(X, adjoint(X)) and bool(self._ranks(poles, side).max() <= slack)

    def _has_definite_solution(self, model: FormulaModel) -> bool:
        return bool(self._sign < 0 < scipy.linalg.eigvalsh(model.scaled_data["Q"])[0])

    def _instead(self, error: MateqError, side: int, *, asked: bool) -> Solution:
        if side > 0 and self._has_definite_solution(self._model({})):
            raise ConvergenceError(
                "the maximal solution exists, since Q is positive definite, but was not found: Q "
                "is so small beside A that rounding puts eigenvalues on the unit circle. "
                "Pass start=."
            )
        raise error

    def _obstacle(self, pencil: Pencil, side: int) -> str:
        values = pencil.eigenvalues
        ranks = np.abs(self._ranks(values, side))
        if ranks.min() < 100 * selection.CLOSE:
            return (
                f"the pencil has the eigenvalue {format_number(values[ranks.argmin()])} on the "
                "unit circle, so A is too large beside Q for a Hermitian solution. solutions() "
                "lists the others, and select= takes their eigenvalues."
            )
        return (
            "the deflating subspace for it gives a singular or infinite X, as when A and Q share a "
            "null vector, or one too ill conditioned to compute. Remove that direction, or look at "
            "solutions()."
        )
