"""The bases of the equations that are solved from their formula, by Newton's method."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError
from mateq._input import MatrixLike, choice
from mateq._matrices import Matrix, adjoint
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation, SolutionType
from mateq.equations._formula_majorant import formula_majorant

if TYPE_CHECKING:
    from mateq.analysis._majorant import MajorantOf, Norms
    from mateq.analysis._model import Derivative, Point
    from mateq.equations._formula import Formula


class FormulaEquation(Equation[SolutionType]):
    """A subclass states its formula, and has the rest from here."""

    _hermitian = False
    _working_copies = 80
    _keeps_hermitian: ClassVar[bool] = False
    """Whether the residual of a Hermitian X is Hermitian."""
    _may_be_critical: ClassVar[bool] = False
    """Whether to accept a solution at which the derivative is singular."""

    @property
    @abstractmethod
    def _formula(self) -> Formula: ...

    def _full_data(self) -> dict[str, Matrix]:
        """The coefficients, with any defaults that the formula names."""
        return self._matrices

    def _native_formula(self) -> _core.Formula:
        shapes = (self._shape, self._residual_shape)
        return self._formula.native(self._kernels, self._full_data(), self._hermitian_names, shapes)

    def _native(self) -> _core.Equation:
        return self._native_formula()

    def _newton(self, start: Matrix) -> Iterator[_core.Solved]:
        """The solutions that `start` leads to, the surest first. It must be of this field."""
        native = self._native_formula()
        skew = np.abs(start - adjoint(start)).max() if self._keeps_hermitian else np.inf
        symmetries = (True, False) if skew <= 1e-4 * np.abs(start).max() else (False,)
        for critical in (False, True)[: 1 + self._may_be_critical]:
            method = native.solve_critical if critical else native.solve
            for hermitian in symmetries:
                try:
                    solved = method(start, hermitian)
                except _core.NoConvergence:
                    raise ConvergenceError(
                        "the derivative of the equation has three or more terms, and the iteration "
                        "for it did not converge. It is singular or ill conditioned, or far from "
                        "any two terms; up to 4,096 unknowns are solved directly."
                    ) from None
                if solved is not None and not (critical and self._is_at_infinity(solved.X())):
                    yield solved

    def _is_at_infinity(self, X: Matrix) -> bool:
        """Whether the residual is small only beside X, which has grown until the data are lost.

        A critical solution has no enclosure, so nothing else tells it from such an X.
        """
        try:
            residual = self._native_formula().residual(X)
        except _core.Breakdown:  # Or it is the inverse in the equation that has.
            return True
        return bool(0 < self._constant_size() < 1e6 * np.abs(residual).max())

    def _constant_size(self) -> float:
        return float(np.abs(self._matrices["Q" if "Q" in self._matrices else "C"]).max())

    def _search(self, near: Matrix, choices: Mapping[str, Any]) -> _core.Solved | None:
        try:
            return next(self._newton(near), None)
        except ConvergenceError:
            return None

    def _over(self, X: Matrix) -> Self:
        """This equation over a field that holds X."""
        return self._with_unknown("X", X)[0]

    def _derivatives(self, point: Point) -> dict[str, Derivative]:
        return self._formula.derivatives(self._full_data(), point.X)

    def _majorant(self, point: Point, norms: Norms) -> MajorantOf:
        formula = self._formula
        return formula_majorant(formula, formula.values(self._full_data(), point.X), norms)

    def _residual_rounding(self, point: Point) -> Matrix:
        return self._formula.rounding(self._full_data(), point.X)


class NewtonEquation(FormulaEquation[Solution]):
    """A nonlinear equation, whose solutions are told apart by where the search starts."""

    _solution_type = Solution

    def solve(
        self, *, method: str = "auto", refine: bool = True, start: MatrixLike | None = None
    ) -> Solution:
        """The solution that Newton's method reaches, with an error bound below 1.

        Args:
            method: "auto" or "newton", which are the same.
            refine: has no effect, since refinement is the end of the same iteration.
            start: the first X. Without it, the starts that the class describes are tried in turn.
                A real equation has a complex solution only from a complex start.

        Raises:
            ConvergenceError: if no start leads to an isolated solution.
        """
        choice("method", method, ("auto", "newton"))
        return self._solve_by_newton(start)

    def _solve_by_newton(self, start: MatrixLike | None) -> Solution:
        equation = self
        if start is not None:
            equation, start = self._with_unknown("start", start)
        if 0 in self._shape:
            return self._empty_solution()
        failure = ConvergenceError(
            f"Newton's method reached no isolated solution from "
            f"{'the default starts' if start is None else 'this start'}: the derivative became "
            "singular, or the residual stopped falling. Pass a start= nearer to the solution, or a "
            "complex one if the solution may be complex."
        )
        for X in self._default_starts() if start is None else [start]:
            try:
                for solved in equation._newton(X):
                    return equation._deliver(solved, {}, refine=True)
            except ConvergenceError as error:
                failure = error
        raise failure

    def _default_starts(self) -> Iterator[Matrix]:
        """Zero; then ±t I and some fixed dense matrices of size t, where the terms balance."""
        yield np.zeros(self._shape)
        sizes: dict[int, float] = {}
        for _, factors in self._formula.monomials:
            degree = factors.count("X") - factors.count("inv")
            with np.errstate(divide="ignore"):
                logs = [
                    np.log(np.abs(self._matrices[f]).max()) for f in factors if f in self._matrices
                ]
            if np.isfinite(size := float(sum(logs))):
                sizes[degree] = max(size, sizes.get(degree, size))
        low, high = min(sizes, default=0), max(sizes, default=0)
        t = (
            float(np.exp(np.clip((sizes[low] - sizes[high]) / (high - low), -700, 700)))
            if high > low
            else 1.0
        )
        yield t * np.eye(*self._shape)
        yield -t * np.eye(*self._shape)
        rng = np.random.default_rng(0)
        for _ in range(8 if max(self._shape) <= 16 else 0):
            X = t * rng.standard_normal(self._shape)
            yield X + 1j * t * rng.standard_normal(self._shape) if self._complex else X
