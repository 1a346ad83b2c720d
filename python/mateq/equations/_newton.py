"""The base of the equations that are solved from their formula, by Newton's method."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

from mateq._input import MatrixLike, choice
from mateq._matrices import Matrix
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation
from mateq.equations._methods._formula import Formula
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._newton import solve_by_newton


class NewtonEquation(Equation[Solution]):
    """A nonlinear equation, whose solutions are told apart by where the search starts."""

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
        return solve_by_newton(self, self._model({}), start, self._first_starts())

    @property
    @abstractmethod
    def _formula(self) -> Formula: ...

    def _model(self, choices: Mapping[str, Any]) -> FormulaModel:
        return FormulaModel(*self._data, self._formula, self._shape)

    def _first_starts(self) -> Iterator[Matrix]:
        """Those to try before the default ones."""
        return iter(())
