"""Orders at which the fast paths begin: chains of bulges, single precision, tiles."""

import numpy as np
import pytest
import scipy.linalg
from support import reference

import mateq

ORDER = 130


def gaussian(rng, rows, cols, field):
    M = rng.standard_normal((rows, cols)) / np.sqrt(rows)
    return M if field == "real" else (M + 1j * gaussian(rng, rows, cols, "real")) / np.sqrt(2)


def equation_of(family, field, n=ORDER):
    rng = np.random.default_rng(5)
    N, C, B = (gaussian(rng, n, cols, field) for cols in (n, n, n // 4))
    I = np.eye(n)
    Q = C @ C.conj().T + I
    Q = (Q + Q.conj().T) / 2
    stiff = -(I + 0.3 * N) @ np.diag(np.logspace(-3, 3, n)) @ np.linalg.inv(I + 0.3 * N)
    band = np.eye(n, k=1) - 2.5 * I + 0.5 * np.eye(n, k=-1)
    return {
        "lyapunov": lambda: mateq.Lyapunov(N - 1.5 * I, Q),
        "stein": lambda: mateq.DiscreteLyapunov(0.7 * N, Q),
        "hermitian": lambda: mateq.Lyapunov(-Q, C),
        "stiff lyapunov": lambda: mateq.Lyapunov(stiff, Q),
        "sylvester": lambda: mateq.Sylvester(N, C + 0.001 * I, Q),
        "care": lambda: mateq.Riccati(N - 0.6 * I, B, Q),
        "dare": lambda: mateq.DiscreteRiccati(1.1 * N, B, Q),
        "care with g": lambda: mateq.Riccati.from_g(N - 0.6 * I, Q, I),
        "descriptor dare": lambda: mateq.DiscreteRiccati(N, B, Q, E=I + 0.2 * C, S=0.1 * B),
        "stiff care": lambda: mateq.Riccati(stiff, B, Q),
        "banded care": lambda: mateq.Riccati(band, I[:, :3], I),
    }[family]()


@pytest.mark.parametrize(
    ("family", "field"),
    [
        *((family, "real") for family in ("lyapunov", "stein", "stiff lyapunov", "sylvester")),
        *((family, "real") for family in ("care", "dare", "care with g", "descriptor dare")),
        ("stiff care", "real"),
        ("banded care", "real"),
        ("hermitian", "complex"),
        ("care", "complex"),
    ],
)
def test_the_last_digit_is_right_and_the_bound_holds(family, field):
    equation = equation_of(family, field)
    solution = equation.solve()
    error = reference.error_at_large_order(equation, solution.X)
    assert error * (1 - 1e-4) <= solution.error_bound <= 2e-16
    assert solution.proven


@pytest.mark.parametrize("field", ["real", "complex"])
@pytest.mark.parametrize("slowest", [0.5, 1e-9])
def test_estimates_stay_below_the_known_norm_of_a_normal_matrix(field, slowest):
    """Single precision serves the first, and would get no digit of the second."""
    rng = np.random.default_rng(1)
    U = np.linalg.qr(gaussian(rng, ORDER, ORDER, field))[0]
    turns = [[[-a, 1], [-1, -a]] for a in (slowest, *np.linspace(2, 3, ORDER // 2 - 1))]
    A = U @ scipy.linalg.block_diag(*turns) @ U.conj().T
    sep = mateq.Lyapunov(A, np.eye(ORDER)).solve().condition().sep
    assert 1 - 1e-15 / slowest <= sep / (2 * slowest) <= 1.02


@pytest.mark.parametrize("family", ["stein", "care", "dare"])
def test_estimates_lie_between_a_real_change_and_the_upper_bound(family):
    equation = equation_of(family, "real")
    solution = equation.solve()
    estimate, upper = solution.condition(), solution.condition(method="upper")
    for name, value in estimate.absolute.items():
        moved = equation.perturbed(solution.worst_perturbation({name: 1e-7})).solve().X
        assert 0.95 * np.linalg.norm(moved - solution.X) / 1e-7 <= value <= upper.absolute[name]


@pytest.mark.parametrize("field", ["real", "complex"])
@pytest.mark.parametrize("inputs", [1, 5, ORDER // 2, ORDER // 2 + 1])
@pytest.mark.parametrize("kind", ["stabilizing", "antistabilizing", "discrete"])
def test_doubling_alone_has_the_digits_of_double_precision(kind, inputs, field):
    """With few inputs it keeps G in factors. R is indefinite, as in H-infinity design."""
    rng = np.random.default_rng(4)
    N, B, M = (gaussian(rng, ORDER, cols, field) for cols in (ORDER, inputs, inputs))
    I = np.eye(ORDER)
    R = np.diag([*np.linspace(1, 2, inputs - 1), -50]) + M.conj().T @ M
    options = {"method": "doubling", "refine": False}
    if kind == "discrete":
        solution = mateq.DiscreteRiccati(0.8 * N, B, I, R).solve(**options)
    else:
        A = N - 1.3 * I if kind == "stabilizing" else N + 1.3 * I
        solution = mateq.Riccati(A, B, I, R).solve(select=kind, **options)
    assert solution.error_bound < 1e-11


@pytest.mark.parametrize("field", ["real", "complex"])
@pytest.mark.parametrize("kind", ["stabilizing", "antistabilizing", "discrete"])
def test_doubling_keeps_its_digits_where_the_cost_hardly_sees_unstable_modes(kind, field):
    """One output shows the many unstable modes only faintly."""
    rng = np.random.default_rng(5)
    N, B, C = (gaussian(rng, ORDER, cols, field) for cols in (ORDER, ORDER // 4, 1))
    Q, options = C @ C.conj().T, {"method": "doubling", "refine": False}
    if kind == "discrete":
        solution = mateq.DiscreteRiccati(1.3 * N, B, Q).solve(**options)
    else:
        side = 1 if kind == "stabilizing" else -1
        solution = mateq.Riccati(N - 0.5 * side * np.eye(ORDER), B, Q).solve(select=kind, **options)
    assert solution.error_bound < 1e-6


@pytest.mark.parametrize("n", [60, ORDER])
@pytest.mark.parametrize("weight", [1e-8, 1e-11, 1e-14])
def test_the_estimate_in_b_survives_cheap_control(n, weight):
    """The gain is huge, and Ω⁻¹ cancels all but a tiny part of the terms in B."""
    data = equation_of("care", "real", n).coefficients
    equation = mateq.Riccati(data["A"], data["B"], data["Q"], weight * np.eye(n // 4))
    solution = equation.solve()
    moved = equation.perturbed(solution.worst_perturbation({"B": 1e-7})).solve().X
    change = np.linalg.norm(moved - solution.X) / 1e-7
    assert 0.95 * change <= solution.condition().absolute["B"] <= 1.2 * change


@pytest.mark.parametrize("size", [2, 1e3, 1e8, 1e10, 1e30, 1e40])
def test_estimates_hold_beyond_the_range_of_single_precision(size):
    U = np.linalg.qr(gaussian(np.random.default_rng(2), ORDER, ORDER, "real"))[0]
    condition = mateq.DiscreteLyapunov(size * U, np.eye(ORDER)).solve().condition()
    assert 1 - 1e-12 <= condition.sep / (size**2 - 1) <= 1.05
    assert 0.95 <= condition.value / (1 + 2 * size**2 / (size**2 - 1)) <= 1 + 1e-12


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("first", "last"), [(0, -4), (0, -12), (-12, 0)])
def test_a_graded_matrix_keeps_its_small_eigenvalues(symmetric, first, last):
    """The order is beyond that of wide arithmetic, so the first Schur form has to do."""
    n = 170
    N = gaussian(np.random.default_rng(3), n, n, "real")
    M = np.eye(n) + 0.2 * (N + N.T if symmetric else N)
    d = np.logspace(first, last, n)
    solution = mateq.Lyapunov(-M * np.outer(d, d), np.eye(n)).solve()
    assert solution.proven
    assert solution.error_bound < 2e-16


@pytest.mark.parametrize("n", [40, ORDER])
@pytest.mark.parametrize("kind", ["lyapunov", "riccati"])
def test_balancing_a_nearly_triangular_matrix_does_not_inflate_its_norms(kind, n):
    """The reference is the power method, with Schur forms that are not balanced."""
    rng = np.random.default_rng(0)
    N, B, I = gaussian(rng, n, n, "real"), gaussian(rng, n, 8, "real"), np.eye(n)
    A = 3 * np.triu(N, 1) - I + 1e-12 * N
    if kind == "lyapunov":
        solution = mateq.Lyapunov(A, I).solve()
    else:
        solution = mateq.Riccati(A, B, I, 1e12 * np.eye(8)).solve()
        A = A - B @ solution.gain
    Y = I
    for M in [A, A.T] * 10:
        Y = scipy.linalg.solve_continuous_lyapunov(M, Y / np.linalg.norm(Y))
    norm = np.linalg.norm(Y)
    assert solution.condition().absolute["Q"] == pytest.approx(norm, rel=0.02)
    assert norm <= solution.condition(method="upper").absolute["Q"] <= 2 * norm
