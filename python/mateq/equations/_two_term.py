"""The base of the linear equations whose operator has two terms, and so a direct solver."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._input import choice
from mateq._matrices import Matrix
from mateq._modes import Modes
from mateq.analysis._model import Model
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation


class TwoTermModel(Model):
    """Of an equation with one solution, which the core finds directly."""

    is_linear = True

    @abstractmethod
    def native(self) -> _core.LinearEquation: ...

    @abstractmethod
    def singularity(self) -> SingularEquationError:
        """The error for an equation that no method could solve."""

    def check_structure(self) -> None:
        """Raises SingularEquationError for what can be seen without solving."""

    def solve(self, keep_unrefined: bool = False) -> _core.Approximation:
        self.check_structure()
        solved = self.native().solve(keep_unrefined)
        if solved is None:
            raise self.singularity()
        return solved

    def search(self, near: Matrix) -> _core.Approximation | None:
        try:
            return self.solve()
        except SingularEquationError:
            return None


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


def singularity(
    left: Modes, right: Modes, *, discrete: bool, mirrored: bool, pair: str, remedy: str
) -> SingularEquationError:
    """Names two eigenvalues whose sum is 0, or in discrete time whose product is 1.

    Without such a pair the equation may well have a solution, and the message says so. `pair` has
    a {} for each eigenvalue, and `mirrored` conjugates the second.
    """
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
        return SingularEquationError(
            "the equation is too ill conditioned for the precision at hand, or its solution "
            "overflows. No eigenvalues were found that make it singular, so it may have a unique "
            "solution. A better conditioned model, or one of lower order, may do."
        )
    i, j = np.unravel_index(np.argmin(np.where(known, doubts, np.inf)), known.shape)
    relation = "whose product{} is 1" if discrete else "whose sum{} is 0"
    if discrete and not mirrored:
        relation = "which are reciprocals"
    return SingularEquationError(
        f"the equation has no unique solution: {pair.format(left.name(i), right.name(j))}, "
        f"{relation.format(' (one conjugated)' * mirrored)} to working precision. {remedy}"
    )
