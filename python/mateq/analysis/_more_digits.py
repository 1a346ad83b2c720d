"""Estimates and exact norms that double precision would leave to rounding."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal, localcontext

import numpy as np

from mateq import _core
from mateq._matrices import EPSILON, Matrix, exponent_of, peak, shifted
from mateq._proof._balls import Ball
from mateq._proof._exact import Exact, Factor
from mateq._proof._norms import frobenius_norm, uncertainty
from mateq._proof._residuals import Attempt, best_attempt
from mateq._proof._sizes import ARITHMETIC, size, split
from mateq._proof._terms import Derivative, Term, apply
from mateq._spectra import hermitian_norm, one_norm, two_norm
from mateq.analysis._expansion import LARGEST_DIMENSION, SMALL_DIMENSION, Expansion
from mateq.analysis._model import CANCELLATION
from mateq.analysis._refinement import Refinement

# The share of rounding that each kind of norm may have.
_NOISE = {"estimate": Decimal(2.0**-6), "exact": Decimal(2.0**-26)}
# The most steps of Lanczos's method, and the rise of its value at which it stops.
_LANCZOS = {"estimate": (12, Decimal("1.005")), "exact": (60, 1 + _NOISE["exact"])}


def _inner(A: Matrix, B: Matrix) -> float:
    return float((A.conj() * B).real.sum())


def _exponent(M: Factor) -> int:
    if not isinstance(M, Exact):
        return exponent_of(M)
    ball = M.rough()
    return exponent_of(ball.nearest) + ball.exponent


def may_cancel(derivative: Derivative, inverse: tuple[float, int], norm: tuple[float, int]) -> bool:
    """Whether a norm is far below that of Ω⁻¹ times those of the factors. Each is (x, e)."""
    terms = max(
        sum(_exponent(M) for M in term.left + term.right if M is not None)
        for term in derivative.terms
    )
    (most, e), (value, f) = inverse, norm
    return value == 0 or (most > 0 and math.log2(most / value / CANCELLATION) + e + terms > f)


def jittered(M: Matrix) -> Matrix:
    """Each entry moved in its last places, so that all that follows is rounded differently."""
    return M * (1 - EPSILON * np.random.default_rng(M.size).integers(0, 4, M.shape[::-1]).T)


def agree(first: Matrix, second: Matrix, share: float) -> bool:
    """To that share of the largest entry."""
    with np.errstate(all="ignore"):
        return peak(first - second) <= share * peak(first) < math.inf


class MoreDigits:
    """Nothing here is claimed to be a bound."""

    def __init__(self, expansion: Expansion, linearization: _core.Linearization) -> None:
        self._expansion = expansion
        self._search = Refinement.of(linearization, expansion.identity.shape)

    def norm(self, derivative: Derivative, norm: str, method: str) -> tuple[float, int] | None:
        """For Exact factors. None where double precision is enough, or nothing better is had."""
        terms, dimension = derivative.unstructured().terms, self._expansion.dimension
        dense = dimension <= (SMALL_DIMENSION if method == "estimate" else LARGEST_DIMENSION)
        dense = dense or (norm == "1" and dimension <= LARGEST_DIMENSION)
        H = Ball.of(self._random(np.random.default_rng(0), derivative.shape))
        with localcontext(ARITHMETIC), np.errstate(all="ignore"):
            if self._is_clear(terms, H, 0, _NOISE[method]):
                return None
            if dense and (value := self._by_kronecker(derivative, norm)):
                return value
            for depth in self._expansion.depths[1:] if norm == "fro" else ():
                if self._is_clear(terms, H, depth, _NOISE[method]):
                    return self._by_lanczos(terms, H.nearest, depth, method)
        return None

    def with_error(self, W: Ball, depth: int, *, dual: bool = False) -> tuple[Ball, Ball]:
        """Ω⁻¹(W), or that of the adjoint, and what the largest residual would move it by."""
        Y, residual, _ = self._solve_dual(W, depth) if dual else self._solve(W, depth)
        signs = self._random(np.random.default_rng(1), residual.shape)
        noise = Ball.of(residual.nearest + signs * residual.doubts(), residual.exponent)
        return Y, (self._search.dual() if dual else self._search).step(noise)

    def _solve(self, W: Ball, depth: int) -> Attempt:
        return best_attempt(self._expansion.omega.terms, W, depth, self._search)

    def _solve_dual(self, W: Ball, depth: int) -> Attempt:
        duals = [term.dual() for term in self._expansion.omega.terms]
        return best_attempt(duals, W, depth, self._search.dual())

    def _random(self, rng: np.random.Generator, shape: tuple[int, int]) -> Matrix:
        M = rng.standard_normal(shape)
        return M + 1j * rng.standard_normal(shape) if self._expansion.is_complex else M

    def _is_clear(self, terms: Sequence[Term], H: Ball, depth: int, share: Decimal) -> bool:
        """Whether the largest residual would move Ω⁻¹(terms(H)) by at most that share."""
        try:
            Y, move = self.with_error(apply(terms, H, depth), depth)
        except _core.Breakdown:
            return False
        return frobenius_norm(move).value <= share * frobenius_norm(Y).value

    def _by_kronecker(self, derivative: Derivative, norm: str) -> tuple[float, int] | None:
        kronecker, found = self._expansion.kronecker, None
        for depth in self._expansion.depths_of(kronecker):
            try:
                found = kronecker.matrix(derivative, depth)
            except _core.Breakdown:
                continue
            if uncertainty(found) <= Decimal(2.0**-40) * frobenius_norm(found).value:
                break
        if found is None:
            return None
        M, is_complex = found.nearest, self._expansion.is_complex
        if not M.any():
            return 0.0, 0
        if norm == "fro":
            return two_norm(M), found.exponent
        if is_complex:  # With real and imaginary parts in turn.
            M = M.reshape(2, len(M) // 2, 2, -1).transpose(1, 0, 3, 2).reshape(M.shape)
        return one_norm(M, is_complex=is_complex), found.exponent

    def _by_lanczos(
        self, terms: Sequence[Term], H: Matrix, depth: int, method: str
    ) -> tuple[float, int]:
        """The norm on a Krylov space from H. Only the operator itself needs the digits."""
        duals = [term.dual() for term in terms]
        basis: list[Matrix] = []
        images: list[Ball] = []
        value, (most, settled) = Decimal(0), _LANCZOS[method]
        while len(basis) < most and (length := math.sqrt(_inner(H, H))):
            basis.append(H / length)
            images.append(self._solve(apply(terms, Ball.of(basis[-1]), depth), depth).Y)
            top = max(Y.exponent for Y in images)
            units = [shifted(Y.nearest, Y.exponent - top) for Y in images]
            gram = np.array([[_inner(A, B) for A in units] for B in units])
            last, value = value, size(math.sqrt(hermitian_norm(gram)), top)
            if value <= last * settled:
                break
            H = apply(duals, self._solve_dual(images[-1], depth).Y, depth).nearest
            for V in basis * 2:
                H = H - _inner(V, H) * V
        return split(value)
