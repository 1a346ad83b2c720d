"""Operators as Kronecker matrices in balls: sharp for any Ω, at O(n⁶) work."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from mateq._matrices import Matrix
from mateq._proof._balls import Ball
from mateq._proof._exact import ball_product
from mateq._proof._norms import Bound, largest_eigenvalue, spectral_norm
from mateq._proof._terms import Derivative, Exponents, SolverUnits, Term

Shape = tuple[int, int]


def _matrix_of(term: Term, result: Shape, depth: int) -> Ball:
    """For matrices listed row by row. A conjugated term gives that for the conjugate entries."""
    L, R = (
        ball_product(side, depth) or Ball.of(np.eye(order))
        for side, order in zip((term.left, term.right), result, strict=True)
    )
    outer = L.mapped(lambda M: M.reshape(-1, 1)).times(R.mapped(lambda M: M.reshape(1, -1)), depth)
    axes = (0, 3, 2, 1) if term.conjugated else (0, 3, 1, 2)
    shape = L.shape + R.shape
    matrix = outer.mapped(
        lambda M: M.reshape(shape).transpose(axes).reshape(shape[0] * shape[3], -1)
    )
    return matrix.negated() if term.sign < 0 else matrix


def _for_real_and_imaginary_parts(M: Ball, conjugated: bool) -> Ball:
    unit = -1j if conjugated else 1j
    return M.mapped(lambda P: np.hstack([P, unit * P]), lambda P: np.hstack([P, P]))


def _listed(rows: Exponents, cols: Exponents, sign: int = 1) -> list[int]:
    return [sign * (i + j) for i in rows for j in cols]


class Kronecker:
    """An EnclosedInverse. It inverts Ω in the units of the solver."""

    def __init__(self, omega: Sequence[Term], units: SolverUnits, is_complex: bool) -> None:
        self._omega, self._is_complex = omega, is_complex
        self._unknown = len(units.unknown[0]), len(units.unknown[1])
        self._residual = len(units.residual[0]), len(units.residual[1])
        self._into, self._out = _listed(*units.residual, -1), _listed(*units.unknown)
        self._inverse = cache(self._invert)
        self.matrix = cache(self._form_matrix)

    def norm(self, derivative: Derivative, depth: int) -> Bound:
        return spectral_norm(self.matrix(derivative, depth))

    def cross_norm(self, first: Derivative, second: Derivative, depth: int) -> Bound:
        """‖L₁ᴴ L₂‖, for the operators of two derivatives."""
        a, b = self.matrix(first, depth), self.matrix(second, depth)
        return spectral_norm(a.adjoint().times(b, 0))

    def row_norm(self, blocks: Sequence[tuple[Derivative, int]], depth: int) -> Bound:
        """‖[L₁ … Lₘ]‖, where each operator is multiplied by the root of 2^exponent."""
        matrices = ((self.matrix(derivative, depth), e) for derivative, e in blocks)
        grams = (L.times(L.adjoint(), 0).scaled(shift=e) for L, e in matrices)
        return largest_eigenvalue(reduce(lambda A, B: A.plus(B, 0), grams)).root()

    def solve(self, W: Ball, depth: int) -> Ball:
        Y = self._solve(W.mapped(lambda M: M.reshape(-1, 1)), depth)
        return Y.mapped(lambda M: M.reshape(self._unknown))

    def _invert(self, depth: int) -> Ball:
        terms = (_matrix_of(term, self._residual, depth) for term in self._omega)
        omega = reduce(lambda A, B: A.plus(B, depth), terms).scaled(self._into, self._out)
        return omega.solve(Ball.of(np.eye(omega.shape[0])), depth)

    def _solve(self, W: Ball, depth: int) -> Ball:
        return self._inverse(depth).times(W.scaled(self._into), depth).scaled(self._out)

    def _form_matrix(self, derivative: Derivative, depth: int) -> Ball:
        """The real matrix of H ↦ Ω⁻¹(derivative(H)). Imaginary parts follow all real parts."""
        total = None
        for term in derivative.unstructured().terms:
            M = _matrix_of(term, self._residual, depth)
            M = _for_real_and_imaginary_parts(M, term.conjugated) if self._is_complex else M
            total = M if total is None else total.plus(M, depth)
        if total is None:
            raise ValueError("a derivative without terms has no matrix")
        images = self._solve(total, depth)
        if not self._is_complex:
            return images

        def stacked(M: Matrix) -> Matrix:
            return np.vstack([M.real, M.imag])

        return images.mapped(stacked, lambda M: np.vstack([M, M]))
