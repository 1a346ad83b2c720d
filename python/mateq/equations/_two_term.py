"""The base of the linear equations whose operator has two terms, and so a direct solver."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._input import MatrixLike, choice
from mateq._matrices import Matrix
from mateq._modes import Modes, named
from mateq.analysis._model import Model
from mateq.analysis._solution import Solution
from mateq.equations._aside._in_range import Pencils, views
from mateq.equations._equation import Equation

# SciPy raises ValueError where a step has overflowed.
_NO_DECISION = (_core.Breakdown, ValueError)
_GOOD_ENOUGH = 1e-11


class TwoTermModel(Model):
    """Of an equation with one solution, which the core finds directly."""

    is_linear = True

    @abstractmethod
    def native(self) -> _core.LinearEquation: ...

    @abstractmethod
    def singularity(self, found: _core.Obstacle | None = None) -> SingularEquationError:
        """The error for an equation that no method could solve, with what the core found."""

    def check_structure(self) -> None:
        """Raises SingularEquationError for what can be seen without solving."""

    def solve(
        self, keep_unrefined: bool = False, found: _core.Obstacle | None = None
    ) -> _core.Approximation:
        """`found` gets the eigenvalues that make it singular, if the core meets them."""
        self.check_structure()
        solved = self.native().solve(keep_unrefined, found)
        if solved is None:
            raise self.singularity(found)
        return solved

    def search(self, near: Matrix) -> _core.Approximation | None:
        try:
            return self.solve()
        except SingularEquationError:
            return None


@dataclass
class ResonantModel(TwoTermModel):
    """With `singular`, that of the solution in the range of Ω."""

    singular: bool = field(default=False, kw_only=True)

    @property
    @abstractmethod
    def pencils(self) -> Pencils: ...

    def native(self) -> _core.LinearEquation:
        discrete, A, E, B, C = self.pencils
        return self.kernels.LinearEquation(discrete, A, E, B, None, C, self.hermitian)

    def solve(
        self, keep_unrefined: bool = False, found: _core.Obstacle | None = None
    ) -> _core.Approximation:
        if not self.singular:
            return super().solve(keep_unrefined, found)
        self.check_structure()

        def ordinary(model: Model) -> _core.Approximation | None:
            return cast("TwoTermModel", model).native().solve(keep_unrefined)

        error, best, least = None, None, 1.0
        with np.errstate(all="ignore"), suppress(*_NO_DECISION):
            for equation in views(self, self.pencils):
                offered = equation.solution(ordinary)
                if offered is None:
                    error = equation.inconsistency()
                elif (bound := offered.relative_error(offered.X())) < least:
                    best, least = offered.as_approximation(), bound
                if least < _GOOD_ENOUGH:
                    break
        solved = best or ordinary(self)
        if solved is None:
            raise error or self.singularity()
        return solved

    def is_consistent(self, found: _core.Obstacle) -> bool:
        """Whether the equation is singular, and yet has a solution in the range of Ω."""
        if found.excited is not None:
            return not found.excited
        with np.errstate(all="ignore"), suppress(SingularEquationError, *_NO_DECISION):
            self.check_structure()
            return any(equation.is_consistent for equation in views(self, self.pencils))
        return False


class TwoTermEquation(Equation[Solution]):
    """Solved in Schur coordinates, then refined."""

    def solve(self, *, method: str = "auto", refine: bool = True) -> Solution:
        """The solution, with an error bound below 1.

        Args:
            method: "auto" or "schur", which are the same.
            refine: False gives the X of the plain direct method, with its own error bound.

        Raises:
            SingularEquationError: if there is no unique solution.
        """
        choice("method", method, ("auto", "schur"))
        if 0 in self._shape:
            return self._empty_solution()
        return self._deliver(self._model({}).solve(not refine), {}, refine)

    @abstractmethod
    def _model(self, choices: Mapping[str, Any]) -> TwoTermModel: ...


class ResonantEquation(TwoTermEquation):
    """It has one natural solution also where it is singular, if it is consistent."""

    def solve(
        self, *, method: str = "auto", refine: bool = True, singular: bool = False
    ) -> Solution:
        """The solution, with an error bound below 1.

        Args:
            method: "auto" or "schur", which are the same.
            refine: False gives the X of the plain direct method, with its own error bound.
            singular: for a singular but consistent equation, give the solution in the range of Ω.
                That is the convergent integral or sum if A is semistable, and the solution of least
                norm if the matrices are normal. See `Solution.set_aside`.

        Raises:
            SingularEquationError: if there is no unique solution; with `singular`, if the equation
                is inconsistent.
        """
        choice("method", method, ("auto", "schur"))
        if 0 in self._shape:
            return self._empty_solution()
        choices = {"singular": True} if singular else {}
        model, found = self._model(choices), _core.Obstacle()
        try:
            return self._deliver(model.solve(not refine, found), choices, refine)
        except SingularEquationError as error:
            if singular or not model.is_consistent(found):
                raise
            raise SingularEquationError(
                f"{error} The equation is consistent: pass singular=True for the solution that has "
                "no part in those modes."
            ) from None

    def assess(self, X: MatrixLike, *, singular: bool = False) -> Solution:
        """A `Solution` for an X that was computed elsewhere, which it holds unchanged.

        The error is measured against the solution that `solve` would give, and is infinite if
        there is none.
        """
        return self._assess(X, {"singular": True} if singular else {})

    @abstractmethod
    def _model(self, choices: Mapping[str, Any]) -> ResonantModel: ...


def singularity(
    names: tuple[str, str] | None, *, discrete: bool, mirrored: bool, pair: str, remedy: str
) -> SingularEquationError:
    """For two eigenvalues whose sum is 0, or in discrete time whose product is 1.

    Without such a pair the equation may well have a solution, and the message says so. `pair` has
    a {} for each eigenvalue, and `mirrored` conjugates the second.
    """
    if names is None:
        return SingularEquationError(
            "the equation is too ill conditioned for the precision at hand, or its solution "
            "overflows. No eigenvalues were found that make it singular, so it may have a unique "
            "solution. A better conditioned model, or one of lower order, may do."
        )
    relation = "whose product{} is 1" if discrete else "whose sum{} is 0"
    if discrete and not mirrored:
        relation = "which are reciprocals"
    return SingularEquationError(
        f"the equation has no unique solution: {pair.format(*names)}, "
        f"{relation.format(' (one conjugated)' * mirrored)} to working precision. {remedy}"
    )


def found_pair(found: _core.Obstacle | None, *, mirrored: bool) -> tuple[str, str] | None:
    """The names of the two that the core met. It holds the adjoint of a Sylvester equation's B."""
    if found is None or not found.kind:
        return None
    partner = found.partner if mirrored else found.partner.conjugate()
    return named(found.value, found.doubt), named(partner, found.doubt)


def resonant_pair(
    left: Modes, right: Modes, *, discrete: bool, mirrored: bool
) -> tuple[str, str] | None:
    """The names of two such eigenvalues, if any are known."""
    x, y = left.values[:, None], right.values.conj() if mirrored else right.values
    dx, dy = left.doubts[:, None], right.doubts
    with np.errstate(all="ignore"):
        if discrete:
            # An infinite eigenvalue is the reciprocal of 0.
            gaps = np.where(np.isinf(x), np.abs(y), np.abs(x * y - 1))
            rounding = 2.0**-51 * (x.imag != 0)
            doubts = np.where(np.isinf(x), dy, dx * np.abs(y) + np.abs(x) * dy + rounding)
        else:
            gaps, doubts = np.abs(x + y), dx + dy
        known = left.settled[:, None] & right.settled & (gaps <= doubts) & (gaps < np.inf)
    if not known.any():
        return None
    i, j = np.unravel_index(np.argmin(np.where(known, doubts, np.inf)), known.shape)
    return left.name(i), right.name(j)
