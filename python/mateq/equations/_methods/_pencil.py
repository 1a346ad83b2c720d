"""Equations whose solutions are the deflating subspaces of a pencil."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._errors import (
    ConvergenceError,
    InputError,
    NoSolutionError,
    SingularEquationError,
    format_number,
)
from mateq._input import MatrixLike
from mateq._matrices import EPSILON, Matrix, adjoint, product
from mateq._spectra import eigenvalues
from mateq.equations._equation import Equation, SolutionType
from mateq.equations._methods import _selection as selection
from mateq.equations._methods._bass import bass_solution
from mateq.equations._methods._formula import UNKNOWN
from mateq.equations._methods._formula_model import FormulaModel

BY_EIGENVALUES = {"select": "eigenvalues"}


@dataclass
class Pencil:
    """M U = L U W for U = [I; X E / unit], where W has order n. None is the identity.

    The matrices and that X are in the units of the model. The eigenvalues are the user's, and so is
    an X that a method takes or gives.
    """

    M: Matrix
    L: Matrix | None
    model: FormulaModel
    unit: float = 1.0
    E: Matrix | None = None

    @property
    def n(self) -> int:
        return self.model.shape[1]

    def scaled(self, X: Matrix) -> Matrix:
        """X in the units of the model."""
        return self.model.units[UNKNOWN].from_user(X)

    def solution_from(self, graph: Matrix) -> Matrix:
        """The user's X, from X / unit in the units of the model."""
        unknown = self.model.units[UNKNOWN]
        return unknown._replace(shift=unknown.shift + math.frexp(self.unit)[1] - 1).to_user(graph)

    @cached_property
    def _form(self) -> _core.OrderedSchur:
        # In complex arithmetic no block ties an eigenvalue to its conjugate.
        try:
            return _core.complex.OrderedSchur(self.M, self.L)
        except _core.Breakdown as error:
            raise ConvergenceError(f"{error}; try other units, or pass start=") from None

    @cached_property
    def eigenvalues(self) -> Matrix:
        """Those too large to tell from infinite are infinite."""
        values = np.array(self._form.eigenvalues)
        if self.L is not None:
            huge = 1e12 * np.abs(self.M).max() / np.abs(self.L).max()
            values[~(np.abs(values) <= huge)] = np.inf
        return values

    @property
    def _second(self) -> Matrix:
        return np.eye(len(self.M)) if self.L is None else self.L

    def first_solution(self, chosen: list[int], method: str) -> Matrix | None:
        """By the Bass relations, or else the ordered QZ form. It is real where it can be."""
        values = selection.centred(self.eigenvalues)
        if method == "bass":
            X = bass_solution(self.M, self._second, values[chosen])
        else:
            try:
                X = self._form.graph([i in chosen for i in range(len(values))])
            except _core.Breakdown:
                return None
        if X is None or not np.abs(X).max() < 1e15:
            return None
        if self.E is not None:
            X = adjoint(np.linalg.solve(adjoint(self.E), adjoint(X)))
        distances = selection.nearest(values[chosen], values[chosen].conj())[1]
        paired = distances.max() <= selection.CLOSE * max(
            np.abs(values[chosen]).max(), selection.scale_of(values)
        )
        real = (
            paired
            and not np.iscomplexobj(self.M)
            and np.abs(X.imag).max() <= 1e-2 * max(np.abs(X).max(), 1e-10)
        )
        return self.solution_from(X.real if real else X)

    def poles(self, X: Matrix) -> Matrix:
        """The eigenvalues of W."""
        X = self.scaled(X)
        U = np.vstack([np.eye(self.n), (X if self.E is None else product(X, self.E)) / self.unit])
        basis, triangle = scipy.linalg.qr(product(self._second, U), mode="economic")
        return eigenvalues(product(adjoint(basis), self.M, U), triangle)

    def has_poles(self, X: Matrix, chosen: list[int]) -> bool:
        """Whether X belongs to the chosen eigenvalues rather than to others."""
        values = selection.centred(self.eigenvalues)
        found = selection.nearest(self.eigenvalues, self.poles(X))[0]
        return bool(np.array_equal(np.sort(values[found]), np.sort(values[chosen])))

    def is_defective(self, value: complex) -> bool:
        """Whether a multiple eigenvalue has one eigenvector, so that its parts are unique."""
        shifted = self.M - value * self._second
        size = np.abs(self.M).max() + abs(value) * np.abs(self._second).max()
        return bool(scipy.linalg.svdvals(shifted)[-2] > 10 * selection.CLOSE * size)


