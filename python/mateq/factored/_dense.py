"""The factor for a dense A.

Hammarling's method gives a factor that keeps the small directions of X. A ball around X − Z Zᴴ,
from the same Schur form, bounds its error, and serves to win back the digits that rounding cost.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError, MateqError, NoSolutionError
from mateq._matrices import ROUNDOFF, Matrix, ldexp, peak, rough_two_norm, scaled, shifted
from mateq._proof._balls import Ball
from mateq._proof._factor import misfit, misfit_from_leading, relative_error
from mateq.factored._cholesky import Cholesky
from mateq.factored._dense_model import GramianModel, RegulatorModel, dense_model
from mateq.factored._form import Form

LARGEST_THOROUGH = 256
"""Up to this order it is cheap to solve for X in several words, and to correct every factor."""

_NEGLIGIBLE = 2.0**-33
"""A column below this fraction of the first adds nothing to X that an error bound would show."""
_MOST_STEPS = 4


class DenseFactor(NamedTuple):
    """Z, with a bound on ‖X* − Z Zᴴ‖₂ / ‖Z Zᴴ‖₂ and an estimate of it."""

    Z: Matrix
    error_bound: float
    error_estimate: float


def dense_factor(form: Form) -> DenseFactor:
    """A square Z, to full accuracy."""
    model = dense_model(form)
    if isinstance(model, GramianModel) and len(form.W) > LARGEST_THOROUGH and form.W.any():
        with suppress(_core.Breakdown):
            return _FromResidual(model).factor()
    return _FromSolution(model).factor()


def dense_assessment(form: Form, Z: Matrix) -> DenseFactor:
    """The figures of any Z."""
    return _FromSolution(dense_model(form)).judged(Z)


class _Fit(NamedTuple):
    """Z and the ball X − Z Zᴴ. Its centre and their relative sizes are in the fitter's units."""

    Z: Matrix
    ball: Ball
    centre: Matrix
    error: float
    doubt: float


class _Fitter(ABC):
    """Corrects a factor, with any means of enclosing X − Z Zᴴ."""

    def __init__(self, solver_units: Matrix, sizes: Matrix) -> None:
        """Both are exponents, and `sizes` those of the rows of Z."""
        # An error that is small in these units is so in the solver's, and in the user's.
        units = np.minimum(solver_units + (sizes - solver_units).max(), sizes.max())
        self._units = units[:, None]
        self._enough = 8 * ROUNDOFF * max(len(units), 16)

    @abstractmethod
    def _misfit(self, Z: Matrix, factor: Cholesky) -> Ball: ...

    def _refined(self, Z: Matrix, *, at_least_once: bool) -> _Fit:
        """The best of Z and its corrections."""
        factor = Cholesky.of_factor(scaled(_in_range(Z), -self._units))
        best = self._fit(factor)
        for step in range(_MOST_STEPS):
            error = best.error
            if not 0 < error < 2.0**-8 or (error <= self._enough and (step or not at_least_once)):
                break
            # A smaller column would get a step that is not small beside it, or that is noise.
            rank = factor.rank(max(64 * max(error, ROUNDOFF), min(best.doubt / error, 2.0**-8)))
            factor = factor.corrected(best.centre, rank)
            fit = self._fit(factor)
            if not fit.error < max(error / 2, 4 * ROUNDOFF):
                break
            best = fit
        return best

    def _fit(self, factor: Cholesky) -> _Fit:
        with np.errstate(over="ignore"):
            Z = _in_range(np.asfortranarray(scaled(factor.factor, self._units)))
        ball = self._misfit(Z, factor)
        centre, radius = self._in_units(ball)
        size = rough_two_norm(factor.L) ** 2
        with np.errstate(all="ignore"):
            return _Fit(Z, ball, centre, *np.divide([rough_two_norm(centre), radius], size))

    def _in_units(self, M: Ball) -> tuple[Matrix, float]:
        """The centre, and the largest radius."""
        exponents = (-self._units[:, 0]).tolist()
        M = M.scaled(exponents, exponents)
        radius = 0.0 if M.radius is None else ldexp(peak(M.radius), M.exponent)
        return shifted(M.nearest, M.exponent), radius


