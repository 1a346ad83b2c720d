"""Singular equations with a known solution: made in the basis of their modes, and then mixed."""

import numpy as np
import scipy.linalg

import mateq

ROTATION = np.array([[0.0, 1], [-1, 0]])
JORDAN = np.eye(3, k=1)
BOUNDARY = {
    # The continuous and the discrete block.
    "one": (np.zeros((1, 1)), np.eye(1)),
    "three": (np.zeros((3, 3)), np.eye(3)),
    "oscillator": (2 * ROTATION, ROTATION),
    "seasonal": (scipy.linalg.block_diag(0, ROTATION, 3 * ROTATION), np.roll(np.eye(4), 1, 0)),
    "jordan": (JORDAN[:2, :2], np.eye(2) + JORDAN[:2, :2]),
    "jordan3": (JORDAN, JORDAN - np.eye(3)),
    "mirrored": (np.diag([0.25, -0.25]), np.diag([4, 0.25])),
}
BASES = ("plain", "whole", "rounded", "complex")


def random(rng, rows, cols, basis):
    """With few digits, unless the basis is rounded anyway."""
    if basis in ("plain", "whole"):
        return rng.integers(-3, 4, (rows, cols)).astype(float)
    M = rng.standard_normal((rows, cols))
    return M + 1j * rng.standard_normal((rows, cols)) if basis == "complex" else M


def mixing(rng, n, basis):
    """T and its inverse."""
    if basis == "plain":
        T = np.eye(n)[rng.permutation(n)]
        return T, T.T
    if basis == "whole":
        T = np.eye(n)
        for _ in range(2 * n):
            i, j = rng.choice(n, 2, replace=False)
            T[i] += rng.choice([-1, 1]) * T[j] * (abs(T[i]).max() + abs(T[j]).max() < 4)
        return T, np.rint(np.linalg.inv(T))
    T = np.linalg.qr(random(rng, n, n, basis))[0] @ (np.eye(n) + np.triu(rng.random((n, n))) / n)
    return T, np.linalg.inv(T)


def stable(rng, n, basis, discrete):
    M = random(rng, n, n, basis)
    M = M / 2 ** np.ceil(np.log2(1 + 1.3 * abs(np.linalg.eigvals(M)).max()))
    return M if discrete else M - 1.5 * np.eye(n)


def descriptor(rng, n, basis):
    return np.eye(n) + np.triu(random(rng, n, n, basis), 1) / 8


def lyapunov(seed, modes, basis, discrete, with_e=False, n=4):
    """The equation, its solution, and the number of modes that Q does not excite."""
    rng, block = np.random.default_rng(seed), BOUNDARY[modes][discrete]
    cls, k = mateq.DiscreteLyapunov if discrete else mateq.Lyapunov, len(block)
    A, B = stable(rng, n, basis, discrete), random(rng, n, n, basis)
    X = cls(A, B @ B.conj().T).solve().X
    T, inverse = mixing(rng, n + k, basis)
    A = T @ np.block([[A, random(rng, n, k, basis) / 4], [np.zeros((k, n)), block]]) @ inverse
    B, X = T[:, :n] @ B, T[:, :n] @ X @ T[:, :n].conj().T
    if not with_e:
        return cls(A, B @ B.conj().T), X, k
    E = descriptor(rng, n + k, basis)
    return cls(E @ A, E @ B @ (E @ B).conj().T, E=E), X, k


def riccati(seed, modes, basis, discrete, form="", n=3):
    """Likewise. The form has any of E, S and G; and U for modes that no input reaches."""
    rng = np.random.default_rng(seed)
    block = np.array([[2.0, 1], [-1, 2]]) if modes == "unstable" else BOUNDARY[modes][discrete]
    cls, k = mateq.DiscreteRiccati if discrete else mateq.Riccati, len(block)
    A, B = stable(rng, n, basis, discrete), random(rng, n + k, 2, basis)
    C = random(rng, n, n, basis) + 8 * np.eye(n)
    B[n:] *= "U" not in form
    X = cls(A, B[:n], C.conj().T @ C).solve().X
    T, inverse = mixing(rng, n + k, basis)
    A = T @ np.block([[A, np.zeros((n, k))], [random(rng, k, n, basis) / 4, block]]) @ inverse
    B, C, X = T @ B, C @ inverse[:n], inverse[:n].conj().T @ X @ inverse[:n]
    Q, more = C.conj().T @ C, {}
    if "G" in form:
        return cls.from_g(A, B @ B.conj().T, Q), X, k
    if "S" in form:
        K = random(rng, 2, n + k, basis) / 2
        A, Q, more["S"] = A + B @ K, Q + K.conj().T @ K, K.conj().T
    if "E" in form:
        more["E"] = E = descriptor(rng, n + k, basis)
        A, B, inverse = E @ A, E @ B, np.linalg.inv(E)
        X = inverse.conj().T @ X @ inverse
    return cls(A, B, Q, **more), X, k


def in_other_units(equation, rng):
    """The equation in units spread over 2^60, and the factors on the entries of its solution."""
    m = dict(equation.coefficients)
    n = len(m["A"])
    cols = 2.0 ** rng.integers(-30, 31, n)
    rows = 2.0 ** rng.integers(-30, 31, (n, 1)) if "E" in m else 1 / cols[:, None]
    cost, time = 2.0 ** rng.integers(-30, 31, 2)
    time = 1 if "Discrete" in type(equation).__name__ else time
    A, E = time * rows * m["A"] * cols, rows * m["E"] * cols if "E" in m else None
    if "B" not in m and "G" not in m:
        Q = time * cost * rows * m["Q"] * rows.T
        return type(equation)(A, Q, E=E), cost / np.outer(cols, cols)
    Q, factors = time * cost * np.outer(cols, cols) * m["Q"], cost / (rows * rows.T)
    if "G" in m:
        return type(equation).from_g(A, time / cost * rows * m["G"] * rows.T, Q), factors
    inputs = 2.0 ** rng.integers(-30, 31, m["B"].shape[1])
    S = time * cost * cols[:, None] * m["S"] * inputs if "S" in m else None
    R = time * cost * np.diag(inputs**2)
    return type(equation)(A, time * rows * m["B"] * inputs, Q, R, E=E, S=S), factors