@dataclass
class PencilSearch(Generic[SolutionType]):
    """Finds the solutions of an equation by the eigenvalues of its pencil, through its formula."""

    equation: Equation[SolutionType]
    model: FormulaModel
    make_pencil: Callable[[FormulaModel], Pencil]
    choices: Mapping[str, Any] = field(default_factory=dict)
    """What the equation needs, besides the side, to make that model again."""

    def __post_init__(self) -> None:
        self.equation._require_memory(BY_EIGENVALUES)

    @cached_property
    def pencil(self) -> Pencil:
        return self.make_pencil(self.model)

    def solutions(self) -> list[SolutionType]:
        rows, n = self.model.shape
        if rows * n == 0:
            return [self.equation._empty_solution()]
        selection.require_few(rows + n, n)
        pencil = self.pencil
        values = pencil.eigenvalues
        finite = sorted(map(int, np.flatnonzero(np.isfinite(values))), key=lambda i: abs(values[i]))
        groups = selection.clusters(values, finite)
        found = []
        for chosen in selection.every_choice(groups, n):
            parted = [g for g in groups if 0 < len(set(g) & set(chosen)) < len(g)]
            if all(pencil.is_defective(values[group].mean()) for group in parted):
                found.append(self._solution_for(chosen, "auto", refine=True))
        listed: list[SolutionType] = []

        def is_new(X: Matrix, error: float) -> bool:
            scaled = pencil.scaled(X)
            return all(
                np.abs(scaled - pencil.scaled(other.X)).max()
                > 2 * (error + other.error_bound + EPSILON) * np.abs(scaled).max()
                for other in listed
            )

        for candidate in filter(None, found):
            if is_new(candidate.X, candidate.error_bound):
                listed.append(candidate)
        # Small eigenvalues that look like one may be several. An enclosure of X settles that.
        fine = selection.clusters(values, finite, fine=True)
        for chosen in selection.every_choice(fine, n) if len(fine) > len(groups) else ():
            solution = self.polish(
                pencil.first_solution(chosen, "auto"),
                lambda X, error: error < 1e-10 and is_new(X, error),
                refine=True,
            )
            listed.extend([solution] if solution else [])
        return listed

    def solve(
        self, select: MatrixLike, method: str, refine: bool, start: Matrix | None
    ) -> SolutionType:
        wanted = selection.wanted_eigenvalues(select, self.model.shape[1])
        if method == "doubling":
            raise InputError('method="doubling" cannot select eigenvalues; use "auto" or "qz"')
        if 0 in self.model.shape:
            return self.equation._empty_solution()
        chosen = selection.match(self.pencil.eigenvalues, wanted)
        solution = self._solution_for(chosen, method, refine, start)
        if solution is not None:
            return solution
        if method != "auto" and self._solution_for(chosen, "auto", refine) is not None:
            raise method_failed(method, "chosen")
        listed = ", ".join(format_number(z, beside=1e7 * np.abs(wanted).max()) for z in wanted[:12])
        raise NoSolutionError(
            f"no solution with the eigenvalues {listed} was found: to working precision, their "
            "deflating subspace is not of the form [I; X] (the block M_p2 of the Bass relation "
            "lacks full rank), or it is one of a continuum. Choose others; solutions() lists the "
            "admissible ones."
        )

    def assess(self, X: Matrix, select: MatrixLike) -> SolutionType:
        """For a checked X of the equation's field."""
        make = self.equation._solution_type
        try:
            target = self.solve(select, "auto", True, X)
        except (ConvergenceError, NoSolutionError, SingularEquationError):
            return make(self.equation, X, None, BY_EIGENVALUES, refined=False)
        # The search after unpickling must not begin at X, which may be nearer to another solution.
        choices = {**BY_EIGENVALUES, "near": target.X}
        return make(target._equation, X, target._solved, choices, refined=False)

    def _solution_for(
        self, chosen: list[int], method: str, refine: bool, start: Matrix | None = None
    ) -> SolutionType | None:
        def firsts() -> Iterator[Matrix | None]:
            yield start
            if method != "newton":
                yield self.pencil.first_solution(chosen, method)

        found = (
            self.polish(X, lambda Y, _: self.pencil.has_poles(Y, chosen), refine) for X in firsts()
        )
        return next(filter(None, found), None)

    def polish(
        self, first: Matrix | None, is_wanted: Callable[[Matrix, float], bool], refine: bool
    ) -> SolutionType | None:
        """The solution near `first`, if `is_wanted` says so of its X and its error bound."""
        if first is None or not np.isfinite(first).all():
            return None
        equation = self.equation._with_unknown("X", first)[0]
        for solved in self.model.newton(first):
            X = solved.X()
            error = solved.relative_error(X)
            # A proof of the branch overrules computed eigenvalues, as if they had no digit.
            if error < 1 and is_wanted(X, np.inf if self.model.side and solved.proven() else error):
                choices = {**BY_EIGENVALUES, **self.choices, "side": self.model.side}
                return equation._deliver(solved, choices, refine, first)
        return None


def method_failed(method: str, which: str) -> ConvergenceError:
    """For a method that was asked for by name."""
    detail = (
        " Its polynomial loses digits as the order grows, is not tried above order 128, and cannot "
        "part two Jordan blocks of one eigenvalue."
    ) * (method == "bass")
    return ConvergenceError(
        f'method={method!r} did not reach the {which} solution, which exists; method="auto" '
        f"finds it.{detail}"
    )
