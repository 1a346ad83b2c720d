"""Upper bounds on operator norms in O(n³), for two terms that are not nearly defective.

In approximate eigenvectors Ω(V Z Wᴴ) = S (Z / C + 𝓕(Z)) Tᴴ, where the division is entry by entry
and 𝓕 is small. So Ω⁻¹(L H R) is

    V (C ∘ (L̃ H R̃ᴴ)) Wᴴ,    L̃ = S⁻¹ L,    R̃ = T⁻¹ Rᴴ,

and a rest. The norm of that map is at most its Hilbert–Schmidt norm, which is within a factor n of
it; and at most the product of the norms of its parts, which is exact for normal matrices.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from mateq import _core
from mateq._matrices import Matrix, product
from mateq._proof._balls import ROUND_UP, TINY, Ball
from mateq._proof._exact import ball_product
from mateq._proof._norms import Bound, frobenius_norm, spectral_norm
from mateq._proof._sizes import ZERO, size
from mateq._proof._terms import Derivative, Factors, Term, flipped

# Sizes are raised to the first, and inverse gaps refused beyond the second, so that what underflow
# takes from a product stays below the third.
_LEAST_SIZE, _LARGEST_INVERSE, _LOST = 2.0**-250, 2.0**200, 2.0**-700


def _row_norms(M: Ball) -> Matrix:
    """Upper bounds over 2^exponent, as a column."""
    squares = (M.moduli() + _LEAST_SIZE) ** 2
    return np.asarray(ROUND_UP * np.sqrt(squares.sum(axis=1, keepdims=True)))


class _Rows(NamedTuple):
    """A matrix M, as the bounds need it."""

    norms: Matrix  # Of its rows, over 2^exponent.
    exponent: int
    spread: Bound  # The norm of M with each row divided by that.
    gram: Ball  # M Mᴴ.

    @staticmethod
    def of(M: Ball, depth: int) -> _Rows:
        norms = _row_norms(M)
        even = M.entrywise(Ball.of(1 / norms, -M.exponent))
        return _Rows(ROUND_UP * norms, M.exponent, spectral_norm(even), M.times(M.adjoint(), depth))


class Basis:
    """V and S⁻¹ for a pencil (M₁, M₂), and the two matrices S⁻¹ Mₖ V, which are nearly diagonal."""

    def __init__(self, pencil: Sequence[Factors], V: Ball, S: Ball, depth: int) -> None:
        identity = Ball.of(np.eye(V.shape[0]))
        self.pencil, self.V, self.S, self._depth = tuple(pencil), V, S, depth
        self.inverse = S.solve(identity, depth)
        self.forms = [
            identity
            if S is V and ball_product(M, depth) is None
            else self.inverse.times(cast("Ball", ball_product((*M, V), depth)), depth)
            for M in pencil
        ]
        self.diagonals = [D.nearest.diagonal()[:, None] for D in self.forms]
        self.misses = []
        for D in self.forms:
            miss = D.moduli()
            np.fill_diagonal(miss, D.doubts().diagonal())
            self.misses.append(miss)
        self.columns = _Rows.of(V.adjoint(), depth)
        self.rows: Callable[..., _Rows] = cache(self._rows)

    def _rows(self, factors: Factors) -> _Rows:
        return _Rows.of(
            cast("Ball", ball_product((self.inverse, *factors), self._depth)), self._depth
        )

    def exchanged(self) -> Basis:
        """For the pencil (M₂, M₁)."""
        other = copy.copy(self)
        other.forms, other.diagonals = self.forms[::-1], self.diagonals[::-1]
        other.pencil, other.misses = self.pencil[::-1], self.misses[::-1]
        return other


Bases: TypeAlias = Callable[[int], tuple[Basis, Basis]]
"""For a depth, those of the left and the right pencil, from any V and S."""


def pencils(omega: Sequence[Term]) -> tuple[tuple[Factors, ...], tuple[Factors, ...]]:
    return tuple(term.left for term in omega), tuple(flipped(term.right) for term in omega)


class _Diagonal:
    """Ω between two bases: C, and a bound on 𝓕. All sizes are in units of 2^exponent."""

    def __init__(self, left: Basis, right: Basis, signs: Sequence[float]) -> None:
        self.left, self.right = left, right
        exponents = [A.exponent + B.exponent for A, B in zip(left.forms, right.forms, strict=True)]
        self.exponent = max(exponents)
        self._weights = [2.0 ** max(e - self.exponent, -1000) for e in exponents]
        gaps = reduce(
            lambda A, B: A.plus(B, 1),
            (
                Ball.of(sign * a, e - self.exponent).times(Ball.of(b).adjoint(), 1)
                for sign, a, b, e in zip(
                    signs, left.diagonals, right.diagonals, exponents, strict=True
                )
            ),
        )
        self.C = Ball.of(1 / gaps.nearest, -gaps.exponent).centre()
        self.sizes = np.ldexp(self.C.moduli(), self.C.exponent)
        miss = self.C.entrywise(gaps).plus(Ball.of(-np.ones(gaps.shape)), 0)
        self._miss = np.ldexp(miss.moduli(), miss.exponent) + TINY
        if not self.sizes.max() < _LARGEST_INVERSE:
            raise _core.Breakdown("two eigenvalues make the operator singular")

    def rest(self, sizes: Matrix) -> Matrix:
        """Bounds Z − C ∘ H for Z / C + 𝓕(Z) = H, entry by entry, whenever |H| ≤ `sizes`.

        If |C| ∘ sizes + spill(M) < M, the iteration for Z contracts, and |Z| ≤ M.
        """
        first = ROUND_UP * self.sizes * sizes + _LOST
        M = 2 * first
        for _ in range(6):
            rest = self._spill(M)
            if (ROUND_UP * (first + rest) < M).all():
                return rest
            M = 2 * (first + rest)
        raise _core.Breakdown("the eigenvectors are too rough")

    def _spill(self, M: Matrix) -> Matrix:
        total = np.zeros(M.shape)
        for k, weight in enumerate(self._weights):
            F, G = self.left.misses[k], self.right.misses[k]
            a, b = np.abs(self.left.diagonals[k]), np.abs(self.right.diagonals[k])
            # Sizes far below the others would be slow, as subnormal numbers.
            FM = product(F + _LEAST_SIZE, M)
            total += weight * (FM * b.T + product(FM + a * M, G.T + _LEAST_SIZE))
        return np.asarray(ROUND_UP * (self.sizes * total + self._miss * M) + _LOST)


class Eigenbases:
    """An EnclosedInverse."""

    def __init__(self, omega: Sequence[Term], bases: Bases, is_complex: bool) -> None:
        """For two terms, of which neither conjugates."""
        self._omega, self._bases, self._is_complex = omega, bases, is_complex
        self._diagonal = cache(self._make_diagonal)

    def _make_diagonal(self, depth: int) -> _Diagonal:
        lefts, rights = pencils(self._omega)
        left, right = self._bases(depth)
        # A Lyapunov operator has one pencil, in continuous time with its matrices exchanged.
        right = right if right.pencil == rights else right.exchanged()
        if (left.pencil, right.pencil) != (lefts, rights):
            raise ValueError("the bases are of another operator")
        return _Diagonal(left, right, [term.sign for term in self._omega])

    def norm(self, derivative: Derivative, depth: int) -> Bound:
        total = Bound(ZERO)
        for term in derivative.terms:
            total = total.plus(self._norm_of(term, depth))
        return total.plus(total) if derivative.mirrored else total

    def solve(self, W: Ball, depth: int) -> Ball:
        omega = self._diagonal(depth)
        H = omega.left.inverse.times(W, depth).times(omega.right.inverse.adjoint(), depth)
        rest = omega.rest(H.moduli() + _LEAST_SIZE)
        Z = omega.C.entrywise(H).plus(Ball([np.zeros(H.shape)], rest, H.exponent).scaled(), 0)
        Y = omega.left.V.times(Z, depth).times(omega.right.V.adjoint(), depth)
        return (Y if self._is_complex else Y.mapped(np.real)).scaled(shift=-omega.exponent)

    def _norm_of(self, term: Term, depth: int) -> Bound:
        omega = self._diagonal(depth)
        V, W = omega.left.columns, omega.right.columns
        L, R = omega.left.rows(term.left), omega.right.rows(flipped(term.right))
        exponent = V.exponent + W.exponent + L.exponent + R.exponent - omega.exponent
        inner, outer = L.norms * R.norms.T, V.norms * W.norms.T

        peak = size(ROUND_UP * float((omega.sizes * inner * outer).max()) + _LOST, exponent)
        by_parts = reduce(Bound.times, (M.spread for M in (V, W, L, R)), Bound(peak))

        left, right = (A.gram.entrywise(B.gram.mapped(np.transpose)) for A, B in ((V, L), (W, R)))
        summands = left.times(omega.C, 0).times(right, 0).entrywise(omega.C.mapped(np.conj))
        rows, cols = (Ball.of(np.ones(shape)) for shape in ((1, len(inner)), (inner.shape[1], 1)))
        square = rows.times(summands, 0).times(cols, 0).scaled(shift=-2 * omega.exponent)
        whole = frobenius_norm(square).root()

        rest = size(ROUND_UP * float((omega.rest(inner) * outer).sum()) + _LOST, exponent)
        return min(by_parts, whole).plus(Bound(rest, rest))
