"""Linear maps as sums of terms L H R."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, cast

from mateq._proof._balls import Ball
from mateq._proof._exact import Exact, Factor, ball_product, exact_sum, star

Exponents = Sequence[int]

Factors = tuple[Factor | None, ...]
"""A product, to be formed when needed and safely from overflow. None is the identity."""


def flipped(factors: Factors) -> Factors:
    """The conjugate transpose of the product."""
    return tuple(star(M) for M in reversed(factors) if M is not None)


@dataclass(frozen=True)
class Term:
    """H ↦ sign · left H right, or with Hᴴ in the place of H. The sign is ±1."""

    left: Factors = ()
    right: Factors = ()
    sign: float = 1.0
    conjugated: bool = False

    def mirror(self) -> Term:
        """The term whose value is the conjugate transpose of this one's."""
        return Term(flipped(self.right), flipped(self.left), self.sign, not self.conjugated)

    def dual(self) -> Term:
        """The adjoint map, for the inner product Re trace(Aᴴ B)."""
        if self.conjugated:
            return Term(self.right, self.left, self.sign, conjugated=True)
        return Term(flipped(self.left), flipped(self.right), self.sign)


@dataclass(frozen=True)
class Derivative:
    """The derivative of the residual in one coefficient: the sum of the terms.

    With `mirrored`, the conjugate transpose of that sum is added. With `hermitian`, the coefficient
    is Hermitian, and the terms take Hermitian matrices to Hermitian matrices.
    """

    shape: tuple[int, int]
    terms: tuple[Term, ...]
    mirrored: bool = False
    hermitian: bool = False

    def unstructured(self) -> Derivative:
        """The same map on all matrices, with every term written out."""
        mirrors = tuple(term.mirror() for term in self.terms) if self.mirrored else ()
        return replace(self, terms=self.terms + mirrors, mirrored=False, hermitian=False)


class TwoTerm(NamedTuple):
    """For the pencils (A, E) and (B, F): Y ↦ A Y Fᴴ + E Y Bᴴ, or A Y Bᴴ − E Y Fᴴ if discrete."""

    discrete: bool
    left: tuple[Exact, Exact | None]
    right: tuple[Exact, Exact | None]
    """The same object as `left` in a Lyapunov operator."""

    @property
    def terms(self) -> tuple[Term, ...]:
        A, E = ((M,) if M else () for M in self.left)
        B, F = (flipped((M,)) for M in self.right)
        return (Term(A, B), Term(E, F, -1)) if self.discrete else (Term(A, F), Term(E, B))

    def __call__(self, Y: Exact) -> Exact:
        return exact_sum((term.sign, (*term.left, Y, *term.right)) for term in self.terms)


class SolverUnits(NamedTuple):
    """The powers of two of the rows and of the columns, up to a common factor."""

    unknown: tuple[Exponents, Exponents]
    residual: tuple[Exponents, Exponents]


def apply(terms: Sequence[Term], H: Ball, depth: int) -> Ball:
    """The sum of the terms at H."""

    def value(term: Term) -> Ball:
        factors = (*term.left, H.adjoint() if term.conjugated else H, *term.right)
        ball = cast("Ball", ball_product(factors, depth))
        return ball.negated() if term.sign < 0 else ball

    return reduce(lambda A, B: A.plus(B, depth), map(value, terms))
