"""The least positive semidefinite solution of a Riccati equation.

It is the stabilizing solution once the modes that cost nothing are made stable.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError, InputError, MateqError, SingularEquationError
from mateq._matrices import EPSILON, Matrix, adjoint, hermitian_part, peak, product, scaled
from mateq._proof._balls import Ball
from mateq._proof._exact import DEPTHS, Exact
from mateq._proof._integers import is_semidefinite
from mateq.analysis._restricted import Link, Restricted, set_aside_of
from mateq.equations._aside._inverse import DrazinInverse, Side
from mateq.equations._aside._spectrum import Spectrum, balanced, signed_gaps
from mateq.equations._riccati._costless import Costless
from mateq.equations._riccati._diagnosis import has_semidefinite_cost, weights
from mateq.equations._riccati._model import RiccatiModel

_LARGEST_ELIMINATION = 48
_TRIALS = 2


@dataclass
class MinimalModel(RiccatiModel):
    """With no mode to set aside, it is the model of the stabilizing solution."""

    def check_cost(self) -> None:
        if self.data["A"].size and not has_semidefinite_cost(self.data):
            cost = "[Q S; S^H R]" if "S" in self.data else f"Q and {'RG'['G' in self.data]}"
            raise InputError(
                f'select="minimal" needs a cost that cannot be negative: {cost} must be positive '
                "semidefinite. Select the stabilizing solution instead, or the poles."
            )

    @cached_property
    def costless(self) -> Costless | None:
        with np.errstate(all="ignore"):
            try:
                found = Costless(self.data, self.discrete, self.kernels is _core.complex)
            except ValueError:  # SciPy's word for a step that has overflowed.
                raise ConvergenceError(
                    "the modes that cost nothing could not be told from the others in double "
                    "precision; change the units"
                ) from None
        return found if found.basis.size else None

    @cached_property
    def _deflated(self) -> tuple[Matrix, bool]:
        """A with those modes stable, and whether that is exact."""
        if self.costless is None:
            return self.data["A"], True
        deflation = self.costless.deflation(self.data, self.costless.basis)
        A = deflation.exact()
        return (deflation.rounded(), False) if A is None else (A, True)

    def _with(self, changed: Mapping[str, Matrix]) -> RiccatiModel:
        given = {**self.coefficients, **changed}, self.hermitian_names, self.kernels
        return RiccatiModel(*given, self.residual_shape, self.discrete, "stabilizing", False)

    @property
    def ordinary(self) -> RiccatiModel:
        """The equation whose stabilizing solution is the one wanted."""
        return self._with({"A": self._deflated[0]})

    def search(self, near: Matrix) -> _core.Approximation | None:
        try:
            self.check_structure()
            solved = self.ordinary.search(near)
            return None if solved is None else self.restricted(solved)
        except MateqError:
            return None

    def restricted(self, solved: _core.Approximation) -> _core.Approximation:
        """From the solution of `ordinary`."""
        found, exact, X = self.costless, self._deflated[1], solved.X()
        if found is None:
            return solved
        if found.goes_on() and not (exact and self.is_least(solved)):
            raise ConvergenceError(
                "the modes that cost nothing have a Jordan chain whose end could not be found in "
                "double precision; use coordinates in which they are single states"
            )
        aside = set_aside_of(found.eigenvalues, 0.0 if exact else found.distance)
        excess = 0.0 if exact else self._scatter(found, X)
        analysis = _Analysis(self, found, X)
        return Restricted(
            X, (self.ordinary, solved), excess, aside, analysis, exact
        ).as_approximation()

    def _scatter(self, found: Costless, X: Matrix) -> float:
        """Estimates max|X − X*| by solving again, with the data and the modes well shaken."""
        rng, size, moves = np.random.default_rng(0), 16 * max(found.distance, EPSILON), [0.0]
        for _ in range(_TRIALS):
            data = {k: M * (1 + size * rng.uniform(-1, 1, M.shape)) for k, M in self.data.items()}
            noise = 16 * found.doubt * rng.uniform(-1, 1, found.basis.shape) * (found.basis != 0)
            noise[found.pivots] = 0
            data["A"] = found.deflation(data, found.basis + noise).rounded()
            again = self._with({k: np.asfortranarray(M) for k, M in data.items()}).solve("auto", X)
            moves.append(np.inf if again is None else peak(again.X() - X))
        return 16 * max(moves)

    def is_least(self, solved: _core.Approximation) -> bool:
        """Whether the stabilizing solution of `ordinary` is proven the least semidefinite one."""
        inner = solved.deflated[1] if isinstance(solved, Restricted) and solved.deflated else solved
        model, (cost, *rest) = self.ordinary, weights(self.data)
        with np.errstate(all="ignore"), suppress(_core.Breakdown, np.linalg.LinAlgError):
            if not all(map(_is_semidefinite, rest)):
                return False
            if all(_is_definite(Exact.of(M, hermitian=True)) for M in (cost, *rest)):
                return True
            semidefinite = _is_semidefinite(cost) or self._has_full_rank(inner)
            Z = _proposed_witness(model) if semidefinite else None
            return Z is not None and is_detectability_witness(model, Z)
        return False

    def _has_full_rank(self, solved: _core.Approximation) -> bool:
        """Whether X is definite but for the modes that were set aside."""
        parts = self.kernels.solution_ball(solved)
        if parts is None:
            return False
        ball, kept = Ball(*parts), np.ones(len(self.data["A"]), bool)
        if self.costless is not None:
            kept[self.costless.pivots] = False
        minor = ball.hermitian().mapped(lambda M: M[np.ix_(kept, kept)])
        return not kept.any() or minor.kernels.ball_is_definite(minor)


def _is_definite(M: Exact) -> bool:
    balls = (M.ball(depth).hermitian() for depth in DEPTHS[1:3])
    return any(ball.kernels.ball_is_definite(ball) for ball in balls)


def _is_semidefinite(M: Matrix) -> bool:
    """Whether that is proven of its Hermitian part."""
    used = M.any(axis=0) | M.any(axis=1)
    M = M[np.ix_(used, used)]
    if M.size == 0 or _is_definite(Exact.of(M, hermitian=True)):
        return True
    return len(M) <= _LARGEST_ELIMINATION and is_semidefinite(M)


def is_detectability_witness(model: RiccatiModel, Z: Matrix) -> bool:
    """Whether Z ≺ 0 and F(Z) ≻ 0, with a definite weight. Then a finite cost implies decay."""
    if not _core.is_hermitian(Z):
        return False
    exact = Exact.of(Z, hermitian=True)
    at = model.exact_values(exact)
    needed = [-exact, model.exact_residual(at)]
    if "weight" in at:
        needed.append(at["weight"])
    elif model.discrete:
        needed.append(-exact - exact @ at["G"] @ exact)
    return all(map(_is_definite, needed))


def _proposed_witness(model: RiccatiModel) -> Matrix | None:
    """Minus the inverse of a Kalman filter's covariance, with more noise than the inputs give."""
    data = model.data
    A, Q, E, G = data["A"], data["Q"], data.get("E"), data.get("G")
    if G is None:
        B, S = data["B"], data.get("S", 0 * data["B"])
        G = product(B, np.linalg.solve(data["R"], adjoint(B)))
        free = np.linalg.solve(data["R"], adjoint(S))
        A, Q = A - product(B, free), Q - product(S, free)
    units = model.by_formula().units
    # The noise is alike in all states, in the units of the formula.
    rows = units["A"].rows
    level = peak(scaled(G, -rows[:, None] - rows))
    if level == 0:
        cols = units["A"].cols
        rate = peak(scaled(A, -rows[:, None] - cols)) or 1
        level = rate**2 / (peak(scaled(Q, -cols[:, None] - cols)) or 1)
    noise = 2 * G + np.diag(np.ldexp(level, 2 * rows))
    dual = {"A": adjoint(A), "G": hermitian_part(Q), "Q": hermitian_part(noise)}
    if E is not None:
        inverse = np.linalg.inv(E)
        dual |= {"A": adjoint(product(inverse, A))}
        dual |= {"Q": hermitian_part(product(inverse, noise, adjoint(inverse)))}
    if not all(np.isfinite(M).all() for M in dual.values()):
        return None
    solved = replace(model, coefficients=dual, hermitian_names=("G", "Q")).solve("doubling", None)
    if solved is None:
        return None
    covariance = Exact.of(solved.X())
    if E is not None:
        covariance = Exact.of(E) @ covariance @ Exact.of(E).H
    ball = covariance.inverse().rough()
    return hermitian_part(-scaled(ball.nearest, ball.exponent))


