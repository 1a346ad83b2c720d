"""The search for bases in which a two-term Ω is nearly diagonal."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from mateq import _core
from mateq._matrices import product
from mateq._proof._balls import Ball
from mateq._proof._eigenbases import Bases, Basis, pencils
from mateq._proof._exact import ball_product
from mateq._proof._terms import Exponents, Factors, SolverUnits, Term

_NEARLY_DEFECTIVE = 1e-11  # The reciprocal condition number of the eigenvectors.


def _polished(basis: Basis, depth: int) -> tuple[Ball, Ball]:
    """V and S after a step of Newton's method, which leaves clusters as they are."""
    (F, G), (a, b) = (D.nearest for D in basis.forms), basis.diagonals
    gaps = a * b.T - b * a.T
    steps = (G * a.T - F * b.T) / gaps, (G * a - F * b) / gaps
    apart = (np.abs(steps[0]) < 2.0**-6) & (np.abs(steps[1]) < 2.0**-6)
    V, S = (
        M.plus(M.times(Ball.of(np.where(apart, step, 0)), depth), depth).centre()
        for M, step in zip((basis.V, basis.S), steps, strict=True)
    )
    return V, V if basis.S is basis.V else S


def _eigenvectors(
    pencil: Sequence[Factors], unknown: Exponents, residual: Exponents
) -> tuple[Ball, Ball]:
    """V and S, of which nothing is claimed."""
    balls = [ball_product(M, 0) for M in pencil]
    plain = balls[0] is None or balls[1] is None
    outer = unknown if plain else residual
    A, B = (
        np.eye(len(unknown)) if M is None else M.scaled([-e for e in outer], unknown).nearest
        for M in balls
    )
    try:
        if plain:
            V = S = scipy.linalg.eig(B if balls[0] is None else A)[1]
        else:
            A, B = A / (np.abs(A).max() or 1), B / (np.abs(B).max() or 1)
            (alpha, beta), V = scipy.linalg.eig(A, B, homogeneous_eigvals=True)
            S = product(A, V) * alpha.conj() + product(B, V) * beta.conj()
            S = S / np.abs(S).max(axis=0)
    except np.linalg.LinAlgError:
        raise _core.Breakdown("no eigenvectors were found") from None
    even = V.astype(complex) / np.abs(V).max(axis=1, keepdims=True)
    if (
        not lapack.zgecon(lapack.zgetrf(even)[0], np.abs(even).sum(axis=0).max())[0]
        > _NEARLY_DEFECTIVE
    ):
        raise _core.Breakdown("the matrix is nearly defective")
    right = Ball.of(V).scaled(unknown).centre()
    return right, right if plain else Ball.of(S).scaled(outer).centre()


class _Side:
    """The bases of one pencil, each depth's better than the last."""

    def __init__(self, pencil: Sequence[Factors], unknown: Exponents, residual: Exponents) -> None:
        self._pencil = pencil
        self._bases: dict[int, Basis] = {}
        try:
            self._first = [_eigenvectors(pencil, unknown, residual)]
        except _core.Breakdown:
            self._first = []

    def basis(self, depth: int) -> Basis:
        if not self._first:
            raise _core.Breakdown("there is no basis of eigenvectors")
        if depth not in self._bases:
            last = [self._bases[d] for d in sorted(self._bases) if d < depth][-1:]
            V, S = _polished(last[0], depth) if last else self._first[0]
            basis = Basis(self._pencil, V, S, depth)
            if depth:
                basis = Basis(self._pencil, *_polished(basis, depth), depth)
            self._bases[depth] = basis
        return self._bases[depth]


def find_bases(omega: Sequence[Term], units: SolverUnits) -> Bases:
    lefts, rights = pencils(omega)
    left = right = _Side(lefts, units.unknown[0], units.residual[0])
    if lefts not in (rights, rights[::-1]):
        right = _Side(rights, units.unknown[1], units.residual[1])
    return lambda depth: (left.basis(depth), right.basis(depth))
