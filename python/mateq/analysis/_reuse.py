"""Solves with Ω by iterative refinement on the solver's factors, in the place of new factors.

A large Riccati equation is solved on a rough Schur form of an earlier closed loop. A new one costs
most of a solve, which many later solves repay, but a single gradient does not.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, cast

from mateq import _core
from mateq._matrices import Matrix, hermitian_part, peak, shifted
from mateq._proof._exact import Exact
from mateq._proof._terms import Derivative
from mateq.analysis._expansion import Expansion
from mateq.analysis._model import Point
from mateq.analysis._multiplied import multiplied_terms
from mateq.analysis._sensitivity import Sensitivity

_GOAL = 2.0**-44  # For the error that refinement leaves, beside the largest entry.
_MOST_STEPS = 4
_LEAST_ENTRIES = 128**2  # Smaller equations have no rough factors.


def for_few_solves(sensitivity: Sensitivity) -> Sensitivity:
    """The same analysis, which factors Ω again only where refinement does not converge."""
    if sensitivity.model.is_linear or sensitivity.point.X.size < _LEAST_ENTRIES:
        return sensitivity
    if sensitivity.rough_linearization.excess <= _GOAL or sensitivity.values_cancel:
        return sensitivity
    return _Reusing(sensitivity)


class _Reusing(Sensitivity):
    def __init__(self, plain: Sensitivity) -> None:
        solved = cast("_core.Approximation", _Refining(plain))
        super().__init__(plain.model, Point(solved, plain.point.X))
        self._plain = plain

    @cached_property
    def expansion(self) -> Expansion:
        return self._plain.expansion


class _Refining:
    """Stands for the core's Approximation, and for its `linearization`."""

    excess = 0.0

    def __init__(self, plain: Sensitivity) -> None:
        self._plain, self._rough = plain, plain.rough_linearization
        self.exponent = self._rough.exponent
        model, shape = plain.model, plain.point.X.shape
        values = {name: Exact.of(M) for name, M in model.values(plain.point).items()}
        terms, exponent = multiplied_terms(Derivative(shape, model.omega(values).terms))
        self._omega = model.kernels.sum_of_terms(terms, shape, False, shape, False)
        self._shift = exponent + self.exponent

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain.point.solved, name)

    def linearization(self) -> _Refining:
        return self

    def solve_error(self) -> float:
        """The residuals are rounded 29 bits further down than factors in single precision are."""
        return max(_GOAL, self._rough.excess * 2.0**-29)

    def sensitivity(
        self, terms: Sequence[Any], shape: tuple[int, int], **options: bool
    ) -> _core.Operator:
        """For the terms of the identity, which are all that a derivative asks for."""

        def solve(adjoint: bool, C: Matrix) -> Matrix:
            def turned(L: _core.Operator) -> _core.Operator:
                return L.adjoint() if adjoint else L

            rough = turned(self._rough.sensitivity(terms, shape, **options))
            Y = self._refined(turned(self._omega), rough, C, options["hermitian_result"])
            if Y is None:
                return turned(self._plain.linearization.sensitivity(terms, shape, **options))(C)
            return Y

        kernels = self._plain.model.kernels
        return kernels.operator_of(partial(solve, False), partial(solve, True), shape, shape)

    def _refined(
        self, omega: _core.Operator, rough: _core.Operator, C: Matrix, hermitian: bool
    ) -> Matrix | None:
        Y = rough(C)
        size = last = peak(Y)
        for _ in range(_MOST_STEPS):
            residual = C - shifted(omega(Y), self._shift)
            step = rough(hermitian_part(residual) if hermitian else residual)
            Y, change = Y + step, peak(step)
            # The next step would be smaller by the factor by which this one was.
            if change * max(change, self._rough.excess * last) <= _GOAL * size * last:
                return Y
            last = change
        return None
