"""Upper bounds on operator norms in O(n³), for a spectrum on one side of the boundary.

There ±Ω⁻¹(H) = Σ Uₜ H Vₜᴴ, where Φ(H) = Σ Uₜ H Uₜᴴ is the inverse Lyapunov operator of the left
side and Σ Vₜ H Vₜᴴ that of the right. Cauchy–Schwarz gives, for the Frobenius norm,

    ‖Σ Aₜ H Bₜᴴ‖² ≤ ‖Σ Aₜ Aₜᴴ‖₂ ‖Σ Bₜᴴ Bₜ‖₂ ‖H‖²,

and the same with A and B exchanged. For Aₜ = Uₜ L the two sums are Φ(L Lᴴ) and Lᴴ Φᴴ(I) L.
"""

from __future__ import annotations

import hashlib
import math

import numpy as np

from mateq import _core
from mateq._matrices import Matrix, adjoint, product
from mateq._spectra import hermitian_norm


def _padded(M: Matrix, error: float) -> Matrix:
    """A semidefinite M, enlarged past its own errors: they would decide a sum that cancels."""
    return M + np.diag(M.diagonal() * (error + 8 * len(M) * 2.0**-53))


class Side:
    """The inverse Lyapunov operator Φ of one side."""

    def __init__(self, linearization: _core.Linearization, order: int, solve_error: float) -> None:
        self.exponent = linearization.exponent
        self._identity = np.eye(order)
        self._map = linearization.sensitivity(
            [(None, None, False, 1.0)],
            (order, order),
            hermitian_argument=True,
            hermitian_result=True,
            isometric=False,
        )
        self._dual = _padded(self._map.adjoint()(self._identity), solve_error)
        self._sums: dict[object, tuple[float, float]] = {}

    def sums(self, L: Matrix | None) -> tuple[float, float]:
        """The norms of Φ(L Lᴴ) and of Lᴴ Φᴴ(I) L, over 2^exponent. None is the identity."""
        # The same few factors recur in all terms, as fresh arrays. Adding zero removes any −0.
        key = L is None or (
            L.shape,
            hashlib.sha1((L + 0.0).tobytes("F"), usedforsecurity=False).digest(),
        )
        if key not in self._sums:
            outer = self._identity if L is None else _padded(product(L, adjoint(L)), 0)
            inner = self._dual if L is None else product(adjoint(L), self._dual, L)
            self._sums[key] = hermitian_norm(self._map(outer)), hermitian_norm(inner)
        return self._sums[key]


def term_bound(left: Side, right: Side, L: Matrix | None, R: Matrix | None) -> tuple[float, int]:
    """(x, e) such that x 2^e bounds the norm of H ↦ Ω⁻¹(L H R)."""
    a_outer, a_inner = map(math.sqrt, left.sums(L))
    b_outer, b_inner = map(math.sqrt, right.sums(None if R is None else adjoint(R)))
    half, odd = divmod(left.exponent + right.exponent, 2)
    return min(a_outer * b_inner, a_inner * b_outer) * math.sqrt(2**odd), half
