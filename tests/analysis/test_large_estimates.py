"""The estimates that only large equations take, against Kronecker matrices and closed forms."""

import numpy as np
import pytest
import scipy.linalg

import mateq

SEARCHED, SINGLE = 32, 128  # From these orders on, columns are searched, and in single precision.
EPSILON = 2.0**-52


def gaussian(rng, rows, cols):
    return rng.standard_normal((rows, cols)) / np.sqrt(rows)


def oscillators(n, rng):
    poles = zip(np.logspace(-3, -1, n // 2), rng.uniform(1, 50, n // 2), strict=True)
    return scipy.linalg.block_diag(*([[-a, w], [-w, -a]] for a, w in poles))


def system(shape, n, discrete):
    rng = np.random.default_rng(7)
    N, units, I = gaussian(rng, n, n), 2.0 ** rng.integers(-12, 12, n), np.eye(n)
    A = {
        "dense": N - 1.2 * I,
        "wild units": (N - 1.2 * I) * units / units[:, None],
        "oscillators": oscillators(n, rng),
        "heat": np.eye(n, k=1) - 2 * I + np.eye(n, k=-1),
    }[shape]
    B = gaussian(rng, n, 2)
    return (scipy.linalg.expm(0.3 * A) if discrete else A), B


def inverse_columns(A, discrete):
    """[k, l, i, j] is entry (k, l) of Ω⁻¹(eᵢ eⱼᵀ), for Ω(Y) = A Y + Y Aᵀ or A Y Aᵀ − Y."""
    n, I = len(A), np.eye(len(A))
    K = np.kron(A, A) - np.eye(n * n) if discrete else np.kron(A, I) + np.kron(I, A)
    return np.linalg.inv(K).reshape(n, n, n, n)


def hermitian_norm(columns):
    """The 1-norm for arguments and results that are made symmetric."""
    return np.abs(columns + columns.swapaxes(0, 1)).sum(axis=(0, 1)).max() / 2


@pytest.mark.parametrize("shape", ["dense", "wild units", "oscillators", "heat"])
@pytest.mark.parametrize("discrete", [False, True])
def test_lyapunov_columns_are_nearly_the_largest(shape, discrete):
    n = SEARCHED
    A, B = system(shape, n, discrete)
    Q = B @ B.T
    solution = (mateq.DiscreteLyapunov if discrete else mateq.Lyapunov)(A, Q).solve()
    X, columns = solution.X, inverse_columns(A, discrete)
    exact = {
        "Q": hermitian_norm(columns),
        "A": 2 * hermitian_norm(columns @ (A @ X if discrete else X)),
    }
    for name, K in solution.condition(norm="1").absolute.items():
        assert 0.85 * exact[name] <= K <= (1 + 1e-7) * exact[name], name
    A, X = np.abs(A), np.abs(X)
    products = 3 * X + (2 * n + 2) * A @ X @ A.T if discrete else (n + 3) * (A @ X + X @ A.T)
    rows = np.tensordot(np.abs(columns), EPSILON * (3 * np.abs(Q) + products))
    assert 0.8 <= solution.residual_bound() / (rows.max() / X.max()) <= 1.05


@pytest.mark.parametrize("discrete", [False, True])
def test_riccati_columns_are_nearly_the_largest(discrete):
    A, B = system("dense", SEARCHED, discrete)
    G, I = 30 * B @ B.T, np.eye(SEARCHED)
    solution = (mateq.DiscreteRiccati if discrete else mateq.Riccati).from_g(A, G, I).solve()
    X = solution.X
    loop = np.linalg.solve(I + G @ X, A) if discrete else A - G @ X
    columns, left = inverse_columns(loop.T, discrete), loop.T @ X if discrete else X
    exact = {
        "Q": hermitian_norm(columns),
        "A": 2 * hermitian_norm(columns @ left),
        "G": hermitian_norm(left.T @ columns @ left),
    }
    for name, K in solution.condition(norm="1").absolute.items():
        assert 0.85 * exact[name] <= K <= (1 + 1e-7) * exact[name], name


@pytest.mark.parametrize("family", [mateq.Riccati, mateq.DiscreteRiccati])
def test_complex_columns_with_every_coefficient_match_the_dense_operators(family):
    rng, n = np.random.default_rng(3), SEARCHED
    N, M, B, S = (gaussian(rng, n, k) + 1j * gaussian(rng, n, k) for k in (n, n, 2, 2))
    I = np.eye(n)
    solution = family(N / 2, B, I, np.eye(2), S=S / 9, E=I + M / 5).solve()
    analysis, estimate = solution._at_solution, solution.condition(norm="1").absolute
    for name in "BRS":
        derivative = analysis.derivatives[name]
        L = analysis.operator(derivative, structured=True, isometric=False)
        sums = []
        for entry in np.ndindex(derivative.shape):
            images = []
            for phase in (1, 1j):
                H = np.zeros(derivative.shape, complex)
                H[entry] = phase
                images.append(L.unit((H + H.conj().T) / 2 if derivative.hermitian else H))
            turns = np.linspace(0, np.pi, 24, endpoint=False)
            sums += [np.abs(np.cos(t) * images[0] + np.sin(t) * images[1]).sum() for t in turns]
        assert 0.85 <= estimate[name] / (max(sums) * 2.0**L.exponent) <= 1.01, name
    accurate = solution._equation.assess(solution.X).residual_bound()
    assert 0.9 <= solution.residual_bound() / accurate <= 1.5


@pytest.mark.parametrize(("n", "slowest"), [(SINGLE, 0.25), (SINGLE, 1e-9), (402, 0.25)])
def test_one_slow_state_among_many_gives_the_known_one_norms(n, slowest):
    """Single precision serves 0.25. The Schur vectors are dense, so rounding fills every column."""
    N = gaussian(np.random.default_rng(0), n, n)
    A = 1e-13 * N - np.eye(n)
    A[n // 3], A[:, n // 3] = 0, 0
    A[n // 3, n // 3] = -slowest
    solution = mateq.Lyapunov(A, np.eye(n)).solve()
    x, absolute = 1 / (2 * slowest), solution.condition(norm="1").absolute
    assert 0.98 * x <= absolute["Q"] <= (1 + 1e-9) * x
    assert 0.98 * 2 * x**2 <= absolute["A"] <= (1 + 1e-9) * 2 * x**2
    assert solution.residual_bound() == pytest.approx((n + 6) * EPSILON, rel=0.02, abs=0)


@pytest.mark.parametrize("family", [mateq.Lyapunov, mateq.DiscreteLyapunov, mateq.Riccati])
@pytest.mark.parametrize("spread", [0, 3])
def test_frobenius_estimates_with_a_dense_e_are_close_and_from_below(family, spread):
    """The reference takes the same operators in double precision, and in the user's coordinates."""
    rng, n = np.random.default_rng(2), SINGLE
    I, units = np.eye(n), 2.0 ** rng.integers(-spread, spread + 1, n)
    E = I + 0.3 * gaussian(rng, n, n)
    A = E @ (0.7 * gaussian(rng, n, n) - (family is not mateq.DiscreteLyapunov) * I)
    inputs = (gaussian(rng, n, 8),) if family is mateq.Riccati else ()
    solution = family(A * units, *inputs, I, E=E * units).solve()
    analysis = solution._at_solution
    for name, K in solution.condition().absolute.items():
        L = analysis.operator(analysis.derivatives[name], structured=True, isometric=False)
        Y = I
        for _ in range(25):
            Y = L.unit(L.unit.adjoint()(Y / np.linalg.norm(Y)))
        assert 0.97 <= K / (np.sqrt(np.linalg.norm(Y)) * 2.0**L.exponent) <= 1.002, name
