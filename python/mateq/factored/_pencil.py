"""A sparse equation as the iteration sees it: balanced, and in continuous time."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from scipy.sparse import csc_array

from mateq._errors import InputError, NoSolutionError
from mateq._matrices import Matrix, adjoint, exponent_of, hermitian_part, product, shifted
from mateq._sparse import diagonal
from mateq.factored._balance import balance, sparse_scaled
from mateq.factored._constraints import Constraints, aligned_rows
from mateq.factored._factors import Factors, Singular, Solver
from mateq.factored._form import Form


class Pencil:
    """A X Eᴴ + E X Aᴴ − E X G Gᴴ X Eᴴ + W Wᴴ = 0, with the factors of A + p E.

    A discrete equation is exactly the continuous one of (A − E, (A + E) / 2). The user's factor is
    `right` · Z, and the user's residual factor is W / `left`, with the rows put back from `order`.
    """

    def __init__(self, form: Form, solver: Solver | None) -> None:
        A, n = csc_array(form.A), len(form.W)
        E = csc_array(diagonal(np.ones(n, A.dtype)) if form.E is None else form.E)
        self.order = aligned_rows(E)
        if (self.order != np.arange(n)).any():
            A, E = csc_array(A[self.order]), csc_array(E[self.order])
        self.discrete, self.is_real = form.discrete, A.dtype.kind == "f"
        left, right, self.time = balance(A, E, discrete=form.discrete)
        A, E = self._given = (
            sparse_scaled(A, left - self.time, right),
            sparse_scaled(E, left, right),
        )
        self.constraints = Constraints(A, E)
        self.A, self.E = (csc_array(A - E), csc_array((A + E) / 2)) if form.discrete else (A, E)
        self.factors = Factors(self.A, self.E, solver)

        W = np.exp2(left - left.max())[:, None] * form.W[self.order]
        size = exponent_of(W) + int(left.max()) - self.time // 2
        self.W = self.constraints.project(shifted(W, -exponent_of(W)))
        with np.errstate(over="ignore"):
            self.left = np.exp2(left - self.time // 2 - size)[:, None]
            self.right = np.exp2(right + size)[:, None]
        if not all(np.isfinite(side).all() and side.all() for side in (self.left, self.right)):
            raise NoSolutionError("the factor does not fit in double precision; change the units")
        self.weights = self.constraints.clear(np.exp2(right - right.max())[:, None])
        """The norm in which errors count: the user's, on the differential states."""
        self.G = np.zeros((n, 0), A.dtype)
        if form.B is not None and form.B.size:
            self._root = _root(form.R, form.B.shape[1])
            G = adjoint(scipy.linalg.solve_triangular(self._root, adjoint(form.B), lower=True))
            G = shifted(G * self.right, -self.time // 2)
            self.G = self.constraints.project(G, adjoint=True)

    def feedback(self, gain: Matrix) -> Matrix:
        """The K of the loop A − K Gᴴ, for the user's gain."""
        if not gain.size:
            return self.G
        K = self.left * product(adjoint(gain), self._root)[self.order]
        return self.constraints.project(K)

    def closed_by(self, Z: Matrix) -> "Loop":
        """The loop with K = E Z Zᴴ G."""
        return Loop(self, product(self.E @ Z, product(adjoint(Z), self.G)))

    def left_images(self, Y: Matrix) -> tuple[Matrix, Matrix]:
        """Yᴴ A and Yᴴ E, summed in the machine's extended precision."""
        V = np.ascontiguousarray(Y.conj(), np.result_type(Y, np.longdouble))
        YA, YE = (M.T.astype(V.dtype) @ V for M in self._given)
        if self.discrete:
            YA, YE = YA - YE, (YA + YE) / 2
        return YA.astype(Y.dtype).T, YE.astype(Y.dtype).T

    def eigenvalue(self, value: complex) -> complex:
        """The user's, for one of this pencil."""
        if self.discrete:
            return (2 + value) / (2 - value) if value != 2 else complex(np.inf)
        return value * 2.0**self.time


def _root(R: Matrix | None, inputs: int) -> Matrix:
    try:
        return np.eye(inputs) if R is None else scipy.linalg.cholesky(hermitian_part(R), lower=True)
    except np.linalg.LinAlgError:
        raise InputError(
            "R must be positive definite for a solution in factored form; see mateq.Riccati"
        ) from None


@dataclass(frozen=True)
class Loop:
    """The pencil (A − K Gᴴ, E), or its adjoint. A linear equation has no columns in K and G."""

    pencil: Pencil
    K: Matrix
    is_adjoint: bool = False

    def adjoint(self) -> "Loop":
        """On the same factors."""
        return replace(self, is_adjoint=not self.is_adjoint)

    @property
    def shifts(self) -> list[complex]:
        """Those that cost no factorization."""
        return [self.key(p) for p in self.pencil.factors.shifts if p]

    def key(self, p: complex) -> complex:
        """Between a shift and that of the factors which serve it."""
        return p.conjugate() if self.is_adjoint else p

    def open_times(self, V: Matrix) -> Matrix:
        """A V, without the feedback."""
        return self._times(self.pencil.A, V)

    def mass_times(self, V: Matrix) -> Matrix:
        """E V."""
        return self._times(self.pencil.E, V)

    @property
    def feedback(self) -> tuple[Matrix, Matrix]:
        """P and Q such that the loop has A − P Qᴴ."""
        return (self.pencil.G, self.K) if self.is_adjoint else (self.K, self.pencil.G)

    def solve(self, p: complex, W: Matrix) -> Matrix:
        """(A − K Gᴴ + p E)⁻¹ W by Woodbury's formula, with N = (A + p E)⁻ᴴ G kept."""
        factor, K, G = self.pencil.factors[self.key(p)], self.K, self.pencil.G
        if not K.any():
            return factor.solve(W, adjoint=self.is_adjoint)
        if factor.kept is None:
            factor.kept = factor.solve(G, adjoint=True)
        N = factor.kept
        capacitance = np.eye(K.shape[1]) - product(adjoint(N), K)
        try:
            if not self.is_adjoint:
                return factor.solve(
                    W + product(K, np.linalg.solve(capacitance, product(adjoint(N), W)))
                )
            V = factor.solve(W, adjoint=True)
            return V + product(N, np.linalg.solve(adjoint(capacitance), product(adjoint(K), V)))
        except np.linalg.LinAlgError:
            raise Singular from None

    def _times(self, M: csc_array, V: Matrix) -> Matrix:
        return self.pencil.constraints.clear((M.T @ V.conj()).conj() if self.is_adjoint else M @ V)
