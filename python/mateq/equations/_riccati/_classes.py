"""Algebraic Riccati equations in continuous and discrete time."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mateq import _core
from mateq._errors import InputError, MateqError, NoSolutionError
from mateq._input import MatrixLike, choice, shaped, square
from mateq._matrices import Matrix, adjoint, frozen
from mateq.analysis._model import Model, defined_at_x
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._pencil import BY_EIGENVALUES, Pencil, PencilSearch, method_failed
from mateq.equations._methods._selection import CLOSE, lowest, scale_of
from mateq.equations._riccati._diagnosis import diagnose, has_plain_cost
from mateq.equations._riccati._minimal import MinimalModel
from mateq.equations._riccati._model import RiccatiModel, feedback
from mateq.equations._riccati._pencil import riccati_pencil

_METHODS = ("auto", "doubling", "schur", "qz", "bass", "newton")


def _choices(select: str, marginal: bool) -> dict[str, Any]:
    select = choice("select", select, ("stabilizing", "antistabilizing", "minimal"))
    return {"select": select, "marginal": bool(marginal)}


class RiccatiSolution(Solution):
    """A `Solution` with the feedback that goes with it."""

    _equation: _AnyRiccati

    @cached_property
    def gain(self) -> Matrix | None:
        """K of the feedback u = −K x; None for an equation made by `from_g`, which has no input."""
        B = self._equation.coefficients.get("B")
        if B is None:
            return None
        if B.size == 0:
            return frozen(np.zeros(B.shape[::-1], self._X.dtype))
        return frozen(self._feedback().gain())

    @cached_property
    def poles(self) -> Matrix:
        """The eigenvalues of the closed loop (A − B K, E), sorted, as complex numbers."""
        if self._X.size == 0:
            return frozen(np.empty(0, complex))
        # The core factors the adjoint.
        return frozen(np.sort(np.conj(self._feedback().eigenvalues()) + 0.0))

    @property
    def _gain(self) -> Matrix | None:
        return self.gain

    def _feedback(self) -> _core.RiccatiApproximation:
        if (
            isinstance(self._model, RiccatiModel)
            and not self._set_aside
            and _core.is_hermitian(self._X)
        ):
            return feedback(self._at_X.point)
        with defined_at_x():
            return self._equation._extremal({}).native().feedback(self._X)


class _AnyRiccati(Equation[RiccatiSolution]):
    """The two extremal solutions have a solver of their own. The others go by the formula."""

    _discrete: ClassVar[bool]
    _solution_type = RiccatiSolution
    _constant = "Q"
    _always_hermitian = ("Q", "R", "G")

    def __init__(
        self,
        A: MatrixLike,
        B: MatrixLike,
        Q: MatrixLike,
        R: MatrixLike | None = None,
        *,
        E: MatrixLike | None = None,
        S: MatrixLike | None = None,
    ) -> None:
        matrices = {"A": square("A", A)}
        n = len(matrices["A"])
        matrices["B"] = shaped("B", B, n, None, "A")
        m = matrices["B"].shape[1]
        matrices["Q"] = shaped("Q", Q, n, n, "A")
        if R is not None:
            matrices["R"] = shaped("R", R, m, m, "the columns of B")
        if E is not None:
            matrices["E"] = shaped("E", E, n, n, "A")
        if S is not None:
            matrices["S"] = shaped("S", S, n, m, "B")
        super().__init__(matrices, {"Q": Q, "R": R})

    @classmethod
    def from_g(cls, A: MatrixLike, G: MatrixLike, Q: MatrixLike) -> Self:
        """The equation with a Hermitian G in the place of B R⁻¹ Bᴴ.

        If you have B and R, pass those: rounding G can cost many digits.
        """
        matrices = {"A": square("A", A)}
        n = len(matrices["A"])
        matrices |= {"G": shaped("G", G, n, n, "A"), "Q": shaped("Q", Q, n, n, "A")}
        equation = cls.__new__(cls)
        Equation.__init__(equation, matrices, {"G": G, "Q": Q})
        return equation

    def solve(
        self,
        *,
        method: str = "auto",
        refine: bool = True,
        start: MatrixLike | None = None,
        select: MatrixLike = "stabilizing",
        marginal: bool = False,
    ) -> RiccatiSolution:
        """The Hermitian solution whose closed loop is stable, with an error bound below 1.

        Args:
            method: how X is computed before it is refined: "doubling", "schur", "qz", "bass", or
                "newton", which only iterates from `start`. "auto" tries the first three in turn
                until a result passes its checks.
            refine: False gives that unrefined X, with its own error bound.
            start: an initial guess, tried first. It does not change which solution is returned.
            select: "stabilizing"; "antistabilizing" for all poles unstable; "minimal" for the least
                positive semidefinite solution, which leaves alone the modes that cost nothing (see
                `Solution.set_aside`); or the poles wanted, whose solution need not be real or
                Hermitian.
            marginal: accept poles on the stability boundary. Half the digits or more are then lost.

        Raises:
            NoSolutionError: if the selected solution does not exist.
            SingularEquationError: if E is singular.
            ConvergenceError: if it may exist, but was not found.
        """
        choice("method", method, _METHODS)
        if start is not None:
            start = self._with_unknown("start", start)[1]
        elif method == "newton":
            raise InputError('method="newton" needs start=, an X whose closed loop is stable')
        if not isinstance(select, str):
            return self._by_eigenvalues().solve(select, method, refine, start)
        choices = _choices(select, marginal)
        model = self._extremal(choices)
        model.check_structure()
        if 0 in self._shape:
            return self._empty_solution()
        if select == "minimal":
            return self._minimal(method, refine, start)
        found = _core.Obstacle()
        try:
            solved, first = self._search(model, select, method, refine, start, found)
        except NoSolutionError as error:
            if select != "stabilizing" or not self._has_minimal(found):
                raise
            raise NoSolutionError(
                f'{error} Modes that cost nothing need not be stabilized: pass select="minimal" '
                "for the optimal cost."
            ) from None
        return self._deliver(solved, choices, refine, first)

    def _search(
        self,
        model: RiccatiModel,
        select: str,
        method: str,
        refine: bool,
        start: Matrix | None,
        found: _core.Obstacle,
    ) -> tuple[_core.Approximation, Matrix | None]:
        """The solution, and the first X if that is not the core's."""
        first = self._by_bass(model) if method == "bass" else None
        if method != "bass":
            solved = model.solve(method, start, not refine, found)
        else:
            solved = None if first is None else model.solve("newton", first)
        if solved is not None:
            return solved, first
        if (
            method != "auto"
            and not found.kind
            and model.solve("auto", None, found=found) is not None
        ):
            raise method_failed(method, select)
        raise diagnose(
            model.data, self._discrete, select, model.marginal or select == "minimal", found
        )

    def _minimal(self, method: str, refine: bool, start: Matrix | None) -> RiccatiSolution:
        model = self._minimal_model()
        model.check_cost()
        solved, first = self._search(
            model.ordinary, "minimal", method, refine, start, _core.Obstacle()
        )
        solution = self._deliver(model.restricted(solved), {"select": "minimal"}, refine, first)
        solution._proven = solution.proven and model.is_least(solved)
        return solution

    def _has_minimal(self, found: _core.Obstacle) -> bool:
        """Whether there is a minimal solution that leaves some modes alone."""
        model = self._minimal_model()
        if found.kind == "crossing" or (found.excited and has_plain_cost(model.data)):
            return False
        with suppress(MateqError):
            model.check_cost()
            return model.costless is not None and model.ordinary.solve("auto", None) is not None
        return False

    def assess(
        self, X: MatrixLike, *, select: MatrixLike = "stabilizing", marginal: bool = False
    ) -> RiccatiSolution:
        """A `Solution` for an X that was computed elsewhere, which it holds unchanged.

        The error is measured against the solution that `solve` would select, and is infinite if
        there is none. `gain` and `poles` are those of X.
        """
        if not isinstance(select, str):
            equation, X = self._with_unknown("X", X)
            return equation._by_eigenvalues().assess(X, select)
        solution = self._assess(X, _choices(select, marginal))
        if select == "minimal":
            model = solution._equation._minimal_model()
            model.check_cost()
            if solution.proven and solution._solved is not None:
                solution._proven = model.is_least(solution._solved)
        return solution

    def solutions(self) -> list[RiccatiSolution]:
        """Every isolated solution of a small equation, as in `NonsymmetricRiccati.solutions`."""
        return self._by_eigenvalues().solutions()

    def residual(self, X: MatrixLike) -> Matrix:
        """The left side of the equation, accurate despite cancellation."""
        self._extremal({}).check_weight()
        return super().residual(X)

    def _model(self, choices: Mapping[str, Any]) -> Model:
        if choices.get("select") == BY_EIGENVALUES["select"]:
            return self._extremal({}).by_formula()
        return (
            self._minimal_model() if choices.get("select") == "minimal" else self._extremal(choices)
        )

    def _minimal_model(self) -> MinimalModel:
        return MinimalModel(*self._data, self._discrete, "stabilizing", False)

    def _extremal(self, choices: Mapping[str, Any]) -> RiccatiModel:
        select, marginal = choices.get("select", "stabilizing"), choices.get("marginal", False)
        return RiccatiModel(*self._data, self._discrete, select, marginal)

    def _by_eigenvalues(self) -> PencilSearch[RiccatiSolution]:
        return PencilSearch(self, self._extremal({}).by_formula(), self._pencil)

    def _pencil(self, model: FormulaModel | None = None) -> Pencil:
        extremal = self._extremal({})
        extremal.check_structure()
        return riccati_pencil(model or extremal.by_formula(), self._discrete)

    def _by_bass(self, model: RiccatiModel) -> Matrix | None:
        pencil = self._pencil(model.by_formula())
        values, side = pencil.eigenvalues, 1 if model.select == "stabilizing" else -1
        ranks = side * (np.abs(values) if self._discrete else values.real / scale_of(values))
        X = pencil.first_solution(next(lowest(values, ranks, pencil.n, CLOSE)), "bass")
        return None if X is None else (X + adjoint(X) if self._complex else (X + X.T).real) / 2


