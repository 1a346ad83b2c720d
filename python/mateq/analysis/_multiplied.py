"""The terms L H R of a derivative, with each side multiplied out in double precision."""

from typing import TypeAlias

import numpy as np

from mateq._matrices import Matrix, adjoint, ldexp, moderated, product
from mateq._proof._exact import Exact, Factor
from mateq._proof._terms import Derivative, Factors, Term

Multiplied: TypeAlias = list[tuple[Matrix | None, Matrix | None, bool, float]]
"""L, R, whether H is conjugated, and a weight. None is the identity."""


def _in_doubles(M: Factor) -> tuple[Matrix, int]:
    if not isinstance(M, Exact):
        return moderated(M)
    ball = M.rough()
    unit, exponent = moderated(ball.nearest)
    return unit, exponent + ball.exponent if unit.any() else 0


def _multiply_out(factors: Factors) -> tuple[Matrix | None, int]:
    """(M, e): the product is M 2^e, or the identity for None."""
    parts = [_in_doubles(M) for M in factors if M is not None]
    if not parts:
        return None, 0
    if len(parts) == 1:
        return parts[0]
    unit, exponent = moderated(product(*(M for M, _ in parts)))
    return unit, exponent + sum(e for _, e in parts)


def _are_mirrors(left: Factors, right: Factors) -> bool:
    """Whether two products of doubles are each other's conjugate transpose, factor by factor."""
    return 1 < len(left) == len(right) and all(
        isinstance(M, np.ndarray) and isinstance(N, np.ndarray) and np.array_equal(adjoint(M), N)
        for M, N in zip(reversed(left), right, strict=True)
    )


def _sides(term: Term) -> tuple[tuple[Matrix | None, int], tuple[Matrix | None, int]]:
    """Both multiplied out."""
    left, exponent = _multiply_out(term.left)
    if left is not None and _are_mirrors(term.left, term.right):
        return (left, exponent), (adjoint(left), exponent)
    return (left, exponent), _multiply_out(term.right)


def multiplied_terms(derivative: Derivative) -> tuple[Multiplied, int]:
    """The terms as the core takes them, and the power of two that they leave out."""
    sides = [_sides(term) for term in derivative.terms]
    exponent = max(left[1] + right[1] for left, right in sides)
    terms = [
        (left, right, term.conjugated, ldexp(term.sign, e + f - exponent))
        for term, ((left, e), (right, f)) in zip(derivative.terms, sides, strict=True)
    ]
    return terms, exponent
