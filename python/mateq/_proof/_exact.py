"""Matrices at the exact solution, such as X, the gain and the closed loop, to any precision."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial, reduce
from typing import TypeAlias

import numpy as np

from mateq import _core
from mateq._matrices import Matrix, adjoint
from mateq._proof._balls import Ball

DEPTHS = (0, 2, 4, 8, 14)
"""Those at which balls are asked for, in turn, until one is narrow enough."""


class Exact:
    """One matrix, known by a ball for each depth. Each is made when it is first needed."""

    def __init__(
        self, shape: tuple[int, int], enclose: Callable[[int], Ball], *, hermitian: bool = False
    ) -> None:
        self.shape = shape
        self._enclose = enclose
        self._hermitian = hermitian
        self._balls: dict[int, Ball] = {}
        self._adjoint: Exact | None = None

    @staticmethod
    def of(M: Factor, *, hermitian: bool = False) -> Exact:
        """M itself, or its Hermitian part."""
        if isinstance(M, Exact):
            return M
        once = cache(partial(Ball.of, M))
        given = Exact(M.shape, lambda _: once())
        if not hermitian:
            return given
        if _core.is_hermitian(M):
            return Exact(M.shape, given.ball, hermitian=True)
        twice = given + given.H
        return Exact(M.shape, lambda depth: twice.ball(depth).scaled(shift=-1), hermitian=True)

    def ball(self, depth: int) -> Ball:
        """Raises Breakdown if this depth cannot prove an inverse in it to exist."""
        if depth not in self._balls:
            self._balls[depth] = self._enclose(depth)
        return self._balls[depth]

    @property
    def H(self) -> Exact:
        """The conjugate transpose. It is always the same object, so results can be kept by it."""
        if self._hermitian:
            return self
        if self._adjoint is None:
            self._adjoint = Exact(self.shape[::-1], lambda depth: self.ball(depth).adjoint())
            self._adjoint._adjoint = self
        return self._adjoint

    def __neg__(self) -> Exact:
        return Exact(self.shape, lambda depth: self.ball(depth).negated())

    def __add__(self, other: Exact) -> Exact:
        return Exact(self.shape, lambda depth: self.ball(depth).plus(other.ball(depth), depth))

    def __sub__(self, other: Exact) -> Exact:
        return self + -other

    def __matmul__(self, other: Exact) -> Exact:
        shape = self.shape[0], other.shape[1]
        return Exact(shape, lambda depth: self.ball(depth).times(other.ball(depth), depth))

    def solve(self, other: Exact) -> Exact:
        """self⁻¹ other."""
        return Exact(other.shape, lambda depth: self.ball(depth).solve(other.ball(depth), depth))

    def inverse(self) -> Exact:
        return self.solve(identity(self.shape[0]))

    def rough(self) -> Ball:
        """The first ball that has a few right digits, or else the last that there is."""
        found = None
        for depth in DEPTHS:
            try:
                found = self.ball(depth)
            except _core.Breakdown:
                continue
            if found.radius is None or found.radius.max() < 2.0**-26 * np.abs(found.nearest).max():
                break
        if found is None:
            raise _core.Breakdown("a matrix to be inverted is singular")
        return found


Factor: TypeAlias = Matrix | Exact
"""A matrix of doubles stands for exactly itself."""


def identity(order: int) -> Exact:
    return Exact((order, order), lambda _: Ball.of(np.eye(order)), hermitian=True)


def star(M: Factor) -> Factor:
    """The conjugate transpose."""
    return M.H if isinstance(M, Exact) else adjoint(M)


def exact_product(*factors: Factor | None) -> Exact:
    """None is the identity, but not all may be."""
    return reduce(operator.matmul, (Exact.of(M) for M in factors if M is not None))


def exact_sum(summands: Iterable[tuple[float, Sequence[Factor | None]]]) -> Exact:
    """Of products, each with its sign."""
    products = ((sign, exact_product(*factors)) for sign, factors in summands)
    return reduce(operator.add, (M if sign > 0 else -M for sign, M in products))


def ball_product(factors: Iterable[Factor | Ball | None], depth: int) -> Ball | None:
    """None is the identity."""
    result = None
    for M in factors:
        if M is not None:
            ball = M if isinstance(M, Ball) else Exact.of(M).ball(depth)
            result = ball if result is None else result.times(ball, depth)
    return result
