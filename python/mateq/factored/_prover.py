"""The proven error of a factor. This file proposes, and `cpp/proof/dissipation.cpp` checks."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse import csr_array
from scipy.sparse.linalg import SuperLU

from mateq import _core
from mateq._matrices import Matrix, adjoint, product
from mateq._sparse import diagonal
from mateq._spectra import hermitian_eigenpairs
from mateq.factored._compress import gram, triangle
from mateq.factored._dominance import (
    Dominance,
    Vector,
    may_be_definite,
    propose_damping,
    propose_mass,
    sparse_adjoint,
    sparse_hermitian_part,
)
from mateq.factored._form import Form
from mateq.factored._multipliers import contraction_multipliers, energy_multipliers, power_of_two

_FINE_ORDER = 6000
"""Up to this order the proof solves with H for every column, which is slower and tighter."""

_ROWS_AT_ONCE = 8192


class _Certificate(NamedTuple):
    check: "_core.Dissipation"
    A: csr_array  # T A and T E, in continuous time.
    E: csr_array
    W: Matrix
    weights: Vector  # Units of the states in which P is about I.
    solve: Callable[[Matrix], Matrix] | None


class Prover:
    """Finds a Lyapunov function of a sparse form once, and bounds the error of any factor."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self._A = _compressed(form.A)
        self._E = (
            diagonal(np.ones(form.A.shape[0], form.A.dtype))
            if form.E is None
            else _compressed(form.E)
        )

    def relative_error(self, Z: Matrix, better: Matrix | None = None) -> float:
        """A bound on ‖X* − Z Zᴴ‖₂ / ‖Z Zᴴ‖₂, or inf. If it is finite, the gain of Z stabilizes.

        It is the distance to `better`, plus a bound on the error of that.
        """
        certificate = self._certificate
        if certificate is None or not _usable(Z):
            return (
                0.0
                if certificate is not None and not Z.any() and not self._form.W.any()
                else np.inf
            )
        if np.iscomplexobj(Z) and not np.iscomplexobj(self._form.W):
            return self._complex.relative_error(Z, better)
        if better is not None and np.iscomplexobj(better) and not np.iscomplexobj(self._form.W):
            better = np.hstack([better.real, better.imag])
        Z = np.ascontiguousarray(Z, self._form.W.dtype)
        with np.errstate(all="ignore"):
            bound = (
                _bound(certificate, Z, better) if better is not None and _usable(better) else np.inf
            )
            return bound if bound < 1 else min(bound, _bound(certificate, Z, Z))

    def residual_norm(self, Z: Matrix) -> float:
        """‖F(Z Zᴴ)‖₂ / ‖W Wᴴ‖₂, from the triangular factor of [A Z, E Z, W]."""
        form, k = self._form, Z.shape[1]
        Z = np.ascontiguousarray(Z)
        if not np.isfinite(Z).all():
            return np.inf
        R = np.zeros((0, 2 * k + form.W.shape[1]))
        for rows in _pieces(len(Z)):
            R = triangle(
                np.vstack([R, np.hstack([self._A[rows] @ Z, self._E[rows] @ Z, form.W[rows]])])
            )
        size = abs(R[:, 2 * k :]).max(initial=0)
        if size == 0:
            return np.inf if Z.any() else 0.0
        with np.errstate(all="ignore"):
            U, V, W = R[:, :k] / size, R[:, k : 2 * k] / size, R[:, 2 * k :] / size
            cross = product(U + V, adjoint(U - V) / 2) if form.discrete else product(U, adjoint(V))
            F = cross + adjoint(cross) + product(W, adjoint(W))
            if form.B is not None:
                K = product(V, product(adjoint(Z), form.B))
                F = F - product(
                    K, adjoint(K) if form.R is None else np.linalg.solve(form.R, adjoint(K))
                )
        if not np.isfinite(F).all():
            return np.inf
        return float(abs(linalg.eigvalsh(F)).max() / linalg.svdvals(W)[0] ** 2)

    @cached_property
    def _complex(self) -> "Prover":
        form = self._form
        B, R = (None if M is None else M.astype(complex) for M in (form.B, form.R))
        A, E = (M.astype(complex).tocsc() for M in (self._A, self._E))
        return Prover(Form(A, E, form.W.astype(complex), B, R, form.discrete))

    @cached_property
    def _certificate(self) -> _Certificate | None:
        A, E = self._A, self._E
        with np.errstate(all="ignore"):
            if self._form.discrete:
                A, E = _compressed(A - E), _compressed((A + E) / 2)
            for T, S in energy_multipliers(A, E):
                if found := self._certify(A, E, T, S, energy=True):
                    return found
            for T, S in contraction_multipliers(self._A, self._E) if self._form.discrete else ():
                if found := self._certify(A, E, T, S, energy=False):
                    return found
        return None

    def _certify(
        self, A: csr_array, E: csr_array, T: csr_array, S: csr_array, *, energy: bool
    ) -> _Certificate | None:
        """With P = S (T E S)⁻¹ Sᴴ for `energy`, and otherwise P = S Sᴴ."""
        form, M = self._form, T @ E @ S
        H = -sparse_hermitian_part(T @ A @ S if energy else T @ A @ S @ sparse_adjoint(M))
        if not may_be_definite(H):
            return None
        unit = diagonal(power_of_two(H.diagonal().real ** -0.5))
        T, H = unit @ T, unit @ H @ unit
        mass: tuple[Dominance, float] | None = None
        if energy:
            S, M = S @ unit, unit @ M @ unit
            entries = abs(M.diagonal())
            skew = diagonal(entries**-0.5) @ (M - sparse_adjoint(M)) @ diagonal(entries**-0.5)
            if not (abs(skew.data) < 1e-4).all():
                return None
            mass = propose_mass(sparse_hermitian_part(M), sparse_adjoint(S) @ S)
            if mass is None:
                return None
            weights = np.sqrt((1 / entries) @ abs(T @ E).power(2))
        else:
            weights = 1 / abs(S.diagonal())
        damping = propose_damping(H)
        if damping is None:
            return None
        solve, dtype = partial(_solve_rows, damping[1]), form.W.dtype
        inputs = None
        if form.B is not None and form.B.size:
            inputs = (
                adjoint(form.B),
                np.eye(form.B.shape[1], dtype=dtype) if form.R is None else form.R,
            )
        W = form.W if form.W.size else np.zeros((len(form.W), 1), dtype)
        try:
            check = (_core.complex if dtype.kind == "c" else _core.real).Dissipation(
                _rows(self._A),
                _rows(self._E),
                adjoint(W),
                inputs,
                form.discrete,
                _rows(T),
                _rows(S),
                _parts(damping[0]),
                None if mass is None else _parts(mass[0]),
                0.0 if mass is None else mass[1],
                solve,
            )
        except _core.Breakdown:
            return None
        return _Certificate(
            check, T @ A, T @ E, T @ W, weights, solve if len(W) <= _FINE_ORDER else None
        )


