"""The base of the pencil equations that choose a solution at one end of the spectrum."""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from mateq import _core
from mateq._errors import InputError, MateqError, NoSolutionError
from mateq._input import MatrixLike, choice
from mateq._matrices import Matrix, adjoint
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._newton import solve_by_newton
from mateq.equations._methods._pencil import Pencil, PencilSearch, method_failed


class ExtremalEquation(Equation[Solution]):
    """`side` is +1 for the solution that the class calls its default, and −1 for the opposite."""

    _sides: ClassVar[Mapping[str, int]]

    def solve(
        self,
        *,
        method: str = "auto",
        refine: bool = True,
        start: MatrixLike | None = None,
        select: MatrixLike | None = None,
    ) -> Solution:
        """The selected solution, with an error bound below 1.

        Args:
            method: how X is computed before it is refined: "doubling", "qz", "bass", or "newton",
                which only iterates from `start`. "auto" tries `start`, doubling and QZ until a
                result passes its checks.
            refine: False gives that unrefined X, with its own error bound.
            start: an initial guess, which is tried first. Without `select`, the result is whichever
                solution Newton's method reaches from it.
            select: a name that the class describes, such as "stabilizing", or a list of the
                eigenvalues wanted.

        Raises:
            NoSolutionError: if the pencil rules the selected solution out, to working precision.
            ConvergenceError: if it may exist, but was not found.
        """
        choice("method", method, ("auto", "doubling", "qz", "bass", "newton"))
        if select is None and (method == "newton" or (method == "auto" and start is not None)):
            return solve_by_newton(self, self._model({}), start)
        if start is not None:
            start = self._with_unknown("start", start)[1]
        elif method == "newton":
            raise InputError('method="newton" with select= needs start=')
        if select is not None and not isinstance(select, str):
            return PencilSearch(self, self._model({}), self._pencil).solve(
                select, method, refine, start
            )
        word = choice("select", next(iter(self._sides)) if select is None else select, self._sides)
        if 0 in self._shape:
            return self._empty_solution()
        if start is not None and not self._complex:
            start = start.real
        side = self._sides[word]
        model = self._model({"side": side, "word": word})
        search = PencilSearch(self, model, self._pencil, {"word": word})
        solution = self._extremal(search, side, method, refine, start)
        if solution is not None:
            return solution
        if method != "auto" and self._extremal(search, side, "auto", refine, None) is not None:
            raise method_failed(method, word)
        asked = select is not None or method != "auto"
        return self._instead(self._refusal(search.pencil, side, word), side, asked=asked)

    def solutions(self) -> list[Solution]:
        """Every isolated solution of a small equation, complex and non-Hermitian ones included.

        There is one for each admissible choice of n eigenvalues of its pencil. Choices that split
        a multiple eigenvalue with several eigenvectors give a continuum of solutions, and are left
        out. With badly scaled data, solutions can be missed whose eigenvalues differ from the
        typical ones by a factor of 1e10 or more.
        """
        return PencilSearch(self, self._model({}), self._pencil).solutions()

    def _extremal(
        self,
        search: PencilSearch[Solution],
        side: int,
        method: str,
        refine: bool,
        start: Matrix | None,
    ) -> Solution | None:
        if search.model.circles and search.model.constants:
            # Roots that are merely close deserve every method, before they count as one.
            model = copy.copy(search.model)
            model.constants = ()
            isolated = replace(search, model=model, make_pencil=lambda _: search.pencil)
            if found := self._by_methods(isolated, side, method, refine, start):
                return found
        return self._by_methods(search, side, method, refine, start)

    def _by_methods(
        self,
        search: PencilSearch[Solution],
        side: int,
        method: str,
        refine: bool,
        start: Matrix | None,
    ) -> Solution | None:
        pencil = search.pencil

        def polish(first: Matrix | None) -> Solution | None:
            # A critical solution has its eigenvalues only as accurately as itself.
            return search.polish(
                first,
                lambda X, error: self._is_extremal(
                    pencil, pencil.scaled(X), side, max(1e-11, 8 * error)
                ),
                refine,
            )

        solution = polish(start)
        if solution is None and method in ("auto", "doubling"):
            try:
                solution = polish(self._by_doubling(pencil, side))
            except _core.Breakdown:
                solution = None
        tried: list[list[int]] = []
        for halve in (True, False) if method in ("auto", "qz", "bass") else ():
            if solution is not None:
                break
            tried = [c for c in self._choices(pencil, side, halve) if c not in tried]
            firsts = (pencil.first_solution(c, method) for c in tried)
            found = (polish(self._shaped(X, search.model)) for X in firsts if X is not None)
            solution = max(
                filter(None, found),
                key=lambda s: side * np.trace(pencil.scaled(s.X)).real,
                default=None,
            )
        return solution

    def _shaped(self, X: Matrix, model: FormulaModel) -> Matrix:
        """Real and Hermitian where the solution is. Near a multiple pole a first X is neither."""
        X = X if self._complex else X.real
        return X / 2 + adjoint(X) / 2 if model.keeps_hermitian else X

    def _refusal(self, pencil: Pencil, side: int, word: str) -> MateqError:
        obstacle = self._obstacle(pencil, side)
        return NoSolutionError(f"no {word} solution was found: to working precision, {obstacle}")

    def _instead(self, error: MateqError, side: int, *, asked: bool) -> Solution:
        """What to do without the extremal solution, which a select= or method= `asked` for."""
        raise error

    @abstractmethod
    def _model(self, choices: Mapping[str, Any]) -> FormulaModel: ...

    @abstractmethod
    def _pencil(self, model: FormulaModel) -> Pencil: ...

    @abstractmethod
    def _by_doubling(self, pencil: Pencil, side: int) -> Matrix | None: ...

    @abstractmethod
    def _choices(self, pencil: Pencil, side: int, halve: bool) -> Iterator[list[int]]:
        """The eigenvalues of the solution; several choices if there is a tie."""

    @abstractmethod
    def _is_extremal(self, pencil: Pencil, X: Matrix, side: int, slack: float) -> bool:
        """For an X in the units of the pencil."""

    @abstractmethod
    def _obstacle(self, pencil: Pencil, side: int) -> str:
        """What the computed pencil has against the solution."""
