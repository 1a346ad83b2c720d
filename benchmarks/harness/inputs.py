"""Random equations of any order, for timing."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

import mateq

Matrix: TypeAlias = NDArray[Any]
Data: TypeAlias = dict[str, Matrix]
"""The coefficients of an equation, by the letters of mateq's classes."""
Planted: TypeAlias = tuple[mateq.Equation[mateq.Solution], Matrix]
"""A well-conditioned equation, and its default solution before the data were rounded."""

# A = factor N + shift I, where the eigenvalues of N fill the unit disc. So the linear equations are
# stable, and the Riccati equations have unstable modes to move.
_FACTOR_AND_SHIFT = {
    "lyapunov": (1.0, -1.5),
    "discrete_lyapunov": (0.7, 0.0),
    "care": (1.0, -0.6),
    "dare": (1.1, 0.0),
}
KINDS = tuple(_FACTOR_AND_SHIFT)
RICCATI_KINDS = ("care", "dare")
DISCRETE_KINDS = ("discrete_lyapunov", "dare")
CLASSES: dict[str, Callable[..., mateq.Equation[mateq.Solution]]] = {
    "lyapunov": mateq.Lyapunov,
    "discrete_lyapunov": mateq.DiscreteLyapunov,
    "care": mateq.Riccati,
    "dare": mateq.DiscreteRiccati,
}


def equation_of(kind: str, data: Data) -> mateq.Equation[mateq.Solution]:
    if "G" in data:
        return (mateq.Riccati if kind == "care" else mateq.DiscreteRiccati).from_g(**data)
    return mateq.Sylvester(**data) if kind == "sylvester" else CLASSES[kind](**data)


def label(kind: str, data: Data) -> str:
    """What a user calls to make the equation, in Markdown."""
    name = "Sylvester" if kind == "sylvester" else CLASSES[kind].__name__
    return f"`{name}{'.from_g' * ('G' in data)}`"


def placed(kind: str, N: Matrix) -> Matrix:
    """The A for an N whose eigenvalues lie in the unit disc."""
    factor, shift = _FACTOR_AND_SHIFT[kind]
    return factor * N + shift * np.eye(len(N))


def random_data(kind: str, n: int, seed: int = 0, *, is_complex: bool = False) -> Data:
    """A from a Gaussian matrix and a positive definite Q; for Riccati, n/4 inputs and R = I."""
    rng = np.random.default_rng(seed)

    def gaussian(cols: int) -> Matrix:
        N = rng.standard_normal((n, cols))
        if is_complex:
            return (N + 1j * rng.standard_normal((n, cols))) / np.sqrt(2 * n)
        return N / np.sqrt(n)

    A, C = placed(kind, gaussian(n)), gaussian(n)
    data = {"A": A, "Q": hermitian_part(C @ C.conj().T + np.eye(n))}
    if kind in RICCATI_KINDS:
        inputs = max(n // 4, 1)
        data |= {"B": gaussian(inputs), "R": np.eye(inputs)}
    return data


def with_g(data: Data) -> Data:
    """A Riccati equation as `from_g` and SLICOT take it. Any other stays as it is."""
    if "R" not in data:
        return data
    G = data["B"] @ np.linalg.solve(data["R"], adjoint(data["B"]))
    return {"A": data["A"], "G": hermitian_part(G), "Q": data["Q"]}


def with_e(data: Data, E: Matrix) -> Data:
    """The same system, E x′ = E A x + E B u."""
    return data | {"E": E} | {name: E @ data[name] for name in "AB" if name in data}


def descriptor_data(kind: str, n: int, seed: int = 0) -> Data:
    """With a dense, well-conditioned E."""
    return with_e(random_data(kind, n, seed), np.eye(n) + 0.3 * gaussians(1, n, seed + 1)[0])


def stiff_data(kind: str, n: int, seed: int = 0) -> Data:
    """A dense, nonnormal A with poles from −1e-3 to −1e3."""
    M, N = gaussians(2, n, seed + 1)
    U = np.linalg.qr(M)[0]
    # Coupling in proportion to the slower pole keeps the poles insensitive to rounding.
    T = np.logspace(-3, 3, n)[:, None] * (2 * np.triu(N, 1) - np.eye(n))
    return random_data(kind, n, seed) | {"A": sampled(kind, U @ T @ U.T, 0.01)}


def hermitian_data(kind: str, n: int, seed: int = 0) -> Data:
    """A is real and symmetric, and its eigenvalues span the real parts of the random family's."""
    N = hermitian_part(gaussians(1, n, seed + 1)[0]) / np.sqrt(2)
    return random_data(kind, n, seed) | {"A": placed(kind, N)}


def sampled(kind: str, A: Matrix, period: float) -> Matrix:
    """The A of a system in continuous time, for an equation of this kind."""
    return scipy.linalg.expm(period * A) if kind in DISCRETE_KINDS else A


def planted_generalized_sylvester(n: int, seed: int = 0) -> Planted:
    """With a dense E, and X of order n."""
    A, B, N, X = gaussians(4, n, seed)
    A, B, E = 0.6 * A, 0.6 * B, np.eye(n) + 0.3 * N
    return mateq.GeneralizedSylvester(A, B, E @ X - A @ X @ B, E=E), X


def planted_rational(n: int, seed: int = 0, *, sign: int = 1) -> Planted:
    """X⁻¹ A has spectral radius 0.7, so the positive definite X is the maximal solution."""
    C, W = gaussians(2, n, seed)
    X = hermitian_part(np.eye(n) + C @ C.T)
    W *= 0.7 / np.abs(np.linalg.eigvals(W)).max()
    return mateq.Rational(X @ W, hermitian_part(X + sign * W.T @ X @ W), sign=sign), X


def planted_power(n: int, seed: int = 0) -> Planted:
    """A cubic with one linear term. The 2-norms of D and E are about 1, and that of X about 0.6."""
    M, N, D, E, X = gaussians(5, n, seed)
    A, B, D, E, X = np.eye(n) + 0.2 * M, np.eye(n) + 0.2 * N, D / 2, E / 2, 0.3 * X
    return mateq.Power(-(A @ X @ B + D @ X @ X @ X @ E), [(A, B)], D, E, 3), X


def gaussians(count: int, n: int, seed: int) -> list[Matrix]:
    """Matrices whose eigenvalues fill the unit disc."""
    return list(np.random.default_rng(seed).standard_normal((count, n, n)) / np.sqrt(n))


def adjoint(M: Matrix) -> Matrix:
    """Of a matrix, or of each in a stack."""
    return M.conj().swapaxes(-1, -2)


def hermitian_part(M: Matrix) -> Matrix:
    return (M + adjoint(M)) / 2
