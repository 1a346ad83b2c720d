"""Solutions with a multiple pole on or near the stability boundary: found, and within the bound."""

import numpy as np
import pytest
import scipy.linalg
from support import marginal
from support.marginal import KINDS, kalman, planted, power

import mateq
from mateq import compat
from mateq.equations._methods import _long_sign

every_kind = pytest.mark.parametrize("kind", KINDS)
LAGS = np.array([16, 0, 1, -1, 0, 1, -1, -1, 0, 1, 1, 0, -1]) / 64


@every_kind
@pytest.mark.parametrize("k", [1, 2, 4, 6])
def test_the_bound_holds_at_a_pole_of_any_multiplicity(kind, k):
    solution = planted(kind, k, k, others=int(k == 1), is_complex=k == 2).solve()
    assert 2.0**-26 <= solution.error_bound < (1e-7 if k < 3 else 5e-3)
    assert not solution.proven


@every_kind
def test_wild_units_lose_no_marginal_solution(kind):
    for seed in range(2):
        assert planted(kind, seed, 2, others=seed, spread=60).solve().error_bound < 1e-4


def test_random_poles_on_and_near_the_boundary():
    outcomes = [marginal.outcome(seed) for seed in range(22)]
    assert outcomes.count("proven") >= 4
    assert outcomes.count("solved") >= 5
    assert sum(outcome.startswith("refused") for outcome in outcomes) == 0


@pytest.mark.parametrize(
    ("factor", "k"),
    [([1, -1], 2), ([1, -1], 3), ([1, 1], 6), ([1, -1, 1], 3), ([1, *[0] * 11, -1], 2)],
    ids=["twice", "thrice", "at -1", "complex pair", "seasonal"],
)
def test_a_kalman_filter_with_unit_roots_and_many_lags(factor, k):
    assert kalman(power(factor, k), LAGS).solve().error_bound < 2e-3


def test_a_multiple_pole_in_a_system_beyond_the_small_orders():
    assert kalman(power([1, -1], 3), np.tile(LAGS, 3) / 4).solve().error_bound < 1e-3


def test_an_exact_start_with_a_defective_closed_loop_is_taken_as_it_stands():
    T = np.eye(6) + np.tri(6, k=-1)
    A = T @ np.eye(6, k=1) @ (np.eye(6) - np.eye(6, k=-1))
    solution = mateq.Riccati(A, T[:, -1], np.zeros((6, 6))).solve(marginal=True)
    assert not solution.X.any()


@pytest.mark.parametrize("kind", ["continuous", "nonsymmetric"])
@pytest.mark.parametrize(("k", "gap"), [(1, 2.0**-36), (2, 2.0**-20), (4, 2.0**-10)])
def test_an_isolated_solution_near_the_boundary_is_proven_to_every_digit(kind, k, gap):
    solution = planted(kind, 1, k, others=1, gap=gap).solve()
    assert solution.proven
    assert solution.error_bound < 2e-16


def test_a_rough_first_solution_leads_to_the_hermitian_one():
    assert planted("rational", 269, 4, others=1, gap=2.0**-7).solve().proven


def test_a_double_pole_next_to_the_boundary_on_both_sides_of_a_nonsymmetric_equation():
    N, M = np.array([[-1, 1], [-1, 1]]), np.array([[1, 1], [-1, -1]])
    X, D = np.array([[2.0, 0], [2, 0]]), np.array([[1, 1], [-2, 0]])
    A, B = N - 2.0**-30 * np.eye(2) - X @ D, M - 2.0**-30 * np.eye(2) - D @ X
    equation = mateq.NonsymmetricRiccati(A, B, -(A @ X + X @ B + X @ D @ X), D)
    solution = marginal.Planted(equation, X, {"select": "stabilizing"}).solve()
    assert solution.proven
    assert solution.error_bound < 2e-16


def test_an_isolated_solution_is_not_taken_for_a_critical_one():
    solutions = [marginal.loosely_chained(seed).solve() for seed in (*range(14), 26, 153)]
    assert sum(solution.proven for solution in solutions) >= 11
    assert max(solution.error_bound for solution in solutions) < 1e-5


