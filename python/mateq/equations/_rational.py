"""The equations X ± Aᴴ X⁻¹ A = Q and X ± B X⁻¹ A = Q."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import scipy.linalg

from mateq._errors import ConvergenceError, InputError, MateqError, format_number
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import Matrix, adjoint, shifted
from mateq._spectra import eigenvalues_within
from mateq.analysis._solution import Solution
from mateq.equations._extremal import ExtremalEquation
from mateq.equations._methods import _circles as circles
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

    With B it is X + sign · B X⁻¹ A = Q, for any Q. By default X⁻¹ A then has the n least roots of
    det(sign · B z² − Q z + A), which must not be outside the unit circle. For a lead with
    Q = (E + i η) I − H and B = Aᴴ, that X⁻¹ is the retarded surface Green's function.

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

    def __init__(
        self, A: MatrixLike, Q: MatrixLike, *, sign: int = +1, B: MatrixLike | None = None
    ) -> None:
        if not isinstance(sign, Real) or sign not in (1, -1):
            raise InputError(f"sign must be +1 or -1, not {sign!r}")
        matrices = {"A": square("A", A)}
        matrices["Q"] = shaped("Q", Q, len(matrices["A"]), len(matrices["A"]), "A")
        self._sign: int = int(sign)
        if B is not None:
            matrices["B"] = shaped("B", B, len(matrices["A"]), len(matrices["A"]), "A")
            self._always_hermitian = ()
        super().__init__(matrices, {"Q": Q} if B is None else {})

    def _counts_as_hermitian(self, name: str, M: Matrix, given: MatrixLike) -> bool:
        try:
            return super()._counts_as_hermitian(name, M, given)
        except InputError as error:
            raise InputError(
                f"{error} For X + B X^-1 A = Q with any Q, such as the complex symmetric one of a "
                "lead, pass B=A.conj().T, or your own B=."
            ) from None

    @property
    def sign(self) -> int:
        """The sign of the term with X⁻¹."""
        return self._sign

    def _model(self, choices: Mapping[str, Any]) -> FormulaModel:
        left, side = "B" if "B" in self._matrices else "A'", choices.get("side", 0)
        formula = Formula("X", f"{'-' * (self._sign < 0)}{left} inv A", "-Q", denominator=["X"])
        model = FormulaModel(*self._data, formula, self._shape, {}, left != "B", ("A", "Q"), side)
        if left == "B":
            model.circles = (1.0, math.inf) if side < 0 else (0.0, 1.0)
            model.root_powers = {"A": 1, "X": -1}
        return model

    def _pencil(self, model: FormulaModel) -> Pencil:
        size = max(float(np.abs(M).max()) for M in model.scaled_data.values())
        unit = 2.0 ** (math.frexp(size)[1] - 1)
        A, Q, *B = (M / unit for M in model.scaled_data.values())
        I, zero = np.eye(len(A)), np.zeros(A.shape)
        M = np.block([[A, zero], [self._sign * Q, -self._sign * I]])
        L = np.block([[zero, I], [B[0] if B else adjoint(A), zero]])
        return Pencil(shifted(M, model.root_exponent), L, model, unit)

    def _by_doubling(self, pencil: Pencil, side: int) -> Matrix | None:
        A, Q, *given = (M / pencil.unit for M in pencil.model.scaled_data.values())
        B = given[0] if given else adjoint(A)
        # Q − X solves the equation with A and B exchanged, and is maximal there if X is minimal.
        A, B = (A, B) if side > 0 else (B, A)
        X = self._kernels.cyclic_reduction(A, Q, self._sign, B if given else None)
        return pencil.solution_from(X if side > 0 else Q - X)

    def _ranks(self, values: Matrix, side: int) -> Matrix:
        """The null space of a singular A leaves eigenvalues 0 to every solution, and ∞ to none."""
        sizes = np.abs(values)
        ranks = side * np.log(np.clip(sizes, 1e-12, 1e12))
        return np.where(sizes <= 1e-12, -np.inf, np.where(sizes >= 1e12, np.inf, ranks))

    def _choices(self, pencil: Pencil, side: int, halve: bool) -> Iterator[list[int]]:
        values = pencil.eigenvalues
        if pencil.model.circles:
            return circles.root_choices(values, self._ranks(_scaled_roots(pencil), side), halve)
        return selection.lowest(
            values, self._ranks(values, side), pencil.n, selection.CLOSE, halve=halve
        )

    def _is_extremal(self, pencil: Pencil, X: Matrix, side: int, slack: float) -> bool:
        A = pencil.model.scaled_data["A"]
        if pencil.model.circles:
            return slack == np.inf or self._parts_roots(pencil.model, X, side, slack)
        # For a small Q all poles are next to the unit circle, and only the signs of X tell.
        if self._has_definite_solution(pencil.model) and (
            side > 0 or not self._kernels.singular_to_precision(A)
        ):
            values = side * scipy.linalg.eigvalsh(X)
            if values.min() < -1e-13 * values.max():
                return False
        poles = eigenvalues_within(np.linalg.solve(X, A), slack)
        return np.array_equal(X, adjoint(X)) and bool(self._ranks(poles, side).max() <= slack)

    def _parts_roots(self, model: FormulaModel, X: Matrix, side: int, slack: float) -> bool:
        """sign · B z² − Q z + A = (sign · B z − X) (z − X⁻¹ A)."""
        A, _, B = model.scaled_data.values()
        own, others = (eigenvalues_within(np.linalg.solve(X, M), slack) for M in (A, B))
        own, others = own[np.abs(own) > 1e-12], self._sign / others[np.abs(others) > 1e-12]
        return circles.are_parted(own, others, side, model.scaled_circles, slack)

    def _has_definite_solution(self, model: FormulaModel) -> bool:
        if model.circles:
            return False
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
        if pencil.model.circles:
            inside, on, counts = circles.count_at_unit_circle(values)
            if tie := circles.tie_among(values, self._ranks(_scaled_roots(pencil), side)):
                return (
                    f"{tie}. For a lead, add a broadening to Q: 1e-12j times the hopping will do. "
                    "Otherwise select= takes the eigenvalues wanted."
                )
            if side > 0 and inside + on < pencil.n:
                return f"X^-1 A cannot be stable. {counts} select= takes the eigenvalues wanted."
            if side < 0 and inside > pencil.n:
                return f"{inside} of the {len(values)} roots are inside the unit circle."
        elif ranks.min() < 100 * selection.CLOSE:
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


def _scaled_roots(pencil: Pencil) -> Matrix:
    roots = pencil.eigenvalues
    return np.where(np.isfinite(roots), shifted(roots, -pencil.model.root_exponent), np.inf)
