"""Upper bounds on ‖Xˢ‖₂ for every s, from one decomposition of X.

Both write X as similar to Λ + N, with Λ diagonal and N nilpotent, and bound the terms of the
binomial expansion that have fewer than n factors N. They are exact formulas evaluated in working
precision, on a computed decomposition.

>>> round(jordan_bound([[0.5, 1], [0, 0.5]], 10), 6)
0.020508
"""

import math
from decimal import Decimal, localcontext
from numbers import Integral

import numpy as np
import scipy.linalg

from mateq._errors import InputError
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import Matrix
from mateq._proof._sizes import ARITHMETIC
from mateq._spectra import two_norm

__all__ = ["jordan_bound", "schur_bound"]


def schur_bound(X: MatrixLike, s: int) -> float:
    """Σ binom(s, i) νⁱ λˢ⁻ⁱ over i ≤ min(s, n − 1).

    λ is the spectral radius, and ν the norm of the strictly upper part of the Schur form.
    """
    matrix = square("X", X)
    T = scipy.linalg.schur(matrix, output="complex")[0] if matrix.size else matrix
    return _binomial_sum(T, two_norm(np.triu(T, 1)), s)


def jordan_bound(X: MatrixLike, s: int, V: MatrixLike | None = None) -> float:
    """cond(V) Σ binom(s, i) αˢ⁻ⁱ over i ≤ min(s, n − 1), where α is the spectral radius.

    V⁻¹ X V is the Jordan form of X. Rounding hides a Jordan structure, so pass V for a defective X.
    By default V is the identity if X is in Jordan form, and its eigenvectors if not; the bound is
    infinite if those are dependent.
    """
    matrix = square("X", X)
    n = len(matrix)
    if n == 0 or (V is None and _is_jordan(matrix, 0)):
        return _binomial_sum(matrix, 1.0, s)
    if V is None:
        values, basis = np.linalg.eig(matrix)
        J = np.diag(values)
    else:
        basis = shaped("V", V, n, n, "X")
        if not np.linalg.cond(basis) < 1e15:
            raise InputError("V must be nonsingular")
        J = np.linalg.solve(basis, matrix @ basis)
        if not _is_jordan(J, 1e-8 * np.abs(J).max()):
            raise InputError("V must bring X to Jordan form, but V^-1 X V is not in that form")
    total = _binomial_sum(J, max(1.0, two_norm(np.triu(J, 1))), s)
    condition = float(np.linalg.cond(basis))
    return condition * total if condition < 1e15 else math.inf


def _is_jordan(J: Matrix, noise: float) -> bool:
    """Bidiagonal, with no entry above the diagonal that exceeds 1."""
    outside = np.abs(np.tril(J, -1) + np.triu(J, 2)).max(initial=0)
    return bool(outside <= noise and np.abs(J.diagonal(1)).max(initial=0) <= 1 + noise)


def _binomial_sum(T: Matrix, nu: float, s: int) -> float:
    if not isinstance(s, Integral) or int(s) < 0:
        raise InputError(f"s must be a non-negative integer, not {s!r}")
    radius, s = float(np.abs(T.diagonal()).max(initial=0)), int(s)

    def power(x: float, k: int) -> Decimal:
        return Decimal(x) ** k if k else Decimal(1)

    orders = [i for i in range(min(s + 1, len(T))) if (nu or i == 0) and (radius or i == s)]
    with localcontext(ARITHMETIC):
        total = sum(math.comb(s, i) * power(nu, i) * power(radius, s - i) for i in orders)
        bound = float(total * (1 + (s + 1) * len(T) * Decimal(2) ** -51))
    return math.nextafter(bound, math.inf) if orders else 0.0