def _compressed(M: Any) -> csr_array:
    """A copy in rows, with each entry once and no zeros."""
    result = csr_array(M, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def _rows(M: csr_array) -> "_core._Rows":
    return M.shape[1], M.indptr, M.indices, M.data


def _parts(proposal: Dominance) -> "_core._Dominance":
    return _rows(proposal.L), proposal.weights


def _solve_rows(factors: SuperLU, FH: Matrix) -> Matrix:
    return adjoint(factors.solve(adjoint(FH)))


def _norm(Z: Matrix) -> float:
    """The Frobenius norm, without a copy."""
    return float(linalg.norm(Z.ravel("K"), check_finite=False)) if Z.size else 0.0


def _usable(Z: Matrix) -> bool:
    return 2.0**-400 < _norm(Z) < 2.0**400


def _pieces(n: int) -> list[slice]:
    return [slice(start, min(n, start + _ROWS_AT_ONCE)) for start in range(0, n, _ROWS_AT_ONCE)]


def _orthogonal_columns(Z: Matrix, weights: Vector, *, fine: bool) -> tuple[Matrix, Vector, Matrix]:
    """Y and d with Z Zᴴ ≈ Y 2ᵈ Yᴴ, and the weighted Gram matrix of Y, which is near I."""
    if fine:
        _, values, rotation = linalg.svd(
            triangle(Z * weights[:, None]), full_matrices=False, lapack_driver="gesvd"
        )
        kept = values > 1e-11 * values[0]
        sizes, rotation = values[kept], adjoint(rotation[kept])
    else:
        G = gram(Z, weights[:, None])
        sizes = np.sqrt(G.diagonal().real)
        if (
            sizes.min() > 1e-100 * sizes.max()
            and linalg.eigvalsh(G / np.outer(sizes, sizes))[0] > 1e-6
        ):
            units = power_of_two(sizes)
            return np.divide(Z, units, order="C"), 2 * np.log2(units), G / np.outer(units, units)
        values, rotation = hermitian_eigenpairs(G)
        kept = np.flatnonzero(values > 2e-16 * values[-1])[::-1]
        sizes, rotation = np.sqrt(values[kept]), rotation[:, kept]
    units = power_of_two(sizes)
    Y = product((rotation / units).T, Z.T).T
    return Y, 2 * np.log2(units), gram(Y, weights[:, None])


def _least_squares(G: Matrix, moments: Matrix) -> Matrix:
    """The solution of the normal equations, in which columns that depend on others get nothing."""
    sizes = np.sqrt(G.diagonal().real)[:, None]
    G = G / (sizes * sizes.T) + 1e-15 * len(G) * np.eye(len(G))
    factors = linalg.lu_factor(G, check_finite=False)
    return np.asarray(linalg.lu_solve(factors, moments / sizes, check_finite=False) / sizes)


def _residual_coefficients(
    certificate: _Certificate, Y: Matrix, D: Vector
) -> tuple[Matrix, Matrix]:
    """C and N with V C ≈ W and V N ≈ U + W Cᴴ, for V = E Y and U = A Y D."""
    _, A, E, W, _, solve = certificate
    k = Y.shape[1]
    if solve is not None:
        Q, R = linalg.qr(E @ Y, mode="economic", check_finite=False)
        solved = linalg.solve_triangular(
            R, product(adjoint(Q), np.hstack([A @ Y, W])), check_finite=False
        )
    else:
        moments = np.zeros((k, 2 * k + W.shape[1]), Y.dtype)
        for rows in _pieces(len(Y)):
            V = E[rows] @ Y
            images = (product(adjoint(V), part) for part in (A[rows] @ Y, W[rows]))
            moments += np.hstack([gram(V), *images])
        solved = _least_squares(moments[:, :k], moments[:, k:])
    C = solved[:, k:]
    return C, solved[:, :k] * D + product(C, adjoint(C))


def _coordinates(Z: Matrix, Y: Matrix, units: Vector, G: Matrix, weights: Vector) -> Matrix:
    """K with Y K ≈ Z. G is the weighted Gram matrix of Y."""
    k, rank = Y.shape[1], Z.shape[1]
    if rank <= k and all(
        np.array_equal(Z[rows], Y[rows, :rank] * units[:rank]) for rows in _pieces(len(Z))
    ):
        return np.eye(k, rank, dtype=Z.dtype) * units[:rank]
    moments = np.zeros((k, rank), Z.dtype)
    for rows in _pieces(len(Z)):
        moments += product(adjoint(Y[rows]), Z[rows] * weights[rows, None] ** 2)
    return _least_squares(G, moments)


def _top_direction(Z: Matrix) -> Matrix:
    """The leading right singular vector, among the columns that matter to six digits."""
    squares = np.einsum("ij,ij->j", Z, Z.conj()).real
    large = np.flatnonzero(squares >= 1e-6 * squares.max() / len(squares))
    top = np.zeros((len(squares), 1), Z.dtype)
    top[large] = linalg.eigh(gram(Z.take(large, axis=1)) / squares.max())[1][:, -1:]
    return top


def _bound(certificate: _Certificate, Z: Matrix, source: Matrix) -> float:
    """The bound for Z, through a well-conditioned factor of nearly the same matrix as `source`."""
    weights, solve = certificate.weights, certificate.solve
    fine = solve is not None
    try:
        Y, exponents, G = _orthogonal_columns(
            source.astype(Z.dtype, copy=False), weights, fine=fine
        )
        C, N = _residual_coefficients(certificate, Y, np.exp2(exponents))
    except (linalg.LinAlgError, ValueError):  # SciPy's answer to an overflow.
        return np.inf
    if not (len(exponents) and np.isfinite(exponents).all()):
        return np.inf
    K = _coordinates(Z, Y, np.exp2(exponents / 2), G, weights)
    sizes = linalg.norm(N, axis=0, check_finite=False)
    precise = (
        len(N) if fine else int(np.flatnonzero(sizes > 1e-3 * sizes.max()).max(initial=-1)) + 1
    )
    return certificate.check.relative_error(
        adjoint(Z),
        adjoint(_top_direction(Z)),
        adjoint(Y),
        exponents.astype(int).tolist(),
        C,
        N,
        K,
        solve,
        precise,
    )
