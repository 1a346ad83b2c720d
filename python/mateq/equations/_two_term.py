"""The base of the linear equations whose operator has two terms, and so a direct solver."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from mateq import _core
from mateq._errors import SingularEquationError, format_number
from mateq._input import choice
from mateq._matrices import Matrix
from mateq.analysis._model import Model
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation


class TwoTermModel(Model):
    """Of an equation with one solution, which the core finds directly."""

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
    left: Matrix, right: Matrix, gaps: Matrix, *, pair: str, relation: str, remedy: str
) -> SingularEquationError:
    """Names the eigenvalues left[i] and right[j] with the smallest gaps[i, j].

    The gaps are relative. `pair` has a {} for each eigenvalue, and `relation` says what a gap of
    zero means.
    """
    gaps = np.nan_to_num(gaps, nan=np.inf)
    i, j = np.unravel_index(np.argmin(gaps), gaps.shape)
    sizes = np.abs(np.concatenate([left, right]))
    beside = float(sizes[np.isfinite(sizes)].max(initial=0))
    named = pair.format(*(format_number(z, beside=beside) for z in (left[i], right[j])))
    if gaps[i, j] < 1e-5:
        return SingularEquationError(
            f"the equation has no unique solution: {named}, {relation} to working precision. "
            f"{remedy}"
        )
    return SingularEquationError(
        f"the equation is singular to working precision. Its eigenvalues are too sensitive to "
        f"compute; nearest to a pair {relation}, {named}. {remedy}"
    )
