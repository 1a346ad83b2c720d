"""The inverse of a singular two-term Ω on its range: the Drazin inverse.

In bases that part the modes, Ω acts on each pair of a left and a right cluster alone. It is
inverted on all pairs but the resonant ones, which are those with the same label.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg

from mateq._matrices import Matrix, adjoint, is_diagonal, product, scaled
from mateq._proof._exact import Exact, exact_product
from mateq.equations._aside._spectrum import (
    Part,
    Spectrum,
    commuted,
    flipped,
    signed_gaps,
    solve_triangular,
)


class Side:
    """One pencil of Ω, parted. A label of −1 keeps that eigenvalue of the spectrum.

    Attributes:
        aside, kept: the two parts.
        clusters: `aside` again, with a triangular T that couples no two labels.
        labels, values: those of each mode in `clusters`.
        W: its L E, which gives the coordinates of a state.
    """

    def __init__(self, spectrum: Spectrum, labels: Matrix) -> None:
        self.spectrum = spectrum
        chosen = labels >= 0
        aside, self.kept = spectrum.parts(chosen)
        self.aside = aside = aside._replace(L=self._refined(aside))
        Z: Matrix
        T, Z = aside.T, np.eye(len(aside.T))
        self.labels, self.values = labels[chosen], spectrum.values[chosen]
        if T.diagonal(-1).any():
            T, Z = scipy.linalg.rsf2csf(T, Z)
            # A pair of conjugate eigenvalues may come out in either order.
            order = np.arange(len(T))
            for i in np.flatnonzero(aside.T.diagonal(-1)):
                if T[i, i].imag * self.values[i].imag < 0:
                    order[i : i + 2] = i + 1, i
            self.labels, self.values = self.labels[order], self.values[order]
        G, D = _uncoupled(T, self.labels)
        inverse = scipy.linalg.solve_triangular(G, adjoint(Z))
        self.clusters = Part(product(aside.V, Z, G), D, product(inverse, aside.L))
        self.basis = product(Z, G), inverse
        L = self.clusters.L
        self.W = L if spectrum.E is None else _accurate(exact_product(L, spectrum.E))

    def _refined(self, aside: Part) -> Matrix:
        """One step of Newton's method makes L as accurate as its entries can be."""
        A, E, kept = self.spectrum.A, self.spectrum.E, self.kept
        if not kept.T.size:
            return aside.L
        R = _accurate(exact_product(aside.L, A) - exact_product(aside.T, aside.L, E))
        return aside.L + product(commuted(aside.T, kept.T, product(R, kept.V)), kept.L)

    @cached_property
    def V(self) -> Matrix:
        return np.hstack([self.aside.V, self.kept.V])

    @cached_property
    def L(self) -> Matrix:
        return np.vstack([self.aside.L, self.kept.L])

    def cleaned(self) -> tuple[Matrix, Matrix]:
        """The L of the clusters without noise, and the size of the terms in each of its entries."""
        L = self.aside.L
        sizes = np.abs(scaled(L, self.spectrum.rows))
        L = L * (sizes > 2.0**-80 * sizes.max(axis=1, keepdims=True))
        return product(self.basis[1], L), product(np.abs(self.basis[1]), np.abs(L))


def _accurate(M: Exact) -> Matrix:
    ball = M.ball(2)
    return scaled(ball.nearest, ball.exponent)


def _uncoupled(T: Matrix, labels: Matrix) -> tuple[Matrix, Matrix]:
    """Triangular G and D with T G = G D, where D has no entry between different labels."""
    G, D = np.eye(len(T), dtype=T.dtype), T.copy()
    if is_diagonal(T) or (labels == labels[0]).all():
        return G, D
    for i in reversed(range(len(T) - 1)):
        row = product(T[[i], i + 1 :], G[i + 1 :])
        others = i + np.flatnonzero(labels[i:] != labels[i])
        G[i, others] = commuted(T[[i]][:, [i]], D[np.ix_(others, others)], -row[:, others])[0]
        D[i, i + 1 :] = np.where(labels == labels[i], row[0], 0)[i + 1 :]
    return G, D


