"""Upper bounds on operator norms in O(n³), for a spectrum on one side of the boundary.

There ±Ω⁻¹(H) = Σ Uₜ H Vₜᴴ, where Φ(H) = Σ Uₜ H Uₜᴴ is the inverse Lyapunov operator of the left
side and Σ Vₜ H Vₜᴴ that of the right. Cauchy–Schwarz gives, for the Frobenius norm,

    ‖Σ Aₜ H Bₜᴴ‖² ≤ ‖Σ Aₜ Aₜᴴ‖₂ ‖Σ Bₜᴴ Bₜ‖₂ ‖H‖²,

and the same with A and B exchanged. For Aₜ = Uₜ L the two sums are Φ(L Lᴴ) and Lᴴ Φᴴ(I) L.
Φ keeps the order of Hermitian matrices. So if Y solves for Φ(M) with a residual below r D², where
D holds the units of the solver, then Φ(M) ≤ Y + r Φ(D²).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np

from mateq import _core
from mateq._proof._balls import ROUND_UP, TINY, Ball
from mateq._proof._exact import ball_product
from mateq._proof._norms import Bound, frobenius_norm, largest_eigenvalue
from mateq._proof._residuals import Search, best_attempt
from mateq._proof._sizes import ZERO, split
from mateq._proof._terms import Derivative, Exponents, Factors, SolverUnits, Term, TwoTerm, flipped

_MILD_GRADING = 4


class _Witness(NamedTuple):
    """Φ(D²) ≤ P (1 + excess)."""

    P: Ball
    excess: Decimal
    stable: bool

    @property
    def factor(self) -> Bound:
        return Bound(1 + self.excess, self.excess)


class _PositiveMap:
    """Φ = ∓(the sum of the terms)⁻¹."""

    def __init__(self, terms: Sequence[Term], search: Search, units: Exponents) -> None:
        self._terms, self._search = terms, search
        self.graded = max(units) - min(units) > _MILD_GRADING
        self._units = list(units) if self.graded else [0] * len(units)
        self.into = [-e for e in self._units]
        self.witness = cache(self._find_witness)
        self._witness_norm = cache(lambda depth: largest_eigenvalue(self.witness(depth).P))
        self._identity = Ball.of(np.eye(len(units)))
        self._of_identity = cache(lambda depth: self._image(self._identity, depth))

    def norm_at(self, M: Ball | None, depth: int) -> Bound:
        """‖Φ(M)‖ for a semidefinite M. None is the identity."""
        if M is None and not self.graded:
            return self._witness_norm(depth).times(self.witness(depth).factor)
        Y, r = self._of_identity(depth) if M is None else self._image(M, depth)
        rest = r * self._witness_norm(depth).value
        return largest_eigenvalue(Y).plus(Bound(rest, rest))

    def norm_between(self, L: Ball | None, depth: int) -> Bound:
        """‖Lᴴ Φ(I) L‖."""
        if L is None:
            return self.norm_at(None, depth)
        witness = self.witness(depth)
        of_witness = L.adjoint().times(witness.P, depth).times(L, depth)
        if not self.graded:
            return largest_eigenvalue(of_witness).times(witness.factor)
        Y, r = self._of_identity(depth)
        rest = r * frobenius_norm(of_witness).value
        return largest_eigenvalue(L.adjoint().times(Y, depth).times(L, depth)).plus(
            Bound(rest, rest)
        )

    def _image(self, M: Ball, depth: int) -> tuple[Ball, Decimal]:
        """Y and r with Φ(M) ≤ Y + r P."""
        witness = self.witness(depth)
        Y, r = self._solve(M, depth)
        return Y.negated() if witness.stable else Y, r * (1 + witness.excess)

    def _solve(self, M: Ball, depth: int) -> tuple[Ball, Decimal]:
        """Y, and r such that its residual is between −r D² and r D²."""
        scaling = self.into, self.into
        found = best_attempt(self._terms, M, depth, self._search, scaling, hermitian=True)
        return found.Y, found.norm.value

    def _find_witness(self, depth: int) -> _Witness:
        weights = self._identity.scaled(self._units, self._units)
        Y, r = self._solve(weights, depth)
        stable = bool(Y.nearest.trace().real < 0)
        P = Y.negated() if stable else Y
        if not (2 * r < 1 and P.kernels.ball_is_definite(P)):
            raise _core.Breakdown("the spectrum is not shown to be on one side")
        return _Witness(P, r / (1 - r), stable)


class _Side:
    """Φ and Φᴴ of one side."""

    def __init__(
        self,
        terms: Sequence[Term],
        searches: tuple[Search, Search],
        unknown: Exponents,
        residual: Exponents,
    ) -> None:
        self.map = _PositiveMap(terms, searches[0], residual)
        duals = [term.dual() for term in terms]
        self._dual = _PositiveMap(duals, searches[1], [-e for e in unknown])
        self._sums: dict[object, tuple[Bound, Bound]] = {}

    def roots(self, factors: Factors, depth: int) -> tuple[Bound, Bound]:
        """Those of ‖Φ(L Lᴴ)‖ and ‖Lᴴ Φᴴ(I) L‖, for the product L of Exact factors."""
        key = (depth, *(M for M in factors if M is not None))
        if key not in self._sums:
            L = ball_product(factors, depth)
            outer = self.map.norm_at(L and L.times(L.adjoint(), depth), depth)
            self._sums[key] = outer.root(), self._dual.norm_between(L, depth).root()
        return self._sums[key]


class PositiveMaps:
    """An EnclosedInverse."""

    def __init__(
        self,
        omega: TwoTerm,
        units: SolverUnits,
        search: Search,
        of_side: Callable[[int], tuple[Search, Search]],
    ) -> None:
        """`search` is for Ω, and `of_side` gives those for a Lyapunov operator and its adjoint."""

        def side(k: int) -> _Side:
            pencil = (omega.left, omega.right)[k]
            terms = TwoTerm(omega.discrete, pencil, pencil).terms
            return _Side(terms, of_side(k), units.unknown[k], units.residual[k])

        self._left = side(0)
        self._right = self._left if omega.left is omega.right else side(1)
        self._terms, self._search = omega.terms, search

    def norm(self, derivative: Derivative, depth: int) -> Bound:
        self._witnesses(depth)
        total = Bound(ZERO)
        for term in derivative.terms:
            a_outer, a_inner = self._left.roots(term.left, depth)
            b_outer, b_inner = self._right.roots(flipped(term.right), depth)
            total = total.plus(min(a_outer.times(b_inner), a_inner.times(b_outer)))
        return total.plus(total) if derivative.mirrored else total

    def solve(self, W: Ball, depth: int) -> Ball:
        """A residual r leaves at most r √(Pᵢᵢ Qⱼⱼ) in an entry, for the witnesses P and Q."""
        left, right = self._witnesses(depth)
        scaling = self._left.map.into, self._right.map.into
        Y, _, norm = best_attempt(self._terms, W, depth, self._search, scaling)
        r = norm.value * ((1 + left.excess) * (1 + right.excess)).sqrt()
        mantissa, exponent = split(r)
        half, odd = divmod(left.P.exponent + right.P.exponent, 2)
        rows, cols = (np.sqrt(w.P.moduli().diagonal() * 2.0**odd) for w in (left, right))
        radius = ROUND_UP * mantissa * np.outer(rows, cols) + TINY * bool(r)
        error = Ball([np.zeros(radius.shape)], radius, exponent + half)
        return Y.plus(error.scaled(), depth + 2)

    def is_stable(self, depth: int) -> bool:
        """The side of the spectrum."""
        return self._witnesses(depth)[0].stable

    def _witnesses(self, depth: int) -> tuple[_Witness, _Witness]:
        left, right = self._left.map.witness(depth), self._right.map.witness(depth)
        if left.stable != right.stable:
            raise _core.Breakdown("the spectra of the two sides are on different sides")
        return left, right
