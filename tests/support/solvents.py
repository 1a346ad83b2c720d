"""Trials of the solutions that users mean: stable solvents, queues and leads."""

import flint
import numpy as np
import pytest

import mateq
from support import reference


def macro_model(seed):
    """A, B, C with sparse leads and lags, as of a linearized economy. A is singular."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 8))
    A, B, C = rng.standard_normal((3, n, n)) * rng.uniform(0.3, 1.5, (3, 1, 1))
    A[rng.permutation(n)[: rng.integers(1, n)]] = 0
    C[:, rng.random(n) < 0.3] = 0
    return A, B + np.diag(rng.uniform(1, 3, n)), C


def precise_moduli(A, B, C):
    """Of the finite roots, in order, from the exact determinant."""
    points = range(2 * len(A) + 1)
    A, B, C = (
        flint.fmpq_mat([[flint.fmpq(*float(x).as_integer_ratio()) for x in row] for row in M])
        for M in (A, B, C)
    )
    values = flint.fmpq_mat([[(A * z * z + B * z + C).det()] for z in points])
    powers = flint.fmpq_mat([[z**k for k in points] for z in points])
    roots = flint.fmpq_poly(powers.solve(values).entries()).complex_roots()
    return np.sort([float(abs(z)) for z, count in roots for _ in range(count)])


def check_model(seed):
    """Returns the verdict, and the solution if there is one."""
    data = macro_model(seed)
    equation, moduli, n = mateq.UnilateralQuadratic(*data), precise_moduli(*data), len(data[0])
    inside = int((moduli < 1).sum())
    if inside != n:
        verdict = "indeterminate" if inside > n else "no stable solution"
        with pytest.raises(mateq.NoSolutionError, match=f"{verdict}.* are {inside} inside"):
            equation.solve(select="stable")
        return verdict, None
    solution = equation.solve(select="stable")
    assert reference.error(equation, solution.X) <= solution.error_bound < 1e-14
    assert np.sort(np.abs(np.linalg.eigvals(solution.X))) == pytest.approx(moduli[:n], abs=1e-6)
    return "determinate", solution


def queue(n, load, seed, *, discrete=False):
    """A, B, C of the equation for G. The sums of the rows and the load are off by rounding."""
    rng = np.random.default_rng(seed)
    A, N, C = rng.random((3, n, n)) * (rng.random((3, n, n)) < max(0.2, 2 / n))
    N = N + np.roll(np.eye(n), 1, axis=1)
    A, C = A + np.diag(rng.random(n)), C + np.diag(rng.random(n))
    for _ in range(40):
        S = A + N + C - np.diag((A + N + C).sum(axis=1))
        u = np.linalg.solve(np.vstack([S.T[1:], np.ones(n)]), np.eye(n)[-1])
        A = A * load * (u @ C).sum() / (u @ A).sum()
    rates = (A + N + C).sum(axis=1)
    if discrete:
        top = 1.1 * rates.max()
        return A / top, N / top + np.diag(1 - rates / top) - np.eye(n), C / top
    return A, N - np.diag(rates), C


def periodic_queue(period, load, seed):
    """Two phases for each level modulo the period."""
    rng, turn = np.random.default_rng(seed), np.roll(np.eye(period), 1, axis=1)
    A, N, C = (
        np.kron(M, np.ones((2, 2))) * rng.random((2 * period,) * 2)
        for M in (turn, np.eye(period), turn.T)
    )
    for _ in range(80):
        B = N - np.diag((A + N + C).sum(axis=1))
        u = np.linalg.svd(A + B + C)[0][:, -1]
        A = A * load * (u @ C).sum() / (u @ A).sum()
    return A, N - np.diag((A + N + C).sum(axis=1)), C


def check_queue(n, load, seed, *, discrete=False):
    solution = mateq.UnilateralQuadratic(*queue(n, load, seed, discrete=discrete)).solve()
    assert solution.X.min() >= 0
    assert np.abs(solution.X.sum(axis=1) - 1).max() < 1e-13
    return solution


def lead(width, seed, kind):
    """H and the hopping V of a "clean" or "rough" strip, or one with a "singular" complex V."""
    rng = np.random.default_rng(seed)
    H, V = -np.eye(width, k=1) - np.eye(width, k=-1), -np.eye(width)
    if kind != "clean":
        H, V = H + np.diag(rng.uniform(-0.3, 0.3, width)), V + 0.1 * np.eye(width, k=1)
    if kind == "singular":
        V = V * np.exp(1j * rng.random(width)) * (np.arange(width) % 2 == 0)
    return H, V


def check_lead(H, V, energy, broadening):
    """Any other solution has a growing mode, or one whose current Im X shows to flow backward."""
    Q = (energy + 1j * broadening) * np.eye(len(H)) - H
    solution = mateq.Rational(V, Q, B=V.conj().T).solve()
    X = solution.X
    size = np.abs(X).max()
    assert np.abs(np.linalg.eigvals(np.linalg.solve(X, V))).max() < 1 + 1e-9
    assert np.linalg.eigvalsh((X - X.conj().T) / 2j)[0] > -1e-13 * size
    assert solution.error_bound < 1e-14
    return solution
