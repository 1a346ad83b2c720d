"""Cholesky factors with pivoting. Their columns fall in size, so each keeps digits of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from mateq._matrices import Matrix, adjoint, peak, product


class Cholesky(NamedTuple):
    """Row k of the lower triangular L is row `order[k]` of the factor. No pivot is negative."""

    L: Matrix
    order: Matrix

    @staticmethod
    def of_factor(Z: Matrix) -> Cholesky:
        """That of Z Zᴴ, for a square Z."""
        R, order = scipy.linalg.qr(adjoint(Z), mode="r", pivoting=True, check_finite=False)
        return Cholesky(adjoint(R) * np.where(R.diagonal().real < 0, -1, 1), order)

    @staticmethod
    def of_matrix(X: Matrix) -> Cholesky:
        """With zeros for the columns that the rounding of X hides."""
        pstrf = lapack.zpstrf if np.iscomplexobj(X) else lapack.dpstrf
        L, pivots, rank, _ = pstrf(X, lower=True, tol=2.0**-51 * peak(X))
        L = np.tril(L)
        L[:, rank:] = 0
        return Cholesky(L, pivots - 1)

    @property
    def factor(self) -> Matrix:
        return np.asarray(self.L[np.argsort(self.order)])

    def rank(self, fraction: float) -> int:
        """How many pivots exceed that fraction of the first."""
        pivots = self.L.diagonal().real
        return int(np.count_nonzero(pivots > fraction * pivots[0]))

    def corrected(self, gap: Matrix, rank: int) -> Cholesky:
        """A step of Newton's method towards the factor of L Lᴴ + gap, in the first columns only."""
        L1 = self.L[:, :rank]

        def divided(M: Matrix) -> Matrix:
            solve = scipy.linalg.solve_triangular
            return np.asarray(solve(L1[:rank], M, lower=True, check_finite=False))

        G = adjoint(divided(gap[np.ix_(self.order[:rank], self.order)]))
        H = divided(G[:rank])
        L = self.L.copy()
        L[:, :rank] += np.tril(G - product(L1, np.triu(H) - np.diag(H.diagonal()) / 2))
        np.fill_diagonal(L, L.diagonal().real)
        return Cholesky(L, self.order)
