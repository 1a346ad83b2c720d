"""The radius of surjectivity of one matrix: 1 / gain, where

    gain = max over ‖u‖ = 1 of min ‖E x‖ subject to W x = D u.

The values E x are P u plus the range of E on the kernel of W, with P = E W⁺ D. Any v orthogonal to
that range gives a Δ of rank one and of size ‖v‖* / ‖Pᴴ v‖* that destroys the rank, and any
solutions x bound the gain from above.
"""

import math
from functools import cached_property
from itertools import product as tuples
from typing import NamedTuple

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import ROUNDOFF, Matrix, adjoint
from mateq._spectra import two_norm
from mateq.radii._cones import least_sums

_MOST_SIGN_PATTERNS = 512


class Attained(NamedTuple):
    lower: float
    upper: float
    perturbation: Matrix | None
    solutions: Matrix | None = None
    """X with W X = D and ‖E X‖ ≤ 1 / lower, where a linear choice is that good."""


def dual_norm(norm: float) -> float:
    return {1: math.inf, 2: 2, math.inf: 1}[norm]


def operator_norm(M: Matrix, norm: float) -> float:
    """Induced by the vector norm."""
    return two_norm(M) if norm == 2 else float(np.abs(M).sum(axis=int(norm > 1)).max(initial=0))


def _aligned(w: Matrix, norm: float) -> Matrix:
    """A unit vector h with wᴴ h = ‖w‖*."""
    if norm == 2:
        return w / np.linalg.norm(w)
    phases = np.where(w == 0, 1, w) / np.where(w == 0, 1, np.abs(w))
    return phases if norm > 1 else phases * (np.arange(len(w)) == np.abs(w).argmax())


def shifted_pair(W: Matrix, point: complex) -> Matrix:
    """W(λ) = W − λ [I 0], which is real where it can be."""
    return W - (point if point.imag else point.real) * np.eye(*W.shape)


