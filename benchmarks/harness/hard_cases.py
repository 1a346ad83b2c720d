"""Equations on or beyond the edge of solvability, each with an ordinary neighbour.

Where rounding would move an equation off the edge, its data are short binary fractions.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import mateq
from harness.inputs import DISCRETE_KINDS, Data, Matrix, hermitian_part


@dataclass(frozen=True)
class HardCase:
    """It must raise `refusal`, or has the `marginal` solution, or else a stabilizing one."""

    name: str
    kind: str
    data: Data
    neighbour: Data
    refusal: type[mateq.MateqError] | None = None
    marginal: Matrix | None = None

    @property
    def sort(self) -> str:
        if self.refusal:
            return "A refusal"
        return "An X with many zero rows" if self.marginal is None else "A marginal solution"


def hard_cases(*, small: bool) -> Iterator[HardCase]:
    for kind in ("care", "dare"):
        for n in (12,) if small else (30, 100):
            yield _level_too_low(kind, n)
    for kind in ("lyapunov", "discrete_lyapunov"):
        yield _singular(kind, 12 if small else 150)
    for kind in ("care", "dare"):
        yield _unstabilizable(kind, 8 if small else 64)
    yield _consensus(8 if small else 50)
    for n in (2, 8 if small else 32):
        yield _pole_on_circle(n)
    yield _hidden_series(*((4, 3) if small else (10, 15)))


def _level_too_low(kind: str, n: int) -> HardCase:
    """One step of a bisection on the H∞ level, with three disturbances and four controls."""
    rng = np.random.default_rng(n)
    N = rng.normal(size=(n, n)) / np.sqrt(n)
    A = 0.9 * N if kind == "dare" else N - 0.9 * np.eye(n)
    B, C = rng.normal(size=(n, 7)), rng.normal(size=(5, n))
    low, high = (
        {"A": A, "B": B, "Q": hermitian_part(C.T @ C), "R": np.diag([-(level**2)] * 3 + [1.0] * 4)}
        for level in (1.5 if kind == "care" else n / 4, 1e3)
    )
    return HardCase("H∞ level too low", kind, low, high, mateq.NoSolutionError)


def _singular(kind: str, n: int) -> HardCase:
    """Diffusion on a graph, beside the same with a leak."""
    L, I = _laplacian(n, seed=1), np.eye(n)
    A, leaky = (I - L / 64, 0.9 * (I - L / 64)) if kind in DISCRETE_KINDS else (-L, -L - I)
    data = {"A": A, "Q": I - 1 / n}
    return HardCase("singular", kind, data, data | {"A": leaky}, mateq.SingularEquationError)


def _unstabilizable(kind: str, n: int) -> HardCase:
    """No input reaches one mode, which a reflection hides. In the neighbour that mode is stable."""
    rng = np.random.default_rng(n)
    N, B = (np.round(256 * rng.normal(size=(n, m)) / np.sqrt(n)) / 256 for m in (n, n // 4))
    N[-1], B[-1] = 0, 0
    I, U = np.eye(n), _reflection(n)

    def data(mode: float) -> Data:
        A = N.copy() if kind == "dare" else N - 0.625 * I
        A[-1, -1] = mode
        return {"A": U @ A @ U, "B": U @ B, "Q": I, "R": np.eye(n // 4)}

    return HardCase("unstabilizable", kind, data(1.5), data(-0.5), mateq.NoSolutionError)


def _consensus(n: int) -> HardCase:
    """Integrators that only have to agree: X² = L, with one closed-loop pole at 0."""
    L, I = _laplacian(n, seed=n), np.eye(n)
    values, U = np.linalg.eigh(L)
    X = (U[:, 1:] * np.sqrt(values[1:])) @ U[:, 1:].T
    data = {"A": 0 * I, "B": I, "Q": L, "R": I}
    return HardCase("a pole at 0", "care", data, data | {"Q": L + I}, marginal=X)


def _pole_on_circle(n: int) -> HardCase:
    """X = I, and the closed loop is A / 2."""
    I, U = np.eye(n), _reflection(n)

    def data(pole: float) -> Data:
        A = U @ np.diag([2 * pole, *np.arange(1, n) / n]) @ U
        return {"A": A, "B": I, "Q": I - A @ A / 2, "R": I}

    return HardCase("a pole at 1", "dare", data(1), data(0.5), marginal=I)


def _hidden_series(series: int, lags: int) -> HardCase:
    """The Kalman filter of a vector autoregression in a test of Granger causality.

    All series but one are observed, so their lags are known exactly and their rows of X are zero.
    """
    n, rng = series * lags, np.random.default_rng(series)
    A = np.eye(n, k=-series)
    A[:series] = np.hstack([rng.normal(size=(series, series)) * 0.3 * 0.8**k for k in range(lags)])
    damping = 0.98 / np.abs(np.linalg.eigvals(A)).max()
    A[:series] *= np.repeat(damping ** np.arange(1, lags + 1), series)
    V, K = hermitian_part(np.cov(rng.normal(size=(series, 40)))), np.eye(n, series)
    data = {"A": A.T, "B": A[1:series].T, "Q": K @ V @ K.T, "R": V[1:, 1:], "S": K @ V[:, 1:]}
    return HardCase("zero rows in X", "dare", data, data | {"Q": data["Q"] + 1e-6 * np.eye(n)})


def _laplacian(n: int, seed: int) -> Matrix:
    """Of a path, with a tenth of the other edges."""
    edges = np.triu(np.random.default_rng(seed).random((n, n)) < 0.1, 1) | np.eye(
        n, k=1, dtype=bool
    )
    W = 1.0 * (edges | edges.T)
    return np.diag(W.sum(1)) - W


def _reflection(n: int) -> Matrix:
    """Exactly orthogonal if n is a power of two."""
    return np.eye(n) - 2 / n
