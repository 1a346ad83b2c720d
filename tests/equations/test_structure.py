"""The structure of real models, which has paths of its own: zeros, blocks and low rank."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from support import reference

import mateq


def dynamics(shape, n, rng):
    """A stable A."""
    half = n // 2
    frequencies = np.logspace(0, 2, half)
    if shape == "modal":
        order = rng.permutation(n)
        turns = [[[0, 1], [-w * w, -0.02 * w]] for w in frequencies]
        return scipy.linalg.block_diag(*turns)[np.ix_(order, order)]
    if shape == "second order":
        U = np.linalg.qr(rng.standard_normal((half, half)))[0]
        K = U * frequencies**2 @ U.T
        return np.block([[0 * K, np.eye(half)], [-K, -0.01 * K - 0.1 * np.eye(half)]])
    if shape == "cascade":
        stages = np.arange(n) // 7
        N = rng.standard_normal((n, n)) / np.sqrt(n)
        return N * (stages[:, None] <= stages) - np.eye(n)
    return n * n * (np.eye(n, k=1) - 2.1 * np.eye(n) + 0.9 * np.eye(n, k=-1)) / 3


def check(equation):
    solution = equation.solve()
    error = reference.error_at_large_order(equation, solution.X)
    assert error * (1 - 1e-4) <= solution.error_bound <= 2e-16
    assert solution.proven
    return solution


@pytest.mark.parametrize(
    ("shape", "n"), [("modal", 98), ("second order", 128), ("cascade", 50), ("heat", 66)]
)
def test_gramians_and_regulators_have_every_digit(shape, n):
    rng = np.random.default_rng(0)
    A, B = dynamics(shape, n, rng), rng.standard_normal((n, 2))
    Q = np.outer(B[:, 0], B[:, 0])
    check(mateq.Lyapunov(A, Q))
    check(mateq.Riccati(A, B, Q))


@pytest.mark.parametrize("kind", [mateq.Riccati, mateq.DiscreteRiccati])
@pytest.mark.parametrize(("inputs", "gain"), [(3, 1), (3, 1e8), (64, 1j)])
def test_a_g_of_any_rank_and_strength_gives_every_digit(kind, inputs, gain):
    rng, n = np.random.default_rng(1), 64
    A, B = (rng.standard_normal((n, cols)) / 8 for cols in (n, inputs))
    if gain == 1j:
        B = B + 1j * B[::-1]
    G = abs(gain) * B @ B.conj().T
    A = A - 0.9 * np.eye(n) * (kind is mateq.Riccati)
    equation = kind.from_g(A, G=(G + G.conj().T) / 2, Q=np.eye(n))
    X = check(equation).X
    for size in (1e-15, 1e-11):
        N = size * np.abs(X).max() * rng.standard_normal((n, n))
        error = reference.error_at_large_order(equation, X + (N + N.T))
        assert error * (1 - 1e-3) <= equation.assess(X + (N + N.T)).error_bound <= 2 * error


@pytest.mark.parametrize("shape", ["modal", "heat"])
def test_doubling_loses_no_digits_where_it_goes_on_in_a_subspace(shape):
    rng = np.random.default_rng(2)
    equation = mateq.Riccati(dynamics(shape, 80, rng), rng.standard_normal((80, 2)), np.eye(80))
    assert equation.solve(method="doubling", refine=False).error_bound < 1e-10


@pytest.mark.parametrize("kind", [mateq.Riccati, mateq.DiscreteRiccati])
def test_an_unstable_mode_is_reached_through_a_long_chain(kind):
    n, discrete = 66, kind is mateq.DiscreteRiccati
    poles = np.linspace(-0.5, 0.5, n) if discrete else np.linspace(-5, -0.5, n)
    poles[-1] = 0.02 + discrete
    A = np.diag(poles) + 0.3 * np.eye(n, k=-1)
    solution = kind(A, np.eye(n, 1), np.eye(n)).solve()
    assert solution.proven
    assert solution.error_bound < 2e-16
    assert np.abs(solution.X).max() > 1e60


def test_modes_that_the_input_hardly_reaches_keep_their_own_digits():
    poles, b = np.linspace(1, 50, 40), np.logspace(0, -15, 40)
    Q = np.outer(b, b)
    X = mateq.Lyapunov(-np.diag(poles), Q).solve().X
    for (i, j), entry in np.ndenumerate(X):
        assert entry == float(Fraction(Q[i, j]) / (Fraction(poles[i]) + Fraction(poles[j])))
