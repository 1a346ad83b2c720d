"""The equation at its exact solution: the factors there as balls, and enclosed operator norms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal, localcontext
from functools import cache, cached_property, partial

import numpy as np

from mateq import _core
from mateq._matrices import rough_two_norm
from mateq._proof._balls import Ball
from mateq._proof._eigenbases import Eigenbases
from mateq._proof._exact import DEPTHS, Exact, ball_product
from mateq._proof._inverse import EnclosedInverse, holds_solution, newton_step
from mateq._proof._kronecker import Kronecker
from mateq._proof._norms import Bound, frobenius_norm, sharpened, spectral_norm, uncertainty
from mateq._proof._positive_maps import PositiveMaps
from mateq._proof._sizes import ARITHMETIC, INFINITY, ZERO, size
from mateq._proof._terms import Derivative, Factors, SolverUnits, Term, TwoTerm
from mateq.analysis._eigenvectors import find_bases
from mateq.analysis._model import Model, Point
from mateq.analysis._refinement import Refinement

# Up to these many real numbers in X or a coefficient, Kronecker matrices are as fast as anything,
# cheap, and bearable.
TINY_DIMENSION, SMALL_DIMENSION, LARGEST_DIMENSION = 36, 400, 1024

SHARP, ROUGH = 2.0**-24, 2.0**-6
"""How much of an exact norm, and of any other bound, may be due to the radii."""

# At a large order, the rounding of long sums alone may ask for depth 1, which needs no better X.
_LARGE_DEPTHS = (0, 1, 2, 4)

_NEAR = 8  # A bound within this factor of an estimate is not worth another method.
_GAIN = 2**20  # Nor is a step that narrows the ball of X by this much.
_STIFF = 1000  # Below this ‖Ω‖ ‖Ω⁻¹‖, the positive maps are taken without an estimate.


def _is_narrow(bound: Bound) -> bool:
    return bound.value < INFINITY and bound.doubt <= bound.value / 2


class Expansion:
    """All that is enclosed holds as surely as the error bound of the solution.

    At a point that solves nothing, it holds for that very X.
    """

    def __init__(self, model: Model, point: Point) -> None:
        self._model, self._point = model, point
        self._first = model.kernels.solution_ball(point.solved)
        self.X = Exact(point.X.shape, self._enclose_solution, hermitian=model.hermitian)
        self.values: Mapping[str, Exact] = model.exact_values(self.X)
        self.omega = model.omega(self.values)
        rows, cols, residual_rows, residual_cols = model.kernels.units_of(point.solved)
        self.units = SolverUnits((rows, cols), (residual_rows, residual_cols))
        self.is_complex = np.iscomplexobj(point.X)
        self.dimension = model.dimension(point.X)
        self.depths = DEPTHS if max(point.X.shape) <= 256 else _LARGE_DEPTHS
        self.identity = Derivative(model.residual_shape, (Term(),))
        self._norm_by: Callable[..., Bound] = cache(self._find_norm)
        self._uppers: dict[Derivative, Decimal] = {}

    @cached_property
    def derivatives(self) -> Mapping[str, Derivative]:
        """With Exact factors."""
        return self._model.all_derivatives(self.values)

    @cached_property
    def kronecker(self) -> Kronecker:
        return Kronecker(self.omega.terms, self.units, self.is_complex)

    def spectral_norm(self, factors: Factors) -> Decimal:
        """Of the product."""
        return sharpened(
            lambda d: spectral_norm(ball_product(factors, d)), self.depths, ROUGH
        ).value

    def frobenius_norm(self, M: Exact) -> Decimal:
        return sharpened(lambda d: frobenius_norm(M.ball(d)), self.depths, ROUGH).value

    def exact_norm(self, derivative: Derivative, estimate: Callable[[], Decimal]) -> Decimal:
        """Of H ↦ Ω⁻¹(derivative(H)), from above, and as a rule to many digits."""
        bound = self._norm_by(self.kronecker, derivative)
        if _is_narrow(bound):
            return bound.value
        return min(bound.value, self.upper_norm(derivative, estimate))

    def upper_norm(self, derivative: Derivative, estimate: Callable[[], Decimal]) -> Decimal:
        """The same by the cheapest method that comes near the estimate; infinite if all fail."""
        if derivative not in self._uppers:
            least = INFINITY
            for inverse in self._inverses():
                bound = self._norm_by(inverse, derivative)
                least = min(least, bound.value)
                if least < INFINITY and (
                    (isinstance(inverse, Kronecker) and _is_narrow(bound))
                    or (isinstance(inverse, PositiveMaps) and not self._is_stiff)
                    or least <= _NEAR * estimate()
                ):
                    break
            self._uppers[derivative] = least
        return self._uppers[derivative]

    def _find_norm(self, inverse: EnclosedInverse, derivative: Derivative) -> Bound:
        if 0 in derivative.shape or not derivative.terms:
            return Bound(ZERO)
        tolerance = SHARP if isinstance(inverse, Kronecker) else ROUGH
        return sharpened(partial(inverse.norm, derivative), self.depths_of(inverse), tolerance)

    def depths_of(self, inverse: EnclosedInverse) -> tuple[int, ...]:
        costly = isinstance(inverse, Kronecker) and self.dimension > SMALL_DIMENSION
        return self.depths[:3] if costly else self.depths

    def _inverses(self) -> Iterator[EnclosedInverse]:
        """From cheap to dear, but the sharpest first where that is cheap enough."""
        one_sided = isinstance(self.omega, TwoTerm) and self._point.solved.one_sided()
        if self.dimension <= (TINY_DIMENSION if one_sided else LARGEST_DIMENSION):
            yield self.kronecker
        if one_sided and self._positive_maps is not None:
            yield self._positive_maps
        if one_sided and TINY_DIMENSION < self.dimension <= SMALL_DIMENSION:
            yield self.kronecker
        if self._eigenbases is not None:
            yield self._eigenbases
        if one_sided and SMALL_DIMENSION < self.dimension <= LARGEST_DIMENSION:
            yield self.kronecker

    @cached_property
    def _positive_maps(self) -> PositiveMaps | None:
        return self._positive_maps_of(self.omega)

    def _positive_maps_of(self, omega: TwoTerm | Derivative) -> PositiveMaps | None:
        if not isinstance(omega, TwoTerm):
            return None

        def of_side(k: int) -> tuple[Refinement, Refinement]:
            order = self._point.X.shape[k]
            search = Refinement.of(factors.lyapunov(k == 0), (order, order), hermitian=True)
            return search, search.dual()

        try:
            factors = self._point.solved.linearization()
            search = Refinement.of(factors, self.identity.shape)
            return PositiveMaps(omega, self.units, search, of_side)
        except _core.Breakdown:
            return None

    @cached_property
    def _eigenbases(self) -> Eigenbases | None:
        terms, square = self.omega.terms, self._point.X.shape == self._model.residual_shape
        if len(terms) != 2 or not square:
            return None
        with np.errstate(all="ignore"):
            return Eigenbases(terms, find_bases(terms, self.units), self.is_complex)

    @cached_property
    def _is_stiff(self) -> bool:
        """Whether the time scales in Ω differ enough to make Cauchy–Schwarz loose."""

        def rough_norm(factors: Factors) -> Decimal:
            balls = [Exact.of(M).rough() for M in factors if M is not None]
            return Decimal(math.prod(size(rough_two_norm(M.nearest), M.exponent) for M in balls))

        if self._positive_maps is None:
            return True
        with localcontext(ARITHMETIC):
            norm = sum((rough_norm(term.left + term.right) for term in self.omega.terms), ZERO)
            return not norm * self._norm_by(self._positive_maps, self.identity).value <= _STIFF

    def _enclose_solution(self, depth: int) -> Ball:
        """A step of Newton's method in balls, from the depth before."""
        if self._first is None:
            return Ball.of(self._point.X)
        if depth < DEPTHS[1]:
            return self._with_symmetry(Ball(*self._first))
        before = DEPTHS[DEPTHS.index(depth) - 1]
        ball = self.X.ball(before)
        if ball.radius is None:
            return ball
        residual = self._model.exact_residual(self._values_at(ball.centre()))
        best = ball
        for inverse in self._inverses():
            if before not in self.depths_of(inverse):
                continue
            try:
                with localcontext(ARITHMETIC), np.errstate(all="ignore"):
                    step = newton_step(ball, residual.ball(depth + 1), inverse, before)
            except _core.Breakdown:
                continue
            best = min(best, self._with_symmetry(step), key=uncertainty)
            if _GAIN * uncertainty(best) < uncertainty(ball):
                break
        if depth not in self.depths or uncertainty(best) < uncertainty(ball) / 2:
            return best
        with localcontext(ARITHMETIC), np.errstate(all="ignore"), suppress(_core.Breakdown):
            best = self._guessed_ball(ball, depth) or best
        return best

    def _guessed_ball(self, wide: Ball, depth: int) -> Ball | None:
        """A narrower one, where Ω has no inverse over all of `wide`, as under cheap control."""
        model, solved = self._model, self._point.solved
        if model.stable is None or wide.radius is None or not solved.one_sided():
            return None
        radius = Ball([np.zeros(wide.shape)], wide.radius, wide.exponent - 12 * depth).scaled()
        search = Refinement.of(solved.linearization(), wide.shape, hermitian=True)
        Y, settled = wide.centre(), uncertainty(radius) / _GAIN
        for _ in range(8 * depth):
            step = search.step(model.exact_residual(self._values_at(Y)).ball(2 * depth))
            Y = Y.plus(step.negated(), 2 * depth).centre().hermitian()
            if frobenius_norm(step).value <= settled:
                break
        X = Y.plus(radius, 2 * depth).hermitian()
        residual = model.exact_residual(self._values_at(X.centre())).ball(2 * depth)
        inverse = self._positive_maps_of(model.omega(self._values_at(X)))
        return X if inverse and holds_solution(X, residual, inverse, model.stable, depth) else None

    def _values_at(self, X: Ball) -> Mapping[str, Exact]:
        """For every member."""
        model = self._model
        return model.exact_values(Exact(X.shape, lambda _: X, hermitian=model.hermitian))

    def _with_symmetry(self, X: Ball) -> Ball:
        return X.hermitian() if self._model.hermitian else X