class _Analysis:
    """X E V stays 0, so δX has no part on the pairs of modes that were set aside."""

    links: tuple[Link, ...] = ()

    def __init__(self, model: RiccatiModel, found: Costless, X: Matrix) -> None:
        self._model, self._found, self._X = model, found, X

    @cached_property
    def at(self) -> _core.RiccatiApproximation:
        return self._model.native().feedback(self._X)

    @cached_property
    def inverse(self) -> DrazinInverse:
        discrete, loop, E = self._model.discrete, self.at.closed_loop(), self._model.data.get("E")
        with np.errstate(all="ignore"), suppress(_core.Breakdown):
            pencil = adjoint(loop), E if E is None else adjoint(E).astype(loop.dtype)
            spectrum = Spectrum(*pencil, balanced(*pencil, self._X))
            values, k = spectrum.values, self._found.basis.shape[1]
            order = np.argsort(-np.abs(values) if discrete else -values.real)
            aside, kept = values[order[:k]], values[order[k:]]
            sizes = 1 if discrete else np.abs(aside[:, None]) + np.abs(kept)
            if (np.abs(signed_gaps(discrete, aside, kept)) > 1e-8 * sizes).all():
                side = Side(spectrum, np.where(np.argsort(order) < k, 0, -1))
                return DrazinInverse(discrete, side, side)
        raise SingularEquationError(
            "X has no derivative that can be computed: a mode that was set aside is the mirror "
            "image of a pole of the closed loop"
        )

    def keeps(self, changes: Mapping[str, Matrix], dX: Matrix) -> bool:
        return self._found.keeps({name: M for name, M in changes.items() if M.size})