class DrazinInverse:
    """C ↦ the X without a resonant part for which Ω(X) is C without its resonant part.

    Each map takes `transposed` for its adjoint.
    """

    def __init__(self, discrete: bool, left: Side, right: Side) -> None:
        self.discrete, self.left, self.right = discrete, left, right
        self.resonant = left.labels[:, None] == right.labels
        self._real = not (np.iscomplexobj(left.aside.T) or np.iscomplexobj(right.aside.T))

    def __call__(self, C: Matrix, transposed: bool = False) -> Matrix:
        left, right = self.left, self.right
        k, m = self.resonant.shape
        first, last = (left.L, right.L), (left.V, right.V)
        if transposed:
            first, last = last, first
        Y = _between(first, C, transposed)
        for rows, cols, S, T in (
            (slice(k, None), slice(m, None), left.kept.T, right.kept.T),
            (slice(k, None), slice(m), left.kept.T, right.aside.T),
            (slice(k), slice(m, None), left.aside.T, right.kept.T),
        ):
            Y[rows, cols] = self._solve(S, T, Y[rows, cols], transposed)
        Y[:k, :m] = self._like(Y, self._among_clusters(Y[:k, :m], transposed))
        return _between(last, Y, transposed)

    def _solve(self, S: Matrix, T: Matrix, C: Matrix, transposed: bool) -> Matrix:
        if not transposed:
            return solve_triangular(self.discrete, S, T, C)
        return solve_triangular(self.discrete, flipped(S), flipped(T), C[::-1, ::-1])[::-1, ::-1]

    def _among_clusters(self, C: Matrix, transposed: bool) -> Matrix:
        left, right = self.left, self.right
        last, first = zip(left.basis, right.basis, strict=True)
        if transposed:
            first, last = last, first
        C, S, T = _between(first, C, transposed), left.clusters.T, right.clusters.T
        Y = np.zeros_like(C)
        if is_diagonal(S) and is_diagonal(T):
            gaps = signed_gaps(self.discrete, S.diagonal(), T.diagonal())
            np.divide(C, gaps.conj() if transposed else gaps, out=Y, where=~self.resonant)
        else:
            for label in np.unique(left.labels):
                i, j = left.labels == label, right.labels != label
                parts = S[np.ix_(i, i)], T[np.ix_(j, j)], C[np.ix_(i, j)]
                Y[np.ix_(i, j)] = self._solve(*parts, transposed)
        return _between(last, Y, transposed)

    def _like(self, given: Matrix, M: Matrix) -> Matrix:
        """Conjugate clusters leave only noise in the imaginary part."""
        return M.real if self._real and not np.iscomplexobj(given) else M

    def excitation(self, C: Matrix) -> Matrix:
        """The resonant part of a residual, in the coordinates of the clusters."""
        return self.resonant * _between((self.left.clusters.L, self.right.clusters.L), C)

    def lifted(self, Y: Matrix) -> Matrix:
        """The X that has these resonant coordinates."""
        return _between((self.left.clusters.V, self.right.clusters.V), self.resonant * Y)

    def resonant_part(self, X: Matrix) -> Matrix:
        return self._like(X, self.lifted(_between((self.left.W, self.right.W), X)))

    def nilpotent(self, Y: Matrix, transposed: bool = False) -> Matrix:
        """Ω in the resonant coordinates. It is 0 unless a mode is defective."""
        S, T = (
            adjoint(side.clusters.T) if transposed else side.clusters.T
            for side in (self.left, self.right)
        )
        if self.discrete:
            return np.asarray(product(S, Y, adjoint(T)) - Y)
        return np.asarray(product(S, Y) + product(Y, adjoint(T)))

    def drift(self, C: Matrix, power: int, transposed: bool = False) -> Matrix:
        """The X whose resonant coordinates are those of the residual C, after Ω^power."""
        left, right = self.left.clusters, self.right.clusters
        first, last = (left.L, right.L), (left.V, right.V)
        if transposed:
            first, last = last, first
        Y = self.resonant * _between(first, C, transposed)
        for _ in range(power):
            Y = self.nilpotent(Y, transposed)
        return self._like(C, _between(last, Y, transposed))


def _between(pair: tuple[Matrix, ...], M: Matrix, transposed: bool = False) -> Matrix:
    left, right = pair
    return product(adjoint(left), M, right) if transposed else product(left, M, adjoint(right))
