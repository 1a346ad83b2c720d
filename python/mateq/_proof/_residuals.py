"""Approximate solutions of (a sum of terms)(Y) = W, each with its residual in balls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from mateq import _core
from mateq._proof._balls import Ball
from mateq._proof._norms import Bound, frobenius_norm
from mateq._proof._terms import Exponents, Term, apply


class Attempt(NamedTuple):
    Y: Ball
    residual: Ball
    norm: Bound
    """Of the residual, with its rows and columns scaled."""


Search: TypeAlias = Callable[[Ball, int, Callable[[Ball], Attempt]], None]
"""Given W and the depth, it passes any number of Y to the third argument."""


def best_attempt(
    terms: Sequence[Term],
    W: Ball,
    depth: int,
    search: Search,
    scaling: tuple[Exponents | None, Exponents | None] = (None, None),
    *,
    hermitian: bool = False,
) -> Attempt:
    """The one with the least residual. With `hermitian`, Y is made so."""
    best: list[Attempt] = []

    def attempt(proposal: Ball) -> Attempt:
        Y = proposal.centre().hermitian() if hermitian else proposal.centre()
        residual = W.plus(apply(terms, Y, depth).negated(), depth)
        result = Attempt(Y, residual, frobenius_norm(residual.scaled(*scaling)))
        if not best or result.norm.value < best[0].norm.value:
            best[:] = [result]
        return result

    search(W, depth, attempt)
    if not best:
        raise _core.Breakdown("no solution was proposed")
    return best[0]