class _FromResidual(_Fitter):
    """The short way for a large Lyapunov equation. Raises Breakdown unless it does as well."""

    def __init__(self, model: GramianModel) -> None:
        model.check_structure()
        self._solver = model.kernels.GramianSolver(model.native())
        self._first = _in_range(self._solver.factor(model.coefficients["B"]))
        rows = np.abs(self._first).max(axis=1)
        sizes = np.where(rows > 0, np.frexp(rows)[1], -(2**20))
        super().__init__(np.array(self._solver.units()), sizes)

    def factor(self) -> DenseFactor:
        fit = self._refined(self._first, at_least_once=False)
        bound, estimate = relative_error(fit.ball, fit.Z)
        if not max(fit.error, bound / 8) <= self._enough:
            raise _core.Breakdown("the factor or its bound falls short")
        return DenseFactor(fit.Z, bound, estimate)

    def _misfit(self, Z: Matrix, factor: Cholesky) -> Ball:
        def of_columns(leading: Matrix) -> Ball:
            centre, radius, exponent = self._solver.error(leading)
            return Ball([centre], radius, exponent)

        return misfit_from_leading(of_columns, Z, max(factor.rank(_NEGLIGIBLE), 1))


class _FromSolution(_Fitter):
    """With all the means of the dense solvers, which enclose X far below its last place."""

    def __init__(self, model: GramianModel | RegulatorModel) -> None:
        solved = model.solution()
        self._first: Matrix | None = None
        with suppress(_core.Breakdown):
            self._first = model.kernels.gramian_factor(solved, model.loop_factor(solved))
        if self._first is None or not solved.one_sided():
            model.require_stable(solved)
        parts = model.kernels.solution_ball(solved)
        if parts is None:
            raise _ill_conditioned()
        self._X = X = Ball(*parts)
        self._proven = solved.proven()
        self._is_zero = not X.nearest.any() and X.radius is None
        self._thorough = X.shape[0] <= LARGEST_THOROUGH
        sizes = (np.frexp(X.moduli().diagonal())[1] + X.exponent + 1) // 2
        super().__init__(np.array(model.kernels.units_of(solved)[0]), sizes)

    def factor(self) -> DenseFactor:
        """Hammarling's; or where that has failed, the Cholesky factor of the rounded X."""
        if self._is_zero:
            return self.judged(np.zeros_like(self._X.nearest))
        fits = []
        if self._first is not None and 0 < peak(self._first) < math.inf:
            fits.append(self._refined(self._first, at_least_once=self._thorough))
        if not (fits and fits[0].error <= self._enough):
            fits.append(self._fit(Cholesky.of_matrix(self._in_units(self._X)[0])))
        best = min(fits, key=lambda fit: fit.error)
        bound, estimate = relative_error(best.ball, best.Z)
        if not bound < 1:
            raise _ill_conditioned()
        return self._figures(best.Z, bound, estimate)

    def judged(self, Z: Matrix) -> DenseFactor:
        if Z.any():
            return self._figures(Z, *relative_error(misfit(self._X, Z, 2), Z))
        error = 0.0 if self._is_zero else math.inf
        return self._figures(Z, error, error)

    def _figures(self, Z: Matrix, bound: float, estimate: float) -> DenseFactor:
        return DenseFactor(Z, bound, estimate) if self._proven else DenseFactor(Z, math.inf, bound)

    def _misfit(self, Z: Matrix, factor: Cholesky) -> Ball:
        if self._thorough:
            return misfit(self._X, Z, 3)
        count = max(factor.rank(_NEGLIGIBLE), 1)
        return misfit_from_leading(lambda leading: misfit(self._X, leading, 1), Z, count)


def _in_range(Z: Matrix) -> Matrix:
    if not np.isfinite(Z).all():
        raise NoSolutionError("the factor overflows double precision; change the units")
    return Z


def _ill_conditioned() -> MateqError:
    return ConvergenceError(
        "the equation is too ill conditioned to prove any digit of its solution, or the factor "
        "underflows; a better conditioned model of the same system, or one of lower order, may do"
    )