class Surjection:
    """W(point), D and E, reduced to P and the range of E on the kernel.

    That range leaves out directions below `rank_tolerance` times the size of E.
    """

    def __init__(
        self, W: Matrix, D: Matrix, E: Matrix, point: complex = 0j, rank_tolerance: float = 0.0
    ) -> None:
        # Sizes are taken before the shift, or scaling would magnify what rounding leaves of a − λ.
        sizes = np.maximum(np.abs(W), abs(point) * np.eye(*W.shape))
        W = shifted_pair(W, point)
        self.shape = (D.shape[1], len(E))
        self.dtype = np.result_type(W, D, E)
        # Neither the rank nor the radius sees the scale of a row of [W D] or a column of [W; E].
        self.columns = np.ones(W.shape[1])
        for _ in range(2):
            rows = np.ldexp(1.0, -np.frexp(sizes.max(axis=1, initial=0))[1])[:, None]
            W, D, sizes = W * rows, D * rows, sizes * rows
            stacked = np.vstack([sizes, np.abs(E) / (np.abs(E).max(initial=0) or 1)])
            columns = np.ldexp(1.0, -np.frexp(stacked.max(axis=0, initial=0))[1])
            W, E, sizes = W * columns, E * columns, sizes * columns
            self.columns *= columns
        n, self.rank = len(W), 0
        U, values, Vh = np.linalg.svd(W)
        self.surjective = n <= W.shape[1] and values[-1] > max(W.shape) * 2 * ROUNDOFF * values[0]
        self.nearly_singular = values.min(initial=math.inf) <= 32 * ROUNDOFF * np.linalg.norm(sizes)
        if not self.surjective:
            return
        self._equilibrated, self._factors = (W, D, E), (U, values, Vh[:n])
        self.accuracy = 8 * max(W.shape) * ROUNDOFF * values[0] / values[-1]
        self.particular = adjoint(Vh[:n]) @ (adjoint(U) @ D / values[:, None])
        self.P, kernel, size = E @ self.particular, adjoint(Vh[n:]), float(np.linalg.norm(E))
        left, reach, right = np.linalg.svd(E @ kernel)
        self.rank = rank = int(
            (reach > max(rank_tolerance, min(self.accuracy, 1e-10)) * size).sum()
        )
        self.free, self.fixed = left[:, :rank], left[:, rank:]
        self.steer = kernel @ (adjoint(right[:rank]) / reach[:rank])  # E steer = free
        self.noise = self.accuracy * size * float(np.linalg.norm(self.particular))

    @cached_property
    def _projected(self) -> Matrix:
        return adjoint(self.fixed) @ self.P

    def radius(self, norm: float, *, thorough: bool = True) -> Attained:
        """`thorough` spends more on the ∞-norm with several columns, which is not convex."""
        if not self.surjective:
            return Attained(0.0, 0.0, np.zeros(self.shape, self.dtype))
        base = -adjoint(self.free) @ self.P
        if np.linalg.norm(self._projected) <= self.noise * min(1, 1e-10 / self.accuracy):
            return Attained(math.inf, math.inf, None, self._solutions(base))
        duals = [self.fixed @ scipy.linalg.svd(self._projected, full_matrices=False)[0][:, 0]]
        least = self.fixed @ self._projected
        if norm != 2:
            Y, V = self._least(least, norm)
            base, least = base + Y, least + self.free @ Y
            duals += list(V.T)
        gain = operator_norm(least, norm)
        if self.fixed.shape[1] == 1:  # Then v is unique.
            gain = 1 / self._size(duals[0], norm)
        elif norm > 2 and self.shape[0] > 1:
            gain = min(gain, self._climb(duals, thorough))
        v = min((self._allowed(v) for v in duals), key=lambda v: self._size(v, norm))
        w = adjoint(self.P) @ v
        delta = -np.outer(_aligned(w, norm), v.conj()) / np.linalg.norm(w, dual_norm(norm))
        return Attained(1 / (gain + self.noise), self._size(v, norm), delta, self._solutions(base))

    def proven_lower(self, solutions: Matrix) -> float:
        """A bound in the 2-norm that the core has checked, from the `solutions` found; or 0."""
        (U, values, Vh), X = self._factors, solutions / self.columns[:, None]
        inverse = adjoint(Vh) @ (adjoint(U) / values[:, None])
        W, D, E, X, inverse = (M.astype(complex) for M in (*self._equilibrated, X, inverse))
        return _core.surjectivity_bound(W, D, E, X, inverse, two_norm(E @ X))

    def _solutions(self, Y: Matrix) -> Matrix:
        return self.columns[:, None] * (self.particular + self.steer @ Y)

    def _allowed(self, v: Matrix) -> Matrix:
        return self.fixed @ (adjoint(self.fixed) @ v)

    def _size(self, v: Matrix, norm: float) -> float:
        image = float(np.linalg.norm(adjoint(self.P) @ v, dual_norm(norm)))
        return float(np.linalg.norm(v, dual_norm(norm))) / image if image else math.inf

    def _least(self, P: Matrix, norm: float) -> tuple[Matrix, Matrix]:
        """Y for the least norm of P + free Y, and candidates for v."""
        if self.free.shape[1]:
            return least_sums(P, self.free, by_rows=norm > 1)
        V = np.eye(len(P))[:, [np.abs(P).sum(axis=1).argmax()]]
        if norm == 1:
            V = _aligned(P[:, np.abs(P).sum(axis=0).argmax()], math.inf)[:, None]
        return np.zeros((0, P.shape[1])), V

    def _climb(self, duals: list[Matrix], thorough: bool) -> float:
        """Adds better v for the ∞-norm. Returns the gain if all vertices u were tried."""

        def best_for(u: Matrix) -> float:
            column = self.fixed @ (self._projected @ u)[:, None]
            Y, V = self._least(column, math.inf)
            duals.append(V[:, 0])
            return float(np.abs(column + self.free @ Y).max())

        if self.free.shape[1] == 0:
            return math.inf  # The row sums are exact already.
        others = self.shape[0] - 1
        if thorough and self.dtype.kind == "f" and 2**others <= _MOST_SIGN_PATTERNS:
            return max(
                best_for(np.array([1.0, *signs])) for signs in tuples((1, -1), repeat=others)
            )
        starts = sorted(duals, key=lambda v: self._size(self._allowed(v), math.inf))
        for v in starts[: 4 if thorough else 1]:
            for _ in range(6 if thorough else 1):
                best_for(_aligned(adjoint(self.P) @ self._allowed(v), math.inf))
                v = duals[-1]
        return math.inf
