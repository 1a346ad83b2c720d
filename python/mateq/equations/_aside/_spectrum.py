"""The Schur form of E⁻¹ A, and how far the rounding of the entries can move its eigenvalues."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from mateq import _core
from mateq._kernels import kernels_of
from mateq._matrices import (
    Exponents,
    Matrix,
    adjoint,
    is_diagonal,
    ldexp,
    normalized,
    product,
    rough_two_norm,
    scaled,
    shifted,
)
from mateq._spectra import hermitian_eigenpairs
from mateq.equations._methods._axes import Axes

ROUNDED = 2.0**-46
"""Data count as singular if changing their entries by this fraction makes them so."""

# Fractions of the norm of a block. Rounding scatters a Jordan block of order 8 by about the first.
# It leaves a well-conditioned eigenvalue within the second. One that it can move by more than the
# third is unknown.
_NEAR, _NEAREST, _SETTLED = 0.02, 1e-10, 1e-6


def flipped(T: Matrix) -> Matrix:
    """Tᴴ with its indices reversed, which is upper triangular again."""
    return adjoint(T)[::-1, ::-1]


def signed_gaps(discrete: bool, left: Matrix, right: Matrix) -> Matrix:
    """The eigenvalues of Ω, from those of its two pencils."""
    x, y = left[:, None], right.conj()
    return np.asarray(x * y - 1 if discrete else x + y)


def solve_triangular(discrete: bool, S: Matrix, T: Matrix, C: Matrix) -> Matrix:
    """Y with S Y + Y Tᴴ = C, or S Y Tᴴ − Y = C, for Schur forms S and T."""
    if C.size == 0 or (is_diagonal(S) and is_diagonal(T)):
        return np.asarray(C / signed_gaps(discrete, S.diagonal(), T.diagonal()))
    kernels = kernels_of(S, T)
    if kernels is _core.real and np.iscomplexobj(C):
        real, imag = (solve_triangular(discrete, S, T, part) for part in (C.real, C.imag))
        return np.asarray(real + 1j * imag)
    return shifted(*kernels.solve_triangular(discrete, S, T, C, False))


def commuted(S: Matrix, T: Matrix, C: Matrix) -> Matrix:
    """Y with S Y − Y T = C."""
    return solve_triangular(False, S, -flipped(T), C[:, ::-1])[:, ::-1]


class Part(NamedTuple):
    """Some modes of a pencil: A V = E V T, L A = T L E and L E V = I, for a Schur form T."""

    V: Matrix
    T: Matrix
    L: Matrix


def _separated(T: Matrix, U: Matrix, chosen: Matrix) -> tuple[Part, Part]:
    """The chosen modes of U T Uᴴ, and the others."""
    k = int(chosen.sum())
    if is_diagonal(T):
        order = np.argsort(~chosen, kind="stable")
        T, U = np.diag(T.diagonal()[order]), U[:, order]
    elif not chosen[:k].all():
        reorder: Any = scipy.linalg.get_lapack_funcs("trsen", (T,))
        T, U, *_, k, _, _, failed = reorder(chosen, T, U, job="N")
        if failed or k != chosen.sum():
            raise _core.Breakdown("the modes cannot be parted")
    elif 0 < k < len(T) and T[k, k - 1]:
        raise _core.Breakdown("the modes cannot be parted")
    first, rest = U[:, :k], U[:, k:]
    Z = commuted(T[:k, :k], T[k:, k:], -T[:k, k:])
    return (
        Part(first, T[:k, :k], adjoint(first) - product(Z, adjoint(rest))),
        Part(rest + product(first, Z), T[k:, k:], adjoint(rest)),
    )


def _blocks(pattern: Matrix) -> tuple[list[Matrix], Matrix]:
    """The irreducible blocks in upper triangular order, and whether state j drives state i."""
    if pattern.all():
        return [np.arange(len(pattern))], pattern
    count, labels = connected_components(pattern, connection="strong")
    reach, (rows, cols) = np.eye(count), np.nonzero(pattern)
    reach[labels[rows], labels[cols]] = 1
    while ((wider := np.sign(product(reach, reach))) != reach).any():
        reach = wider
    order = np.argsort(-reach.sum(axis=1), kind="stable")
    return [np.flatnonzero(labels == k) for k in order], reach[np.ix_(labels, labels)] > 0


Units = tuple[Exponents, Exponents]


def balanced(A: Matrix, E: Matrix | None, constant: Matrix | None = None) -> Units:
    """The units that even out the pencil, and the rows of a constant term if one is given."""
    matrices = {name: M for name, M in (("A", A), ("E", E), ("C", constant)) if M is not None}
    axes = Axes({"E": A.shape} | {name: M.shape for name, M in matrices.items()})
    if E is None:
        axes.tie(("A", 0), ("A", 1), -1)
    for side in (0, 1):
        axes.tie(("A", side), ("E", side), 1)
    if constant is not None:
        axes.tie(("A", 0), ("C", 0), 1)
    if len(matrices) > 1 or not _core.is_hermitian(A):
        axes.balance(matrices)
    return axes["A", 0], axes["A", 1]


class Spectrum:
    """That of (A, E), found in balanced units and block by block, so that zeros stay exact.

    Attributes:
        rows, cols: entry (i, j) of the pencil is 2^(rows[i] + cols[j]) times the balanced one.
        drives: whether state j has any influence on state i.
        values: the eigenvalues, in the order of the Schur form.
        slopes: how far each moves if the entries change by their own size, to first order.
    """

    def __init__(self, A: Matrix, E: Matrix | None, units: Units) -> None:
        n = len(A)
        self.A, self.E = A, E
        self.rows, self.cols = units
        blocks, self.drives = _blocks(A != 0 if E is None else (A != 0) | (E != 0))
        self._order = order = np.concatenate(blocks)
        exponents = -self.rows[:, None] - self.cols
        M = self._A = scaled(A, exponents)[np.ix_(order, order)]
        self._E = None if E is None else scaled(E, exponents)[np.ix_(order, order)]
        if self._E is not None:
            self._factors = scipy.linalg.lu_factor(self._E)
            M = scipy.linalg.lu_solve(self._factors, M)
        ends = np.cumsum([len(block) for block in blocks])
        self._spans = [slice(end - len(b), end) for b, end in zip(blocks, ends, strict=True)]
        T, U = M.copy(), np.eye(n, dtype=M.dtype)
        self.values, self._norms = M.diagonal().astype(complex), np.zeros(n)
        for own in self._spans:
            if own.stop - own.start > 1:
                unit, exponent = normalized(M[own, own])
                self._norms[own] = ldexp(rough_two_norm(unit), exponent)
                T[own, own], U[own, own], self.values[own] = _schur(M[own, own])
                T[: own.start, own] = product(T[: own.start, own], U[own, own])
                T[own, own.stop :] = product(adjoint(U[own, own]), T[own, own.stop :])
        self._T, self._U = T, U
        # No rounding hides an eigenvalue that stands in the data, unless it is a quotient.
        self.slopes = np.zeros(n) if E is None else np.abs(self.values) / 16

    def sharpen(self, gaps: Matrix) -> None:
        """Corrects the values within a small gap of resonance, and finds their slopes."""
        for own in (own for own in self._spans if own.stop - own.start > 1):
            norm = self._norms[own.start]
            near, nearest = (gaps[own] <= fraction * norm for fraction in (_NEAR, _NEAREST))
            self._sharpen(own, near)
            # Far from normal, a good eigenvalue can lie among others that spoil its vectors.
            if (near != nearest).any():
                self._sharpen(own, nearest)

    def _sharpen(self, own: slice, near: Matrix) -> None:
        known, norm = near.copy(), self._norms[own.start]
        if not near.any():
            return
        try:
            part = _separated(self._T[own, own], self._U[own, own], near)[0]
            E = None if self._E is None else self._E[own, own]
            if E is not None:
                part = part._replace(L=np.linalg.solve(E.T, part.L.T).T)
            computed, values, slopes = _sharpened(self._A[own, own], E, part, norm)
        except _core.Breakdown:
            return
        match = np.abs(self.values[own][near, None] - computed).argmin(axis=1)
        known[near] = ROUNDED * slopes[match] <= _SETTLED * norm
        match = match[known[near]]
        self.values[own][known], self.slopes[own][known] = values[match], slopes[match]

    def parts(self, chosen: Matrix) -> tuple[Part, Part]:
        """The chosen modes and the others, in the user's units."""
        back = np.argsort(self._order)

        def in_units(part: Part) -> Part:
            L = part.L
            if self._E is not None and L.size:
                L = scipy.linalg.lu_solve(self._factors, L.T, trans=1).T
            V = scaled(part.V[back], -self.cols[:, None])
            return Part(V, part.T, scaled(L[:, back], -self.rows))

        first, rest = _separated(self._T, self._U, chosen)
        return in_units(first), in_units(rest)


