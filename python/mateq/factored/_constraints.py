"""The algebraic part of a semi-explicit system of index 1.

With E = diag(E₁₁, 0), the equation meant is that of the Schur complement A₁₁ − A₁₂ A₂₂⁻¹ A₂₁. That
is never formed: A acts as it does on vectors that satisfy the constraint A₂₁ v₁ + A₂₂ v₂ = 0.
"""

import numpy as np
from scipy.sparse import csc_array

from mateq._errors import SingularEquationError
from mateq._matrices import Matrix
from mateq.factored._factors import Factor, Singular, superlu

_ONLY_INDEX_ONE = (
    "The only singular E that is supported is that of a semi-explicit system of index 1: "
    "E = diag(E11, 0) up to the order of rows and columns, with E11 and A22 invertible"
)
_SINGULAR_FROM = 1e14


def aligned_rows(E: csc_array) -> Matrix:
    """An order of the equations that puts the zero rows of E where its zero columns are."""
    rows, columns = np.bincount(E.indices, minlength=E.shape[0]) == 0, np.diff(E.indptr) == 0
    if rows.sum() != columns.sum():
        raise SingularEquationError(
            f"E is singular, and its zero rows and columns differ in number. {_ONLY_INDEX_ONE}"
        )
    order = np.arange(len(rows))
    order[columns], order[~columns] = np.flatnonzero(rows), np.flatnonzero(~rows)
    return order


class Constraints:
    """Refuses any other singular E. Without algebraic states, its maps change nothing."""

    def __init__(self, A: csc_array, E: csc_array) -> None:
        self.algebraic = np.flatnonzero(np.diff(E.indptr) == 0)
        self.differential = np.flatnonzero(np.diff(E.indptr))
        if not self.differential.size:
            raise SingularEquationError("E is zero, so the system has no dynamics")
        E11 = E[self.differential][:, self.differential] if self.algebraic.size else E
        if E11.nnz > np.count_nonzero(E11.diagonal()):
            _invertible(E11, "E is singular to working precision, beyond any zero rows")
        if self.algebraic.size:
            self._rows, self._columns = A[self.algebraic], A[:, self.algebraic]
            self._A22 = _invertible(
                csc_array(self._rows[:, self.algebraic]),
                "E is singular, and so is the block A22 of A at its zero rows and columns: the "
                "index is above 1",
            )

    def project(self, W: Matrix, *, adjoint: bool = False) -> Matrix:
        """[W₁ − A₁₂ A₂₂⁻¹ W₂; 0], the right side that the differential states see."""
        if not W[self.algebraic].any():
            return W
        coupling = self._rows.conj().T if adjoint else self._columns
        return self.clear(W - coupling @ self._A22.solve(W[self.algebraic], adjoint=adjoint))

    def lift(self, V: Matrix, *, adjoint: bool = False) -> Matrix:
        """[V₁; −A₂₂⁻¹ A₂₁ V₁], which satisfies the constraint."""
        if not self.algebraic.size or not V.size:
            return V
        V = self.clear(V.copy())
        coupling = self._columns.conj().T if adjoint else self._rows
        V[self.algebraic] = -self._A22.solve(coupling @ V, adjoint=adjoint)
        return V

    def clear(self, V: Matrix) -> Matrix:
        """V itself, with its algebraic rows overwritten by zeros."""
        V[self.algebraic] = 0
        return V


def _invertible(M: csc_array, fault: str) -> Factor:
    """Judged by a step towards the spectral radius of |M⁻¹| |M|, which units do not change."""
    try:
        factor = Factor([superlu(M)], None, M)
    except Singular:
        raise SingularEquationError(f"{fault}. {_ONLY_INDEX_ONE}") from None
    signs = np.random.default_rng(0).standard_normal((M.shape[0], 2))
    x = np.ones((M.shape[0], 1))
    with np.errstate(all="ignore"):
        for _ in range(3):
            x = np.abs(factor.solve(signs * (abs(M) @ (x / x.max())))).max(axis=1, keepdims=True)
    if not x.max() < _SINGULAR_FROM:
        raise SingularEquationError(f"{fault}. {_ONLY_INDEX_ONE}")
    return factor
