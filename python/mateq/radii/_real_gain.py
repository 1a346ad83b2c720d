"""μ(G), which is 1 over the least norm of a real Δ that makes I − Δ G singular.

By Qiu, Bernhardsson, Rantzer, Davison, Young and Doyle (1995) it is the least, over 0 < γ ≤ 1, of
the second singular value of [Re G, −γ Im G; Im G / γ, Re G]. For a row or a column that is the
least, over real τ, of ‖Re G + τ Im G‖. Every γ or τ gives a bound from above.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from mateq._matrices import Matrix
from mateq.radii._levels import System

# At log γ = 0 all singular values are double, and the slope of one is lost in rounding close by.
_LOGS = (-1, -0.1, -1e-2, -1e-3, -1e-5, -1e-7)


@dataclass(frozen=True)
class Stretch:
    """The bound of one γ."""

    gamma: float

    def matrix(self, G: Matrix) -> Matrix:
        rows = (G.real, -self.gamma * G.imag), (G.imag / self.gamma, G.real)
        return np.vstack([np.hstack(row) for row in rows])

    def __call__(self, G: Matrix) -> float:
        return float(np.linalg.svd(self.matrix(G), compute_uv=False)[1])

    def system(self, of: System) -> System:
        """One that has those singular values on the imaginary axis."""
        g, (A, B, C, F) = self.gamma, of
        if g == 1:
            return of
        left, right = np.array([[[1, g], [1 / g, -1]], [[1, g], [-1 / g, 1]]]) / math.sqrt(2)
        return System(
            np.kron([[1, 0], [0, -1]], A),
            np.kron(right, B),
            np.kron(left, C),
            np.kron(np.eye(2), F),
        )


@dataclass(frozen=True)
class Shear:
    """The bound of one τ."""

    tau: float

    def __call__(self, G: Matrix) -> float:
        return float(np.linalg.norm(G.real + self.tau * G.imag))

    def system(self, of: System) -> System:
        A, B, C, F = of
        weights = np.array([[1 - 1j * self.tau, -1 - 1j * self.tau]]) / 2
        return System(np.kron([[1, 0], [0, -1]], A), np.vstack([B, B]), np.kron(weights, C), F)


def best_bound(G: Matrix) -> Stretch | Shear:
    """The one that is μ at this G."""
    from scipy.optimize import brentq

    imaginary = float(np.linalg.norm(G.imag))
    if imaginary == 0:
        return Stretch(1)
    if min(G.shape) == 1:
        return Shear(-float(np.sum(G.real * (G.imag / imaginary))) / imaginary)

    def slope(log: float) -> float:
        U, _, Vh = np.linalg.svd(Stretch(math.exp(log)).matrix(G), full_matrices=False)
        return float(np.sum(Vh[1, G.shape[1] :] ** 2) - np.sum(U[len(G) :, 1] ** 2))

    left = math.log(1e-5 * imaginary / np.linalg.norm(G))
    if slope(left) >= 0:
        return Stretch(math.exp(left))
    for right in _LOGS:
        if slope(right) > 0:
            return Stretch(math.exp(brentq(slope, left, right, xtol=1e-12, disp=False)))
        left = right
    return Stretch(1)


def real_gain(G: Matrix) -> float:
    """μ(G)."""
    return best_bound(G)(G) if np.isfinite(G).all() else math.inf


def least_real_perturbation(G: Matrix) -> Matrix | None:
    """A real Δ with I − Δ G singular, as small as can be found; None if there is none."""
    found = [*_perturbations(G), *(delta.T for delta in _perturbations(G.T))]
    return min(found, key=lambda delta: np.linalg.norm(delta, 2), default=None)


def _perturbations(G: Matrix) -> Iterator[Matrix]:
    """For each input z that may be the best, the least real Δ with Δ G z = z, if there is one."""
    for z in _inputs(G):
        image = G @ z
        sources, targets = (np.column_stack([x.real, x.imag]) for x in (image, z))
        delta = np.linalg.lstsq(sources.T, targets.T, rcond=1e-13)[0].T
        if z.any() and np.linalg.norm(delta @ image - z) <= 1e-11 * np.linalg.norm(z):
            yield delta


def _inputs(G: Matrix) -> Iterator[Matrix]:
    m = G.shape[1]
    if (kernel := scipy.linalg.null_space(G.imag, rcond=1e-13)).size:  # The limit γ → 0.
        yield kernel @ np.linalg.svd(G.real @ kernel)[2][0]
    U, _, Vh = np.linalg.svd(G, full_matrices=False)
    yield Vh[0].conj()
    if min(G.shape) == 1:
        return
    # At γ = 1, a multiple σ₁ has a pair of singular vectors with uᵀ u = vᵀ v.
    u, v = U[:, :2], Vh[:2].conj().T
    yield from (v @ weights for weights in _isotropic(v.T @ v - u.T @ u))
    bound = best_bound(G)
    assert isinstance(bound, Stretch)
    U, values, Vh = np.linalg.svd(bound.matrix(G), full_matrices=False)
    vectors = [Vh[1]]
    # Where σ₂ is multiple, some vector of its subspace has the slope 0.
    near = np.abs(values - values[1]) <= 1e-8 * values[1]
    u, v = U[len(G) :, near], Vh[near, m:].T
    slopes, mixes = np.linalg.eigh(v.T @ v - u.T @ u)
    if slopes[0] < 0 < slopes[-1]:
        vectors.append((mixes[:, [0, -1]] @ np.sqrt([slopes[-1], -slopes[0]])) @ Vh[near])
    yield from (x[:m] + 1j * bound.gamma * x[m:] for x in vectors)


def _isotropic(S: Matrix) -> list[Matrix]:
    """The w with wᵀ S w = 0, for a symmetric S of order 2."""
    root = np.sqrt(complex(S[0, 1] ** 2 - S[0, 0] * S[1, 1]))
    return [np.array([S[1, 1], sign * root - S[0, 1]]) for sign in (1, -1)]