def _schur(M: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    if _core.is_hermitian(M):
        values, U = hermitian_eigenpairs(M)
        return np.diag(values), U, values
    form = kernels_of(M).OrderedSchur(M, None)
    return *form.factors(), np.array(form.eigenvalues)


def _sharpened(
    A: Matrix, E: Matrix | None, part: Part, norm: float
) -> tuple[Matrix, Matrix, Matrix]:
    """The eigenvalues of the part as computed; their Rayleigh quotients; and the slopes of those.

    Eigenvalues that cannot be told apart get their mean, which is accurate where they are not.
    """

    def quotients(L: Matrix, V: Matrix, computed: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        def forms(L: Matrix, M: Matrix | None, V: Matrix) -> Matrix:
            return np.asarray((L.T * (V if M is None else product(M, V))).sum(axis=0))

        sizes = forms(np.abs(L), np.abs(A), np.abs(V))
        if E is not None:
            sizes += np.abs(computed) * forms(np.abs(L), np.abs(E), np.abs(V))
        return forms(L, A, V), forms(L, E, V), sizes

    if is_diagonal(part.T):
        top, bottom, sizes = quotients(part.L, part.V, part.T.diagonal())
        return part.T.diagonal(), top / bottom, sizes / np.abs(bottom)
    T, Z = scipy.linalg.schur(part.T, output="complex")
    found, *vectors = scipy.linalg.eig(T, left=True)
    left, right = vectors[0], vectors[-1]
    computed = T.diagonal()
    order = np.abs(computed[:, None] - found).argmin(axis=1)
    V, L = product(part.V, Z), product(adjoint(Z), part.L)
    top, bottom, sizes = quotients(
        product(adjoint(left[:, order]), L), product(V, right[:, order]), computed
    )
    values = top / bottom
    # A quotient far from its eigenvalue shows that the vectors are poor.
    slopes = np.where(np.abs(values - computed) <= _SETTLED * norm, sizes / np.abs(bottom), np.inf)
    distances = np.abs(computed[:, None] - computed)
    neighbour = (distances + np.diag(np.full(len(T), np.inf))).min(axis=1)
    reach = np.minimum(ROUNDED * slopes, 1e3 * neighbour + _SETTLED * norm)
    labels = connected_components(distances <= np.minimum(reach[:, None], reach))[1]
    for label in np.flatnonzero(np.bincount(labels) > 1):
        own = labels == label
        cluster = _separated(T, np.eye(len(T), dtype=complex), own)[0]
        sums = quotients(product(cluster.L, L), product(V, cluster.V), computed[own])
        top, bottom, sizes = (x.sum() for x in sums)
        values[own], slopes[own] = top / bottom, sizes / abs(bottom)
    return computed, values, slopes
