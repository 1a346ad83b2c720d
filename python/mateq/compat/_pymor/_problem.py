"""The one form that pyMOR's Lyapunov and Riccati equations are brought to."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mateq._input import square
from mateq._matrices import Matrix, adjoint, product


class Updated(NamedTuple):
    """M + U Vᴴ, for a dense or sparse M. U and V have few columns, or none."""

    M: Any
    U: Matrix
    V: Matrix

    @staticmethod
    def of(M: Any) -> Updated:
        return Updated(M, np.zeros((M.shape[0], 0)), np.zeros((M.shape[1], 0)))

    def plus(self, U: Matrix, V: Matrix) -> Updated:
        return Updated(self.M, np.hstack([self.U, U]), np.hstack([self.V, V]))

    def adjoint(self) -> Updated:
        return Updated(self.M.conj().T, self.V, self.U)

    def dense(self, name: str) -> Matrix:
        M = square(name, self.M)
        return M + product(self.U, adjoint(self.V)) if self.U.size else M


class Quadratic(NamedTuple):
    """The term `sign` · (E X G + S) R⁻¹ (E X G + S)ᴴ. An S of None is zero."""

    sign: int
    G: Matrix
    R: Matrix
    S: Matrix | None

    def root(self) -> Matrix | None:
        """The lower triangular L with R = L Lᴴ; None unless R is positive definite."""
        try:
            return np.linalg.cholesky(self.R)
        except np.linalg.LinAlgError:
            return None


class Problem(NamedTuple):
    """A X Eᴴ + E X Aᴴ + W Wᴴ + quadratic = 0, or if discrete A X Aᴴ − E X Eᴴ + W Wᴴ = 0."""

    A: Updated
    E: Updated | None
    W: Matrix
    quadratic: Quadratic | None = None
    discrete: bool = False
