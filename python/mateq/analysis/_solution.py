"""The result of solving an equation, or of assessing an X."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mateq import _core
from mateq._errors import InputError, MateqError, SingularEquationError
from mateq._input import MatrixLike, choice, shaped
from mateq._matrices import Matrix, frozen
from mateq._proof._sizes import rounded_up
from mateq.analysis._condition import Condition, condition, empty_condition
from mateq.analysis._enclosure import Encloser, Enclosure, no_enclosure
from mateq.analysis._entrywise import entrywise_condition, worst_corner
from mateq.analysis._first_order import FirstOrder
from mateq.analysis._model import Model, Modelled, Point, defined_at_x
from mateq.analysis._perturbation import PerturbationAnalysis, PerturbationBound, absolute_sizes
from mateq.analysis._precise_first_order import PreciseFirstOrder
from mateq.analysis._residual_bound import residual_bound
from mateq.analysis._restricted import (
    Restricted,
    RestrictedFirstOrder,
    RestrictedSensitivity,
    SetAside,
)
from mateq.analysis._sensitivity import Sensitivity
from mateq.analysis._uncertainty import Changes, Uncertainty, checked_changes
from mateq.analysis._worst_perturbation import worst_perturbation

_FRAGILE = "modes were set aside, and a tiny change of the data can remove such a solution"


class Solution:
    """An X, and how far it can be trusted. `solve` and `assess` of an equation make it."""

    _set_aside: SetAside | None = None

    def __init__(
        self,
        equation: Modelled,
        X: Matrix,
        solved: _core.Approximation | None,
        choices: Mapping[str, Any],
        *,
        refined: bool,
        inferred_bound: float | None = None,
    ) -> None:
        self._equation = equation
        self._X = frozen(X)
        self._choices = dict(choices)
        self._refined = refined
        if X.size == 0:
            self._error_bound, self._proven = 0.0, True
        elif inferred_bound is not None:
            self._error_bound, self._proven = inferred_bound, False
        else:
            self._error_bound = math.inf if solved is None else solved.relative_error(X)
            self._proven = solved is not None and solved.proven()
        self._solved = solved
        if isinstance(solved, Restricted):
            self._set_aside = solved.set_aside

    @property
    def X(self) -> Matrix:
        """The matrix, read-only. From `solve` it is exactly Hermitian where the solution is."""
        return self._X

    @property
    def error_bound(self) -> float:
        """An upper bound on max|X − X*| / max|X|, where X* solves the stored equation exactly."""
        return self._error_bound

    @property
    def proven(self) -> bool:
        """Whether `error_bound` is proven, rounding errors included.

        If `select` names a solution, such as "stabilizing", the proof also shows that X is that
        one. These are the main cases in which it is false:

        - The bound comes from random probes, and fails with probability below 1e-11.
        - Only computed eigenvalues show that X is the selected solution.
        - The solution is marginal or critical, with a pole on the stability boundary. The bound
          is then inferred from the rate of convergence, and is above 1e-8.
        - The equation is that of a queue with zero drift.
        - Modes were set aside, and the data do not have that structure exactly.
        """
        return self._proven

    @property
    def set_aside(self) -> SetAside | None:
        """The modes that `singular=True` or `select="minimal"` left out; None if there are none.

        With such modes, an `error_bound` that is not `proven` is an estimate, and covers the
        exactly singular data nearby. The condition and the derivatives are for changes that keep
        the modes as they are. Others can remove the solution, so perturbation bounds are infinite.
        """
        return self._set_aside

    def residual_bound(self) -> float:
        """The classical error estimate, as SLICOT's FERR: for comparison.

        It is of first order, so for a nonlinear equation it can fall below the error.
        """
        if self._X.size == 0:
            return 0.0
        return residual_bound(self._at_solution if self._set_aside else self._at_X, self._X)

    def condition(self, *, norm: str = "fro", method: str = "estimate") -> Condition:
        """The sensitivity of the solution to each coefficient.

        Args:
            norm: "fro"; "1" for the norms of the classical estimators; or "entrywise" for data of
                which each entry is known to a fraction of itself, and the zeros exactly.
            method: "estimate" is from below, and "upper" from above (Frobenius norm only), both in
                O(n³) work. "exact" forms Kronecker matrices.

        The result is kept, also in a pickle.
        """
        norm = choice("norm", "1" if norm == 1 else norm, ("fro", "1", "entrywise"))  # type: ignore[comparison-overlap]
        choice("method", method, ("estimate", "upper", "exact"))
        if method == "upper" and norm != "fro":
            raise InputError('method="upper" is for norm="fro" only')
        if self._X.size == 0:
            return empty_condition(self._model.coefficients, norm, method)
        key = norm, method
        if key not in self._conditions:
            at = self._at_solution
            self._conditions[key] = (
                entrywise_condition(self._first_order(at), method)
                if norm == "entrywise"
                else condition(at, *key)
            )
        return self._conditions[key]

    def derivative(self, changes: Mapping[str, MatrixLike]) -> Matrix:
        """The first-order change of X, if `changes[Z]` is added to each of those coefficients.

        It takes one linear solve, which reuses the solution's factorization.

        Raises:
            SingularEquationError: for a marginal or critical solution, which has no derivative.
        """
        checked, hermitian = checked_changes(self._model, "changes", changes)
        if self._X.size == 0:
            return self._X.copy()
        is_complex = any(np.iscomplexobj(M) for M in checked.values())
        first = self._first_order(self._differentiable, hermitian=hermitian, is_complex=is_complex)
        return first.derivative(checked)

    def gradient(self, W: MatrixLike) -> dict[str, Matrix]:
        """A matrix G for each coefficient Z, with Re⟨W, δX⟩ = Σ Re⟨G, δZ⟩ to first order.

        Here ⟨U, V⟩ = trace(Uᴴ V), so W is the gradient of a cost in X, and G its gradient in Z.
        For a Hermitian coefficient, G is Hermitian. All of them together take one solve.

        Raises:
            SingularEquationError: for a marginal or critical solution, which has no derivative.
        """
        rows, cols = self._X.shape
        W = shaped("W", W, rows, cols, "X")
        if self._X.size == 0:
            return {name: np.zeros_like(Z) for name, Z in self._model.coefficients.items()}
        return self._first_order(self._differentiable, is_complex=np.iscomplexobj(W)).gradient(W)

    def enclosure(
        self, widths: Changes | None = None, parameters: Iterable[Changes] | None = None
    ) -> Enclosure:
        """A proven radius for each entry of X and of the gain, if the data are uncertain.

        Args:
            widths: for any of the coefficients, an array with |δZ| ≤ width in each entry; or a
                number, which is that fraction of each entry's modulus, so that zeros stay zero.
                Real data stay real, and Hermitian coefficients Hermitian.
            parameters: each item adds θ times its matrices to those coefficients, for one real θ
                from −1 to 1.

        Without either, the data are exact, and the radius bounds the error of each entry of X.
        """
        box = Uncertainty.checked(self._model, widths, parameters)
        if self._set_aside and self._proven:
            return self._restricted_enclosure(box)
        encloser = self._encloser(box)
        if encloser is not None:
            return encloser.enclosure()
        reason = "the solution itself is not proven" if self._X.size else None
        return no_enclosure(self._X, self._gain, reason)

    def perturbation_bound(
        self, sizes: Mapping[str, float], *, relative: bool = False, method: str = "auto"
    ) -> PerturbationBound:
        """How far the solution can move if each coefficient Z changes by ‖δZ‖_F ≤ sizes[Z].

        Args:
            sizes: for any of the coefficients. Hermitian ones are taken to stay Hermitian.
            relative: sizes are then fractions of ‖Z‖_F, and the bounds fractions of ‖X‖_F.
            method: for the operator norms, as in `condition`. "auto" is "exact" for small
                equations and "upper" for the others.

        The operator norms are cached, so other sizes cost almost nothing.
        """
        deltas = absolute_sizes(self._model.coefficients, sizes, relative)
        analysis = self._perturbation_analysis(method)
        if analysis is None:
            bound = math.inf if self._X.size else 0.0
            return PerturbationBound(bound, bound, bound, bound, rigorous=self._X.size == 0)
        return analysis.bound(deltas, relative)

    def tolerance(
        self,
        sizes: Mapping[str, Any] | None = None,
        *,
        relative: bool = False,
        method: str = "auto",
        entrywise: bool = False,
        parameters: Iterable[Changes] | None = None,
    ) -> float:
        """The largest t for which the sizes times t have a finite non-local bound.

        Up to there the perturbed equation is sure to have its solution.

        Args:
            entrywise: the sizes are then widths, as for `enclosure`. With that or `parameters`, t
                is the largest multiple of both that has a finite enclosure, found to within 3%.
        """
        if box := self._box(sizes, relative, entrywise, parameters):
            if method != "auto":
                raise InputError("method is for the normwise tolerance only")
            if encloser := self._encloser(box):
                return encloser.tolerance(self._equation._constant)
        else:
            deltas = absolute_sizes(self._model.coefficients, sizes, relative)
            if analysis := self._perturbation_analysis(method):
                return analysis.tolerance(deltas)
        return 0.0 if self._X.size else math.inf

    def worst_perturbation(
        self,
        sizes: Mapping[str, Any] | None = None,
        *,
        relative: bool = False,
        entrywise: bool = False,
        parameters: Iterable[Changes] | None = None,
    ) -> dict[str, Matrix]:
        """Changes of those sizes that move X about as far as any can; pass them to `perturbed`.

        Args:
            entrywise: the sizes are then widths, as for `enclosure`. With that or `parameters`, the
                result is the corner of the box that moves an entry of X most, to first order.
        """
        coefficients = self._model.coefficients
        if self._set_aside:
            raise SingularEquationError(f"there is no worst perturbation: {_FRAGILE}")
        if box := self._box(sizes, relative, entrywise, parameters):
            names = box.names
            changes = worst_corner(self._at_solution, box) if self._X.size else {}
        else:
            deltas = absolute_sizes(coefficients, sizes, relative)
            names = list(sizes or ())
            changes = worst_perturbation(self._at_solution, deltas) if self._X.size else {}
        return {name: changes.get(name, np.zeros_like(coefficients[name])) for name in names}

    def _box(
        self,
        sizes: Changes | None,
        relative: bool,
        entrywise: bool,
        parameters: Iterable[Changes] | None,
    ) -> Uncertainty | None:
        """None if the sizes are norms."""
        if not entrywise and parameters is None:
            return None
        box = Uncertainty.checked(
            self._model, sizes, parameters, argument="sizes", relative=relative
        )
        if box.widths and not entrywise:
            raise InputError("beside parameters, the sizes must be widths: pass entrywise=True")
        return box

    def _restricted_enclosure(self, box: Uncertainty) -> Enclosure:
        """Only for exact data. X and the gain are also those of an ordinary equation."""
        if any(w.any() for w in box.widths.values()) or box.parameters:
            return no_enclosure(self._X, self._gain, _FRAGILE)
        solved = self._solved
        assert isinstance(solved, Restricted)
        assert solved.deflated is not None
        try:
            centre = self._X, self._gain
            return Encloser(*solved.deflated, centre, box, lambda _: math.inf).enclosure()
        except (_core.Breakdown, SingularEquationError):
            return no_enclosure(self._X, self._gain, "no proof was found for single entries")

    @property
    def _first_order(self) -> type[FirstOrder]:
        return RestrictedFirstOrder if self._set_aside else PreciseFirstOrder

    def _encloser(self, box: Uncertainty) -> Encloser | None:
        """None without a proven solution, or with nothing in it."""
        if self._X.size == 0 or self._set_aside or self._solved is None:
            return None
        try:
            centre = self._X, self._gain
            return Encloser(self._model, self._solved, centre, box, self._largest_distance)
        except (_core.Breakdown, SingularEquationError):
            return None

    def _largest_distance(self, sizes: Mapping[str, float]) -> float:
        """A proven bound on max|X − a perturbed solution|, by the Frobenius norms."""
        bound = self.perturbation_bound(sizes)
        if not bound.rigorous or self._error_bound == math.inf:
            return math.inf
        error = rounded_up(self._error_bound * np.abs(self._X)).max() + math.ulp(0)
        return float(rounded_up(np.asarray(bound.non_local + error)))

    @property
    def _gain(self) -> Matrix | None:
        return None

    @property
    def _differentiable(self) -> Sensitivity:
        point = self._at_solution.point
        if (
            not self._set_aside
            and self._solved is not None
            and not point.solved.relative_error(point.X) < 1e-8
        ):
            raise SingularEquationError(
                "X has no derivative that can be computed: the solution is marginal or critical, "
                "or so nearly so that half of its digits are unknown"
            )
        return self._at_solution

    def _perturbation_analysis(self, method: str) -> PerturbationAnalysis | None:
        """None if there is no solution to perturb, nothing in it, or only a critical one."""
        choice("method", method, ("auto", "estimate", "upper", "exact"))
        if self._X.size == 0 or self._set_aside or self._solved is None or not self._is_sharp:
            return None
        if method == "auto":
            method = self._at_solution.automatic_method
        if method not in self._analyses:
            self._analyses[method] = PerturbationAnalysis(self._at_solution, method)
        return self._analyses[method]

    @cached_property
    def _is_sharp(self) -> bool:
        """Whether the true solution is known well enough to expand about it."""
        point = self._at_solution.point
        return point.solved.relative_error(point.X) < 1e-13

    @cached_property
    def _conditions(self) -> dict[tuple[str, str], Condition]:
        return {}

    @cached_property
    def _analyses(self) -> dict[str, PerturbationAnalysis]:
        return {}

    @cached_property
    def _model(self) -> Model:
        return self._equation._model(self._choices)

    @cached_property
    def _solved(self) -> _core.Approximation | None:
        """The core's refined solution. A pickle leaves it out, and it is found again here."""
        return self._model.search(self._choices.get("near", self._X))

    @cached_property
    def _at_solution(self) -> Sensitivity:
        """The analysis at the true solution, or at X if there is none."""
        if self._solved is None:
            return self._at_X
        if isinstance(self._solved, Restricted):
            return RestrictedSensitivity(self._model, self._solved)
        X = self._X if self._refined else self._solved.X()
        return Sensitivity(self._model, Point(self._solved, X))

    @cached_property
    def _at_X(self) -> Sensitivity:
        if self._refined and not self._set_aside and self._solved is not None:
            return self._at_solution
        with defined_at_x():
            at = self._model.native().linearize(self._X)
        return Sensitivity(self._model, Point(at, at.X()))

    def _release(self) -> None:
        """Frees the factorization, which is many times the size of X. What a pickle keeps stays."""
        state = self.__getstate__()
        self.__dict__.clear()
        self.__setstate__(state)

    def __getstate__(self) -> dict[str, Any]:
        names = ("equation", "X", "choices", "refined", "error_bound", "proven", "conditions")
        # The public attributes are what a subclass has cached, such as the gain.
        cached = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        kept = (*names, "set_aside") if self._set_aside else names
        return {name: getattr(self, f"_{name}") for name in kept} | {"cached": cached}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        private = {f"_{name}": value for name, value in state.items()}
        self.__dict__.update(private.pop("_cached", {}), **private)
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                frozen(value)

    def __repr__(self) -> str:
        rows, cols = self._X.shape
        title = f"Solution of {type(self._equation).__name__}, {rows} x {cols}"
        if self._X.size == 0:
            return f"<{title}>"
        accuracy = f"{count_digits(self._error_bound)} right (error bound {self._error_bound:.1e})"
        if self._set_aside:
            accuracy += f"; set aside: dimension {self._set_aside.dimension}"
        try:
            estimate = self.condition()
        except MateqError:
            return f"<{title}: {accuracy}>"
        sensitivity = f"condition about {estimate.value:.2g}"
        if 0 < estimate.value < math.inf:
            sensitivity += (
                f", most sensitive to {max(estimate.relative, key=estimate.relative.__getitem__)}"
            )
        return f"<{title}: {accuracy}; {sensitivity}>"


def count_digits(bound: float) -> str:
    digits = math.floor(-math.log10(min(max(bound, 1e-16), 1.0)))
    return {0: "no digits", 1: "1 digit"}.get(digits, f"{digits} digits")