class Riccati(_AnyRiccati):
    """Aᴴ X E + Eᴴ X A − (Eᴴ X B + S) R⁻¹ (Bᴴ X E + Sᴴ) + Q = 0.

    Q and R are Hermitian, R and E nonsingular. R and E default to the identity, S to zero. For a
    positive definite R and a semidefinite cost, the stabilizing solution exists if (A, B) is
    stabilizable and the cost sees every mode on the imaginary axis. R and Q may also be indefinite.

    `Riccati.from_g(A, G, Q)` is Aᴴ X + X A − X G X + Q = 0.

    >>> solution = Riccati([[0, 1], [0, 0]], [0, 1], [[1, 0], [0, 2]]).solve()
    >>> solution.gain
    array([[1., 2.]])
    """

    _discrete = False


class DiscreteRiccati(_AnyRiccati):
    """Aᴴ X A − Eᴴ X E − (Aᴴ X B + S)(R + Bᴴ X B)⁻¹(Bᴴ X A + Sᴴ) + Q = 0.

    Q and R are Hermitian and E is nonsingular; A and R may be singular. R and E default to the
    identity, S to zero. For a positive definite R and a semidefinite cost, the stabilizing solution
    exists if (A, B) is stabilizable and the cost sees every mode on the unit circle.

    `DiscreteRiccati.from_g(A, G, Q)` is Aᴴ X (I + G X)⁻¹ A − X + Q = 0.

    >>> DiscreteRiccati(2, 1, 0).solve().X
    array([[3.]])
    """

    _discrete = True
