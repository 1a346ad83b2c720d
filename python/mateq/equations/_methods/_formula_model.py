"""The model of an equation that states its formula, and has the rest from that."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self, TypeAlias

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError
from mateq._matrices import EPSILON, Matrix, adjoint, ldexp
from mateq._proof._exact import Exact, Factor
from mateq._proof._terms import Derivative
from mateq.analysis._majorant import MajorantOf, Norms
from mateq.analysis._model import Doubt, Model, Point
from mateq.equations._methods._formula import DENOMINATOR, RESIDUAL, UNKNOWN, Formula
from mateq.equations._methods._formula_majorant import formula_majorant
from mateq.equations._methods._scaling import Units
from mateq.equations._methods._units import balanced_units, plain_units

# In powers of two: a change of units too small to matter, a size whose products are safe from
# overflow, and one that a double still holds.
_MILD, _MODERATE, _RANGE = 8, 200, 1000

# How far apart rounding may leave the solutions that belong to a double root.
_DOUBLE_ROOT = 2.0**-23

Circles: TypeAlias = tuple[float, float]
"""The least and the largest radius."""


@dataclass
class FormulaModel(Model):
    formula: Formula
    shape: tuple[int, int]
    defaults: Mapping[str, Matrix] = field(default_factory=dict)
    """What the formula names, in the place of a coefficient that is missing or empty."""
    keeps_hermitian: bool = False
    """Whether the residual of a Hermitian X is Hermitian."""
    constants: tuple[str, ...] = ()
    """What X must not drown, if a solution with a singular derivative is to be accepted."""
    side: int = 0
    """+1 if the solution meant has a stable derivative, and −1 for an antistable one."""
    chosen_units: Units | None = None
    """Without them, those that balance the data."""
    cluster_width: float = 0.0
    """How far, relative to X, the solution meant may be from the others of a critical cluster."""
    circles: Circles | None = None
    """Those that may part the solution's roots from the others. None is the unit circle."""
    root_powers: Mapping[str, int] = field(default_factory=dict)
    """The powers of the factors that these roots scale with."""
    working_copies = 80

    @property
    def data(self) -> dict[str, Matrix]:
        return {**self.coefficients, **self.defaults}

    @property
    def is_linear(self) -> bool:
        return self.formula.is_linear

    @property
    def names_its_solution(self) -> bool:
        return self.is_linear or self.side != 0

    @cached_property
    def units(self) -> Units:
        if self.chosen_units is not None:
            return self.chosen_units
        units = balanced_units(self.formula, self.data, self._shapes)
        fits = all(abs(units[name].top(M) or 0) < _RANGE for name, M in self.data.items())
        return units if fits else plain_units(self._shapes)

    @cached_property
    def scaled_data(self) -> dict[str, Matrix]:
        return {name: self.units[name].from_user(M) for name, M in self.data.items()}

    @property
    def root_exponent(self) -> int:
        """The user's roots are the scaled ones times 2 to this power."""
        return sum(power * self.units[name].shift for name, power in self.root_powers.items())

    @property
    def scaled_circles(self) -> Circles:
        least, largest = (ldexp(r, -self.root_exponent) for r in self.circles or (1.0, 1.0))
        return least, largest

    def in_user_units(self) -> Self:
        """The last resort, for data that balancing harms."""
        return replace(self, chosen_units=plain_units(self._shapes))

    def native(self) -> Self:
        return self

    def residual(self, X: Matrix, /) -> Matrix:
        with suppress(_core.Breakdown):
            if self._holds(X) and np.isfinite(R := self._in_core(X).residual(X)).all():
                return R
        return self.in_user_units()._in_core(X).residual(X)

    def linearize(self, X: Matrix, /) -> "_core.Approximation":
        with suppress(_core.Breakdown):
            if self._holds(X):
                return self._in_core(X).linearize(X)
        return self.in_user_units()._in_core(X).linearize(X)

    def newton(self, start: Matrix, *, blind: bool = False) -> Iterator["_core.Approximation"]:
        """The solutions that `start` leads to, the surest first; complex ones if it is complex.

        Its own units and the user's are tried too, unless it is a `blind` guess, one of many.
        """

        def models() -> Iterator[FormulaModel]:
            yield self
            if not blind and not (
                self._is_like(plain := self.in_user_units()) and self._holds(start)
            ):
                yield plain

        for critical in (False, True) if self.constants else (False,):
            for model in models():
                yield from model._newton(start, critical, blind)

    def _newton(
        self, start: Matrix, critical: bool, blind: bool
    ) -> Iterator["_core.Approximation"]:
        scaled = self.units[UNKNOWN].from_user(start)
        if not np.isfinite(scaled).all():
            return
        skew = np.abs(scaled - adjoint(scaled)).max() if self.keeps_hermitian else np.inf
        method = self._solve_critical if critical else partial(self._solve, blind)
        for hermitian in (True, False) if skew <= 1e-4 * np.abs(scaled).max() else (False,):
            try:
                solved = method(start, hermitian)
            except _core.NoConvergence:
                raise ConvergenceError(
                    f"the linearized equation has {start.size:,} unknowns, and the iteration "
                    "for it did not converge. It is singular or ill conditioned, or far from "
                    "any two terms; up to 4,096 unknowns are solved directly."
                ) from None
            if solved is not None and not (critical and self.is_at_infinity(solved.X())):
                yield solved

    def is_at_infinity(self, X: Matrix) -> bool:
        """Whether the residual is small only beside X, which has grown until the data are lost.

        A critical solution has no enclosure, so nothing else tells it from such an X.
        """
        try:
            residual = self.units[RESIDUAL].from_user(self._in_core(X).residual(X))
        except _core.Breakdown:  # Or it is the inverse in the equation that has.
            return True
        size = max(np.abs(self.scaled_data[name]).max() for name in self.constants)
        return bool(0 < size < 1e6 * np.abs(residual).max())

    def search(self, near: Matrix) -> "_core.Approximation | None":
        try:
            return next(self.newton(np.zeros(self.shape) if self.formula.is_linear else near), None)
        except ConvergenceError:
            return None

    def values(self, point: Point) -> Mapping[str, Matrix]:
        return self.formula.values(self.data, point.X)

    def exact_values(self, X: Exact) -> dict[str, Exact]:
        return self.formula.exact_values(super().exact_values(X))

    def cancels(self, values: Mapping[str, Matrix]) -> bool:
        return self.formula.inverse_is_delicate(values)

    def exact_residual(self, at: Mapping[str, Exact]) -> Exact:
        return self.formula.exact_residual(at)

    def omega(self, at: Mapping[str, Exact]) -> Derivative:
        return self.formula.omega(at)

    def derivatives(self, at: Mapping[str, Factor]) -> dict[str, Derivative]:
        return self.formula.derivatives(self.data, at)

    def majorant(self, point: Point, at: Mapping[str, Exact], norms: Norms) -> MajorantOf:
        return formula_majorant(self.formula, at, norms)

    def encloser(
        self, solved: "_core.Approximation", doubts: Mapping[str, Doubt], with_gain: bool
    ) -> "_core.Encloser":
        X = solved.X()
        # The solves for each entry are accurate for all, in units that even out X.
        native = self._rebalanced(X)._in_core(X)
        origins, listed = self.formula.doubts(self.data, doubts)
        kernels = _core.complex if np.iscomplexobj(X) else self.kernels
        return kernels.formula_encloser(native, origins, with_gain, solved, listed)

    def residual_rounding(self, point: Point) -> Matrix:
        return self.formula.rounding(self.data, point.X)

    @property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        shapes = {name: M.shape for name, M in self.data.items()}
        shapes |= {UNKNOWN: self.shape, RESIDUAL: self.residual_shape, DENOMINATOR: (0, 0)}
        for _, factors in self.formula.denominator[:1]:
            shapes[DENOMINATOR] = shapes[factors[0] if factors else UNKNOWN]
        return shapes

    def _in_core(self, X: Matrix) -> "_core.Formula":
        """Over a field that holds X."""
        kernels = _core.complex if np.iscomplexobj(X) else self.kernels
        return self.formula.native(
            kernels, self.data, self.hermitian_names, self.units, self.side, self.scaled_circles
        )

    def _holds(self, X: Matrix) -> bool:
        """Whether X is of moderate size in these units."""
        return abs(self.units[UNKNOWN].top(X) or 0) < _MODERATE

    def _is_like(self, other: Self) -> bool:
        """Whether the two have so nearly the same units that neither can do better."""
        if any(unit.spread_from(other.units[name]) > _MILD for name, unit in self.units.items()):
            return False
        tops = ([m.units[name].top(M) or 0 for m in (self, other)] for name, M in self.data.items())
        return all(abs(own) < _MODERATE or abs(own - others) <= _MILD for own, others in tops)

    def _solve_critical(self, start: Matrix, hermitian: bool, /) -> "_core.Approximation | None":
        if self.circles is None:
            return self._in_core(start).solve_critical(start, hermitian, self.cluster_width)
        # That search knows the unit circle only, so the equation is left to judge the branch.
        anywhere = replace(self, side=0, chosen_units=self.units)
        return anywhere._in_core(start).solve_critical(start, hermitian, _DOUBLE_ROOT)

    def _solve(
        self, blind: bool, start: Matrix, hermitian: bool, /
    ) -> "_core.Approximation | None":
        """Where the units of the data leave digits in doubt, it goes on in others.

        Those of the operator alone undo the growth along a triangular coupling, and those of the
        solution suit an X that is graded unlike the data.
        """
        best, failure = None, None
        error, tried = np.inf, list[FormulaModel]()

        def models() -> Iterator[FormulaModel]:
            yield self
            if self.formula.is_linear:
                yield self._rebalanced(constants=False)
            if best is None and blind:
                return
            if np.isfinite(X := start if best is None else best.X()).all():
                yield self._rebalanced(X)
            if best is not None:
                yield self.in_user_units()

        for model in models():
            if any(other._is_like(model) for other in tried):
                continue
            tried.append(model)
            X = best.X() if best is not None and error < 1 else start
            try:
                solved = model._in_core(X).solve(X, hermitian)
            except _core.NoConvergence as stuck:
                failure = stuck
                continue
            if solved is None:
                continue
            if (less := solved.relative_error(solved.X())) < error or best is None:
                best, error = solved, less
            if error <= EPSILON:
                break
        if best is None and failure is not None:
            raise failure
        if best is not None and self.circles and self.side and not best.proven():
            return self._proven_at(best.X(), hermitian) or best
        return best

    def _proven_at(self, X: Matrix, hermitian: bool) -> "_core.Approximation | None":
        """Factors at a rough start, or in graded units, cannot place roots next to the circle."""
        plain = self.in_user_units()
        for model in [self] if self._is_like(plain) else [plain, self]:
            solved = model._in_core(X).solve(X, hermitian)
            if solved is not None and solved.proven():
                return solved
        return None

    def _rebalanced(self, like: Matrix | None = None, *, constants: bool = True) -> Self:
        units = balanced_units(self.formula, self.data, self._shapes, like, constants=constants)
        return replace(self, chosen_units=units)


def as_formula(model: Model, formula: Formula) -> FormulaModel:
    """For an equation whose X has the shape of its residual."""
    shape = model.residual_shape
    return FormulaModel(model.coefficients, (), model.kernels, shape, formula, shape)
