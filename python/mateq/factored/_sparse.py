"""The factor for a sparse A: iterate well beyond the tolerance, cut back to it, and measure."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg

from mateq._errors import ConvergenceError, MateqError, NoSolutionError, format_number
from mateq._matrices import EPSILON, Matrix, adjoint, product
from mateq._progress import Progress
from mateq._spectra import hermitian_norm
from mateq.factored._compress import compress, relative_distance
from mateq.factored._iteration import Iteration, Stalled, Unstable
from mateq.factored._pencil import Loop, Pencil

_CUT = 0.5
"""The share of the tolerance that compression may use up."""
_BEYOND, _FAR_BEYOND = 0.1, 1e-3
"""How far below the tolerance the iteration goes: enough for the estimate, or for a sharp bound."""
_SHARP_ORDER = 6000
"""Up to this order, a sharp bound is worth its steps."""
_MOST_NEWTON_STEPS = 60
_STABILITY_STEPS = 150


class SparseFactor(NamedTuple):
    """Z and its estimated error, and the sharper factor it was cut from, in the user's units."""

    Z: Matrix
    error_estimate: float
    better: Matrix


class SparseSolver:
    """Solves the equation of a pencil: by RADI, or from a first `gain` by Newton's method."""

    def __init__(self, pencil: Pencil, gain: Matrix | None, progress: Progress) -> None:
        self._pencil, self._progress = pencil, progress
        self._K = None if gain is None else pencil.feedback(gain)
        self._has_gain = gain is not None
        self._newton_error = 0.0
        self._iteration = Iteration(
            Loop(pencil, 0 * pencil.G), pencil.W, self._progress, "solving", riccati=True
        )

    def factor(self, rtol: float) -> SparseFactor:
        """With an estimate within rtol, unless rounding forbids that."""
        pencil, rtol = self._pencil, max(min(rtol, 1e-2), EPSILON)
        with self._explained():
            is_sharp = len(pencil.W) <= _SHARP_ORDER
            target = (_FAR_BEYOND if is_sharp else _BEYOND) * rtol
            if self._K is not None:
                self._newton(self._K, target)
            while True:
                self._iteration.run(target)
                whole, rank, loss = compress(
                    self._iteration.Z, pencil.weights, pencil.G, _CUT * rtol
                )
                remainder = self._iteration.remainder
                if remainder <= max(loss, EPSILON) / 2:
                    break
                target = max(loss, EPSILON) / 10
            Z = whole[:, :rank].copy()
            estimate = max(loss, EPSILON) + remainder + self._newton_error
            if (measured := self._measured_error(Z, 1)) > loss / 4:
                measured = self._measured_error(Z, 6)
            estimate = max(estimate, measured) if Z.size else 0.0
            if not estimate < 0.5:
                raise self._holding_Z(
                    ConvergenceError(
                        "no digit of the solution is right in double precision: the equation is "
                        "too ill conditioned, as when A is within rounding of being unstable"
                    )
                )
        better = self._iteration.Z.copy("K") if is_sharp else whole
        return SparseFactor(self._for_user(Z), estimate, self._for_user(better))

    def seems_stable(self) -> bool:
        """Looks for unstable modes that W does not excite: a random right side excites them all.

        No step shrinks its part along such a mode, which is of order 1. Raises if it finds one,
        and is False if the test stalls.
        """
        pencil, loop = self._pencil, self._final_loop()
        W = np.random.default_rng(0).standard_normal((len(pencil.W), 1)).astype(pencil.W.dtype)
        probe = Iteration(
            loop, pencil.constraints.clear(W), self._progress, "checking", thrifty=True
        )
        with self._explained(), suppress(Stalled):
            while probe.residuals[-1] > 1e-6:
                probe.advance(_STABILITY_STEPS + self._iteration.steps)
        return probe.residuals[-1] <= 1e-6

    def _final_loop(self) -> Loop:
        return self._pencil.closed_by(self._iteration.Z) if self._has_gain else self._iteration.loop

    def _newton(self, K: Matrix, target: float) -> None:
        """Kleinman's iteration: each X is the cost of the last gain."""
        pencil, last, change = self._pencil, None, 1.0
        for _ in range(_MOST_NEWTON_STEPS):
            tolerance = max(target, min(1e-6, change**4))
            self._iteration = Iteration(
                Loop(pencil, K), np.hstack([pencil.W, K]), self._progress, "solving"
            )
            self._iteration.run(tolerance)
            Z = compress(self._iteration.Z, pencil.weights, pencil.G, EPSILON).whole
            K, before = pencil.closed_by(Z).K, change
            if last is not None:
                change = max(relative_distance(w * Z, w * last) for w in (1, pencil.weights))
                change = min(change, 1.0)
                self._newton_error = change * (change / before) ** 2 if change < before else change
                at_floor = before <= change < 1e-8
                if tolerance == target and (self._newton_error <= max(target, EPSILON) or at_floor):
                    self._K = None
                    return
            last = Z
        raise Stalled

    def _measured_error(self, Z: Matrix, directions: int) -> float:
        """‖Vᴴ (X* − X) V‖ / ‖X‖ for the leading directions V of X, from the true residual R.

        This sees rounding and inexact solves, which the recurrence for W does not. With
        Ω⁻*(vᵢ vⱼᴴ) = Yᵢ Yⱼᴴ, an entry of that matrix is trace(Yᵢᴴ R Yⱼ).
        """
        if not Z.size:
            return 0.0
        pencil, weights = self._pencil, self._pencil.weights
        V, sizes, _ = scipy.linalg.svd(weights * Z[:, : 4 * directions], full_matrices=False)
        V = pencil.constraints.project(weights * V[:, :directions] / sizes[0], adjoint=True)
        dual = Iteration(self._final_loop().adjoint(), V, self._progress, "checking", thrifty=True)
        with suppress(Stalled):
            while dual.remainder > 1e-2:
                dual.advance(self._iteration.steps + 20)
        AZ, EZ = (product(M, Z) for M in pencil.left_images(dual.Z))
        W, K = product(adjoint(dual.Z), pencil.W), product(EZ, product(adjoint(Z), pencil.G))
        left, right = (
            np.hstack(parts).reshape(dual.Z.shape[1] // V.shape[1], V.shape[1], -1)
            for parts in ([AZ, EZ, W, K], [EZ, AZ, W, -K])
        )
        return hermitian_norm(np.einsum("sik,sjk->ij", left, right.conj()))

    def _for_user(self, Z: Matrix) -> Matrix:
        """In place."""
        with np.errstate(over="ignore"):
            Z *= self._pencil.right
        if not np.isfinite(Z).all():
            raise NoSolutionError("the factor does not fit in double precision; change the units")
        return Z

    def _holding_Z(self, error: MateqError) -> MateqError:
        with np.errstate(all="ignore"):
            error.Z = self._pencil.right * self._iteration.Z
        return error

    @contextmanager
    def _explained(self) -> Iterator[None]:
        is_riccati = self._pencil.G.size > 0
        remedy = ". For an unstable A, pass a stabilizing first gain as gain=" * is_riccati
        try:
            yield
        except Unstable as fault:
            value = self._pencil.eigenvalue(fault.eigenvalue)
            where = (
                f"an eigenvalue near {format_number(value.conjugate() if is_riccati else value)}"
            )
            if self._has_gain:
                message = f"gain does not stabilize: A - B gain is unstable, with {where}"
            elif is_riccati:
                message = (
                    f"the closed loop keeps {where}: A is unstable, or the gain is too high for "
                    f"double precision{remedy}"
                )
            else:
                message = f"A must be stable, but it is unstable or marginal, with {where}"
            raise self._holding_Z(NoSolutionError(message)) from None
        except Stalled:
            residuals = self._iteration.residuals
            residual = residuals[-1] / residuals[0] if residuals[0] else math.nan
            message = (
                f"the iteration stalled after {self._iteration.steps} steps, at a relative "
                f"residual of {residual:.1e}: A may be unstable, or so lightly damped that X "
                f"has no approximation of low rank{remedy}"
            )
            raise self._holding_Z(ConvergenceError(message)) from None