@pytest.mark.parametrize("seed", [9, 26])
def test_beyond_the_orders_for_hundreds_of_digits_precision_is_named(seed, monkeypatch):
    monkeypatch.setattr(_long_sign, "_LARGEST_ORDER", 0)
    with pytest.raises(mateq.ConvergenceError, match="for want of precision"):
        marginal.loosely_chained(seed).solve()


def test_a_complex_solution_that_31_digits_take_for_its_neighbour():
    problem = marginal.loosely_chained(26)
    A, B, C, D = problem.equation.coefficients.values()
    turned = mateq.NonsymmetricRiccati(A + 1j * np.eye(3), B - 1j * np.eye(3), 1j * C, -1j * D)
    assert marginal.Planted(turned, 1j * problem.X, problem.options).solve().error_bound < 1e-5


@pytest.mark.parametrize("seed", [41, 45, 96, 131])
def test_steps_that_come_almost_to_rest_far_from_the_solution_give_no_bound(seed):
    assert marginal.weakly_linked(seed).solve().error_bound < 1e-2


def test_a_critical_solution_that_is_not_found_is_not_said_not_to_exist():
    equation = marginal.weakly_linked(45).equation
    error = equation._refusal(equation._pencil(equation._model({})), 1, "stabilizing")
    assert "for want of precision" in str(error)


@pytest.mark.parametrize(
    ("left", "right", "D", "gap"),
    [
        (
            np.diag([1, 1 / 8], 1) - np.diag([0, 0, 2.0**-18]),
            np.diag([1 / 32, 1 / 16], 1) - np.diag([0, 0, 2.0**-16]),
            [[1, -1, 0], [1, 0, 2], [0, -2, 0]],
            2.0**-33,
        ),
        (
            -np.diag([1 / 8, 1 / 128, 0], 1) - np.diag([0, 0, 0, 2.0**-16]),
            np.diag([1, 1, 0], 1) - np.diag([0, 0, 0, 2.0**-12]),
            [[-1, 0, -1, -2], [0, -1, -1, 1], [0.25, -1, -1, -1], [0, 2, 2, -2]],
            0,
        ),
    ],
    ids=["hidden", "feigned"],
)
def test_slow_modes_beside_a_chain_neither_hide_nor_feign_a_gap(left, right, D, gap):
    I, D = np.eye(len(D)), np.array(D)
    X = np.random.default_rng(0).integers(-2, 3, D.shape)
    A, B = left - gap * I - X @ D, right - gap * I - D @ X
    equation = mateq.NonsymmetricRiccati(A, B, -(A @ X + X @ B + X @ D @ X), D)
    assert marginal.Planted(equation, X, {"select": "stabilizing"}).solve().error_bound < 1e-3


def test_slow_modes_beside_a_critical_one_are_not_taken_for_a_gap():
    rates = np.array([0, 1, 2, 3, 4, 5, 6, 4096.0])
    I = np.eye(len(rates))
    A = -np.diag(rates) - I
    equation = mateq.NonsymmetricRiccati(A, A, -2 * A - I, I)
    assert marginal.Planted(equation, I, {"select": "stabilizing"}).solve().error_bound < 1e-7


def formation(shortfall):
    """Double integrators that pay only for their differences, by a nearly semidefinite Q."""
    L, I, Z = 4 * np.eye(4) - np.ones((4, 4)), np.eye(4), np.zeros((4, 4))
    A, B, Q = np.block([[Z, I], [Z, Z]]), np.vstack([Z, I]), np.block([[L, Z], [Z, L]])
    X = np.kron([[2 * 8**0.5, 2], [2, 8**0.5]], L / 4)
    return (A, B, Q - shortfall * np.eye(8), I), X


def test_compat_warns_and_answers_where_rounding_has_removed_the_solution():
    arguments, X = formation(2.0**-51)
    with pytest.raises(mateq.NoSolutionError):
        mateq.Riccati(*arguments).solve(marginal=True)
    for solve in (compat.solve_continuous_are, lambda *data: compat.care(*data)[0]):
        with pytest.warns(scipy.linalg.LinAlgWarning, match="rounding removes"):
            np.testing.assert_allclose(solve(*arguments), X, atol=1e-3)


def test_compat_restores_no_solution_that_more_than_rounding_has_removed():
    with pytest.raises(mateq.NoSolutionError):
        compat.solve_continuous_are(*formation(1e-10)[0])
