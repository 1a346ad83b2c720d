"""Algebraic Riccati equations in continuous and discrete time."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mateq import _core
from mateq._errors import InputError, MateqError
from mateq._input import MatrixLike, choice, shaped, square
from mateq._matrices import Matrix, adjoint, frozen
from mateq.analysis._majorant import MajorantOf, Norms
from mateq.analysis._model import Derivative, Point
from mateq.analysis._solution import Solution
from mateq.equations._equation import SINGULAR_DESCRIPTOR, Equation
from mateq.equations._formula import Formula
from mateq.equations._pencil import Pencil, PencilEquation, method_failed
from mateq.equations._riccati_derivatives import riccati_derivatives, riccati_rounding
from mateq.equations._riccati_diagnosis import diagnose, has_unreached_mode
from mateq.equations._riccati_majorant import majorant_with_b, majorant_with_g
from mateq.equations._riccati_pencil import gain_at, riccati_formula, riccati_pencil
from mateq.equations._selection import CLOSE, lowest, scale_of

_METHODS = ("auto", "doubling", "schur", "qz", "bass", "newton")
_SELECTIONS = ("stabilizing", "antistabilizing")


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
        point, equation = self._at_X.point, self._equation
        if point.solved.has_pencils():
            return frozen(point.gain)
        return frozen(gain_at(equation._full_data(), equation._discrete, self._X))

    @cached_property
    def poles(self) -> Matrix:
        """The eigenvalues of the closed loop (A − B K, E), sorted, as complex numbers."""
        if self._X.size == 0:
            values = np.empty(0, complex)
        elif (solved := self._at_X.point.solved).has_pencils():
            values = np.conj(solved.eigenvalues())  # The core factors the adjoint.
        else:
            values = self._equation._pencil().poles(self._X)
        return frozen(np.sort(values + 0.0))


class _AnyRiccati(PencilEquation[RiccatiSolution]):
    """The two extremal solutions have a solver of their own. The others go by the formula."""

    _discrete: ClassVar[bool]
    _solution_type = RiccatiSolution
    _always_hermitian = ("Q", "R", "G")
    _hermitian = True
    _one_pencil = True
    _keeps_hermitian = True
    _working_copies = 32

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
            method: where the first X comes from: "doubling", "schur", "qz", "bass", or "newton" for
                `start` alone. "auto" tries the first three in turn until a result passes its
                checks.
            refine: False gives that first X, with its own error bound.
            start: an X to try first. It does not change which solution is returned.
            select: "stabilizing"; "antistabilizing" for all poles unstable; or the poles wanted,
                whose solution need not be real or Hermitian.
            marginal: accept poles on the stability boundary. About half the digits are then lost.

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
        self._check_structure()
        if not isinstance(select, str):
            return self._solve_for_eigenvalues(select, method, refine, start)
        choices = {"select": choice("select", select, _SELECTIONS), "marginal": bool(marginal)}
        if 0 in self._shape:
            return self._empty_solution()
        first = self._by_bass(select) if method == "bass" else None
        if method != "bass":
            solved = self._run(method, start, choices, keep_unrefined=not refine)
        else:
            solved = None if first is None else self._run("newton", first, choices)
        if solved is not None:
            return self._deliver(solved, choices, refine, first)
        if method != "auto" and self._run("auto", None, choices) is not None:
            raise method_failed(method, select)
        raise diagnose(self._full_data(), self._discrete, select, marginal)

    def assess(
        self, X: MatrixLike, *, select: MatrixLike = "stabilizing", marginal: bool = False
    ) -> RiccatiSolution:
        """A `Solution` for an X that was computed elsewhere, which it holds unchanged.

        The error is measured against the solution that `solve` would select, and is infinite if
        there is none. `gain` and `poles` are those of X.
        """
        if not isinstance(select, str):
            return self._assess_for_eigenvalues(X, select)
        return self._assess(
            X, {"select": choice("select", select, _SELECTIONS), "marginal": marginal}
        )

    def residual(self, X: MatrixLike) -> Matrix:
        """The left side of the equation, accurate despite cancellation."""
        self._check_weight()
        return super().residual(X)

    @property
    def _shape(self) -> tuple[int, int]:
        return self._matrices["A"].shape

    def _full_data(self) -> dict[str, Matrix]:
        """The coefficients, with a default R, and an idle input in the place of none."""
        data = dict(self._matrices)
        if "B" in data and data["B"].size == 0:
            data = {name: data[name] for name in "AQE" if name in data}
            data |= {"B": np.zeros((self._shape[0], 1)), "R": np.eye(1)}
        elif "B" in data and "R" not in data:
            data["R"] = np.eye(data["B"].shape[1], order="F")
        return data

    def _native(self) -> _core.RiccatiEquation:
        data = self._full_data()
        get = data.get
        return self._kernels.RiccatiEquation(
            self._discrete, data["A"], get("E"), get("B"), data["Q"], get("R"), get("S"), get("G")
        )

    @property
    def _formula(self) -> Formula:
        return riccati_formula(self._full_data(), self._discrete)

    def _pencil(self) -> Pencil:
        self._check_structure()
        return riccati_pencil(self._full_data(), self._discrete)

    def _by_bass(self, select: str) -> Matrix | None:
        pencil = self._pencil()
        values, side = pencil.eigenvalues, 1 if select == "stabilizing" else -1
        ranks = side * (np.abs(values) if self._discrete else values.real / scale_of(values))
        X = pencil.first_solution(next(lowest(values, ranks, pencil.n, CLOSE)), "bass")
        return None if X is None else (X + adjoint(X) if self._complex else (X + X.T).real) / 2

    def _linearize(self, X: Matrix, choices: Mapping[str, Any]) -> _core.Solved:
        return (
            self._native() if choices["select"] in _SELECTIONS else self._native_formula()
        ).linearize(X)

    def _check_weight(self) -> None:
        R = self._matrices.get("R")
        if (
            not self._discrete
            and R is not None
            and R.size
            and self._kernels.singular_to_precision(R)
        ):
            raise InputError(
                "R is singular to working precision, and the continuous equation needs its "
                "inverse. Give every input some weight, or remove the inputs that have none."
            )

    def _check_structure(self) -> None:
        self._check_weight()
        self._require_regular("E", SINGULAR_DESCRIPTOR)

    def _run(
        self,
        method: str,
        start: Matrix | None,
        choices: Mapping[str, Any],
        keep_unrefined: bool = False,
    ) -> _core.Solved | None:
        stabilizing = choices["select"] == "stabilizing"
        if start is not None and not self._complex:
            start = start.real
        try:
            solved = self._native().solve(
                method, stabilizing, start, choices["marginal"], keep_unrefined
            )
        except _core.Breakdown:
            return None
        # With a boundary mode out of reach, a marginal solution is one of infinitely many.
        if solved is None or solved.proven() or not choices["marginal"]:
            return solved
        unreached = has_unreached_mode(self._full_data(), self._discrete, choices["select"])
        return None if unreached or self._is_at_infinity(solved.X()) else solved

    def _search(self, near: Matrix, choices: Mapping[str, Any]) -> _core.Solved | None:
        if choices["select"] not in _SELECTIONS:
            return super()._search(choices.get("near", near), choices)
        try:
            self._check_structure()
        except MateqError:
            return None
        return self._run("auto", near, choices)

    def _one_sided(self, point: Point) -> bool:
        return point.solved.has_pencils()

    def _derivatives(self, point: Point) -> dict[str, Derivative]:
        if not point.solved.has_pencils():
            return super()._derivatives(point)
        return riccati_derivatives(self._matrices, self._discrete, point)

    def _majorant(self, point: Point, norms: Norms) -> MajorantOf:
        if not point.solved.has_pencils():
            return super()._majorant(point, norms)
        data = self._full_data()
        form = majorant_with_g if "G" in data else majorant_with_b
        return form(data, self._discrete, point, norms)

    def _residual_rounding(self, point: Point) -> Matrix:
        if not point.solved.has_pencils():
            return super()._residual_rounding(point)
        return riccati_rounding(self._full_data(), self._discrete, point)


class Riccati(_AnyRiccati):
    """Aᴴ X E + Eᴴ X A − (Eᴴ X B + S) R⁻¹ (Bᴴ X E + Sᴴ) + Q = 0.

    Q and R are Hermitian, R and E regular. R and E default to the identity, S to zero. For a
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

    Q and R are Hermitian and E is regular; A and R may be singular. R and E default to the
    identity, S to zero. For a positive definite R and a semidefinite cost, the stabilizing solution
    exists if (A, B) is stabilizable and the cost sees every mode on the unit circle.

    `DiscreteRiccati.from_g(A, G, Q)` is Aᴴ X (I + G X)⁻¹ A − X + Q = 0.

    >>> DiscreteRiccati(2, 1, 0).solve().X
    array([[3.]])
    """

    _discrete = True
