"""Solutions with a multiple pole on or near the stability boundary: found, and within the bound."""

import numpy as np
import pytest
import scipy.linalg
from support import marginal
from support.marginal import KINDS, kalman, planted, power

import mateq
from mateq import compat

every_kind = pytest.mark.parametrize("kind", KINDS)
LAGS = np.array([16, 0, 1, -1, 0, 1, -1, -1, 0, 1, 1, 0, -1]) / 64


@every_kind
@pytest.mark.parametrize("k", range(1, 7))
def test_the_bound_holds_at_a_pole_of_any_multiplicity(kind, k):
    solution = planted(kind, k, k, others=k % 2, is_complex=k in (2, 5)).solve()
    assert 2.0**-26 <= solution.error_bound < (1e-7 if k < 3 else 5e-3)
    assert not solution.proven


@every_kind
def test_wild_units_lose_no_marginal_solution(kind):
    for seed in range(2):
        assert planted(kind, seed, 2, others=seed, spread=60).solve().error_bound < 1e-4


def test_random_poles_on_and_near_the_boundary():
    outcomes = [marginal.outcome(seed) for seed in range(44)]
    assert outcomes.count("proven") >= 8
    assert outcomes.count("solved") >= 10
    assert sum(outcome.startswith("refused") for outcome in outcomes) <= 2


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
    proven, refusals = 0, []
    for seed in range(40):
        try:
            proven += marginal.loosely_chained(seed).solve().proven
        except mateq.ConvergenceError as error:
            refusals.append(str(error))
    assert proven >= 30
    assert refusals
    assert all("for want of precision" in refusal for refusal in refusals)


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
