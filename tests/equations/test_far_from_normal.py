"""Stable matrices whose powers rise by dozens of digits before they decay."""

import flint
import numpy as np
import pytest

import mateq
from mateq import _core
from mateq.equations._riccati._diagnosis import diagnose


def chain(n, coupling, discrete, shape="bidiagonal"):
    rng = np.random.default_rng(n)
    N = np.triu(rng.standard_normal((n, n)), 1) if shape == "triangular" else np.eye(n, k=1)
    A = (0.5 if discrete else -1) * np.eye(n) + coupling * N
    if shape == "convection":
        A += np.eye(n, k=-1) / (64 * coupling)
    if shape == "rotated":  # By a reflector with dyadic entries, which rounds nothing.
        v = rng.choice([-1, 1], n) * (np.arange(n) >= n - 2 ** int(np.log2(n)))
        U = np.eye(n) - 2 * np.outer(v, v) / (v @ v)
        A = U @ A @ U
    return A, rng.standard_normal((n, 1))


def exact_solution(A, B, discrete):
    """For Q = I and R = 1, by doubling in 400 bits."""
    with flint.ctx.workprec(400):
        A, B, I = (flint.arb_mat(M.tolist()) for M in (A, B, np.eye(len(A))))
        G, H = B * B.transpose(), I

        def inverse(M):
            return M.solve(I, algorithm="approx")

        if not discrete:
            R = inverse(A - I)
            V = 2 * inverse((A - I).transpose() + R * G)
            A, G, H = I + V.transpose(), R * G * V, V * R
        for _ in range(12):
            W, AT = inverse(I + G * H), A.transpose()
            A, G, H = (M.mid() for M in (A * W * A, G + A * W * G * AT, H + AT * H * W * A))
        return np.array(H.tolist(), float)


@pytest.mark.parametrize("shape", ["bidiagonal", "rotated"])
@pytest.mark.parametrize("family", [mateq.Riccati, mateq.DiscreteRiccati])
def test_continuation_finds_and_proves_the_solution(family, shape):
    discrete = family is mateq.DiscreteRiccati
    A, B = chain(24, 4, discrete, shape)
    native = family(A, B, np.eye(24))._extremal({}).native()
    solved = native.solve("continuation", True, None, False, False)
    X = exact_solution(A, B, discrete)
    assert solved.proven()
    assert np.abs(solved.X() - X).max() <= 2.3e-16 * np.abs(X).max()
    assert solved.relative_error(solved.X()) < 2e-16


@pytest.mark.parametrize("sign", [1, -1])
def test_continuation_takes_every_form(sign):
    A, B = chain(12, 4, False)
    E = np.eye(12) + 0.25j * np.eye(12, k=-1)
    equation = mateq.Riccati(sign * E @ A, B, np.eye(12), 3, E=E, S=B[::-1] / 8)
    expected = equation.solve(select="stabilizing" if sign > 0 else "antistabilizing").X
    solved = equation._extremal({}).native().solve("continuation", sign > 0, None, False, False)
    assert np.abs(solved.X() - expected).max() <= 2.3e-16 * np.abs(expected).max()


def test_an_order_beyond_wide_arithmetic():
    A, B = chain(162, 1.3, False)
    solution = mateq.Riccati(A, B, np.eye(162)).solve()
    assert solution.proven
    assert solution.error_bound < 2e-16
    assert solution.poles.real.max() < 0


@pytest.mark.parametrize("bits", [60, 100, 160])
@pytest.mark.parametrize("unit", [1, 1j])
def test_definiteness_is_decided_beyond_double_precision(bits, unit):
    """M is singular, so the sign of a tiny shift decides."""
    factor = np.eye(6, 5) + 2 * unit * np.eye(6, 5, k=-1)
    M, D = (np.asfortranarray(Z) for Z in (factor @ factor.conj().T, unit * np.eye(6) / unit))
    exceeds = (_core.real if unit == 1 else _core.complex).exceeds
    assert exceeds(M, -(2.0**-bits) * D) or bits > 100
    assert not exceeds(M, 0 * D)
    assert not exceeds(M, 2.0**-bits * D)


@pytest.mark.parametrize("shape", ["bidiagonal", "triangular", "convection", "rotated"])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("coupling", [2, 64])
def test_a_stable_system_is_never_said_to_have_no_solution(shape, discrete, coupling):
    n = 64
    A, B = chain(n, coupling, discrete, shape)
    I = np.eye(n)
    for data in (
        {"A": A, "B": B, "Q": I, "R": I[:1, :1]},
        {"A": A, "B": I[:, :1], "Q": np.diag(I[-1]), "R": I[:1, :1]},
        {"A": 3 * A, "E": 3 * I, "B": B, "Q": I, "R": I[:1, :1], "S": 0 * B},
        {"A": A, "G": B @ B.T, "Q": 0 * I},
    ):
        error = diagnose(data, discrete, "stabilizing", False)
        assert isinstance(error, mateq.ConvergenceError)
        assert "precision" in str(error)
    family = mateq.DiscreteLyapunov if discrete else mateq.Lyapunov
    assert "may have a unique solution" in str(family(A, I)._model({}).singularity())


@pytest.mark.parametrize("coupling", [2.0**-10, 1, 8])
def test_an_unstable_mode_at_the_end_of_a_long_chain_counts_as_reached(coupling):
    A, _ = chain(64, coupling, False)
    A[0, 0] = 1
    data = {"A": A, "B": np.eye(64)[:, -1:], "Q": np.eye(64), "R": np.eye(1)}
    assert isinstance(diagnose(data, False, "stabilizing", False), mateq.ConvergenceError)


def test_a_slow_triangular_mode_is_not_taken_for_one_on_the_axis():
    A, _ = chain(170, 2.0**20, False)
    A[0, 0] = -1e-18
    with pytest.raises(mateq.MateqError, match="overflows") as caught:
        mateq.Lyapunov(A, np.eye(170)).solve()
    assert "no unique" not in str(caught.value)
