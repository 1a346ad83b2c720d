"""What only Riccati equations have: methods, selections, gains, poles and the boundary."""

import flint
import numpy as np
import pytest
import scipy.linalg
from support import problems, reference
from support.problems import RICCATI_FORMS, Draw, benign

import mateq

every_form = pytest.mark.parametrize("form", RICCATI_FORMS)
both_fields = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
ROTATION = np.array([[0.0, 1], [-1, 0]])


@every_form
@both_fields
@pytest.mark.parametrize("method", ["doubling", "schur", "qz"])
def test_each_method_is_accurate_by_itself_and_refines_to_the_same(form, is_complex, method):
    equation = benign(form, 7, is_complex=is_complex)
    assert equation.solve(method=method, refine=False).error_bound < 1e-9
    assert np.array_equal(equation.solve(method=method).X, equation.solve().X)


@every_form
@both_fields
@pytest.mark.parametrize(("select", "side"), [("stabilizing", 1), ("antistabilizing", -1)])
def test_the_poles_are_those_of_the_selected_solution(form, is_complex, select, side):
    equation = benign(form, 4, is_complex=is_complex)
    solution = equation.solve(select=select)
    assert reference.error(equation, solution.X) <= solution.error_bound < 2e-16
    poles, inside = reference.poles(equation, solution.X)
    assert (side * inside > 0).all()
    assert np.abs(poles[:, None] - solution.poles).min(axis=1).max() < 1e-12 * np.abs(poles).max()
    data = equation.coefficients
    if "G" in data:
        assert solution.gain is None
    else:
        closed = scipy.linalg.eigvals(data["A"] - data["B"] @ solution.gain, data.get("E"))
        assert np.abs(poles[:, None] - closed).min(axis=1).max() < 1e-11 * np.abs(poles).max()


@every_form
def test_a_start_changes_the_route_and_not_the_solution(form):
    equation = benign(form, 4)
    X, other = equation.solve().X, equation.solve(select="antistabilizing").X
    assert np.array_equal(equation.solve(method="newton", start=1.001 * X).X, X)
    assert np.array_equal(equation.solve(start=other).X, X)
    with pytest.raises(mateq.ConvergenceError, match="which exists"):
        equation.solve(method="newton", start=other)


def test_newton_comes_down_from_a_huge_start():
    assert mateq.Riccati(0, 1, 4).solve(method="newton", start=1e20).X == 2


def test_assess_measures_against_the_selected_solution():
    equation = mateq.Riccati(0, 1, 1)
    assert equation.assess(-1).error_bound == pytest.approx(2, rel=1e-5)
    assert equation.assess(-1).poles == 1
    assert equation.assess(-1, select="antistabilizing").error_bound < 1e-16


def test_the_bound_has_the_second_order_term_that_the_classical_figure_lacks():
    solution = mateq.Riccati.from_g(0, 1, 1).assess(1.1)
    assert 1.1 * solution.residual_bound() == pytest.approx(0.0954545, rel=1e-6)
    assert 0.1 <= 1.1 * solution.error_bound < 0.100001


@pytest.mark.parametrize(
    ("equation", "X"),
    [
        (mateq.Riccati(np.diag([1, 2]), [1, 1], np.zeros((2, 2))), [[18, -24], [-24, 36]]),
        (mateq.DiscreteRiccati(2, 1, 0), [[3]]),
        (mateq.DiscreteRiccati([[2, -1], [1, 0]], [1, 0], np.diag([0, 1]), 0), np.eye(2)),
        (mateq.Riccati(-1, np.zeros((1, 0)), 4), [[2]]),
        (mateq.Riccati(-1, np.zeros((1, 0)), 4, E=2), [[1]]),
    ],
    ids=["unobserved", "unobserved discrete", "free input", "no input", "no input, E"],
)
def test_solutions_that_doubling_from_q_would_miss(equation, X):
    np.testing.assert_allclose(equation.solve().X, X, rtol=0, atol=1e-20)


@pytest.mark.parametrize("weight", [1e-30, 1e-16, 1e16, 1e30])
@pytest.mark.parametrize("family", [mateq.Riccati, mateq.DiscreteRiccati])
def test_cheap_and_dear_control(family, weight):
    draw = Draw(7, False)
    equation = family(1.5 * draw.matrix(4, 4), draw.matrix(4, 2), np.eye(4), weight * np.eye(2))
    solution = equation.solve()
    assert reference.error(equation, solution.X) <= solution.error_bound < 2e-16


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("n", [2, 5, 12])
def test_a_planted_marginal_solution_is_found_only_on_request(n, discrete, is_complex):
    draw = Draw(n, is_complex)
    loop = np.triu(np.round(2 * draw.matrix(n, n)), 1) / 16 - np.eye(n) / 2
    loop[:2, :2] = ROTATION
    X = np.diag(2.0 ** draw.rng.integers(0, 2, n))
    if discrete:
        A = (np.eye(n) + X) @ loop
        equation = mateq.DiscreteRiccati(A, np.eye(n), X - A.conj().T @ X @ loop)
    else:
        A = loop + X
        equation = mateq.Riccati(A, np.eye(n), -A.conj().T @ X - X @ loop)
    with pytest.raises(mateq.NoSolutionError, match="marginal=True"):
        equation.solve()
    solution = equation.solve(marginal=True)
    assert np.abs(solution.X - X).max() / 2 <= solution.error_bound < 1e-6


@pytest.mark.parametrize(
    ("equation", "X"),
    [
        (mateq.Riccati(0, 1, 0), [[0]]),
        (mateq.Riccati(np.eye(2, k=1), [0, 1], np.diag([0, 1])), np.diag([0, 1])),
        (mateq.DiscreteRiccati(np.diag([1, 2]), np.eye(2), np.zeros((2, 2))), np.diag([0, 3])),
    ],
)
def test_marginal_solutions_with_unobserved_modes(equation, X):
    solution = equation.solve(marginal=True)
    assert np.abs(solution.X - X).max() <= solution.error_bound * np.abs(X).max() < 1e-6


def test_marginal_loses_nothing_where_a_stabilizing_solution_exists():
    assert benign("care", 4).solve(marginal=True).error_bound < 2e-16


def test_marginal_does_not_invent_a_solution():
    with pytest.raises(mateq.NoSolutionError):
        mateq.Riccati(1, 1, -1 - 1e-9).solve(marginal=True)
    with pytest.raises(mateq.NoSolutionError, match="not stabilizable"):
        mateq.Riccati(1, 0, 1).solve(marginal=True)


@pytest.mark.parametrize(
    "equation",
    [
        mateq.Riccati([[1, 1], [-1, -1]], [1, -1], np.diag([1, 0])),
        mateq.DiscreteRiccati(1, [1, 1], 1, np.diag([1, -1])),
    ],
    ids=["defective mode", "opposed inputs"],
)
def test_marginal_does_not_take_a_solution_at_infinity(equation):
    with pytest.raises(mateq.NoSolutionError, match="cannot be moved"):
        equation.solve(marginal=True)


def test_doubling_goes_on_for_a_slow_mode_of_small_weight():
    equation = mateq.DiscreteRiccati(np.diag([0.1, 0.9]), np.eye(2), np.diag([1, 1e-5]))
    assert equation.solve(refine=False).error_bound < 1e-14


@pytest.mark.parametrize("form", problems.RICCATI_FORMS)
def test_gain_and_poles_of_an_assessed_x_are_its_own(form):
    equation, solution = problems.solved(form, 3)
    X = solution.X + np.triu(np.ones((3, 3)), 1)
    assessed = equation.assess(X)
    with flint.ctx.workprec(reference.BITS):
        pairs = reference.expand(equation, reference.precise_data(equation), reference.precise(X))
        loop = reference.rounded(pairs[1][1][1]).real
    m = equation.coefficients
    if "B" in m:
        np.testing.assert_allclose(m["A"] - m["B"] @ assessed.gain, loop, atol=1e-12)
    poles = np.linalg.eigvals(np.linalg.solve(m.get("E", np.eye(3)), loop))
    np.testing.assert_allclose(np.poly(assessed.poles), np.poly(poles), atol=1e-10)


def test_marginal_is_a_truth_value_in_assess_as_in_solve():
    equation = mateq.Riccati([[3, 1], [4, 2]], [1, 1], [[-11, -5], [-5, -2]])
    assert equation.assess([[2, 1], [1, 1]], marginal="yes").error_bound < 1e-6
    assert equation.assess([[2, 1], [1, 1]], marginal=0).error_bound == np.inf


def test_a_chosen_solution_without_inputs_has_a_condition():
    none = np.zeros((2, 0))
    equation = mateq.Riccati([[-1, 1], [0, -2]], none, np.eye(2), np.zeros((0, 0)), S=none)
    chosen, plain = (equation.solve(select=s) for s in ([-1, -2], "stabilizing"))
    expected = dict(plain.condition(method="exact").absolute)
    assert dict(chosen.condition(method="exact").absolute) == pytest.approx(expected)
    assert expected["B"] == expected["S"] == 0 < expected["A"]
    assert chosen.perturbation_bound({"A": 1e-3, "S": 1}).non_local < 1e-2


def test_a_choice_by_poles_is_refused_for_the_memory_of_its_own_path(monkeypatch):
    n = 300
    monkeypatch.setattr("mateq._memory.machine_memory", lambda: 50 * 8 * n * n)
    equation = mateq.Riccati(-np.eye(n), np.eye(n, 1), np.eye(n))
    for call in (equation.solve, lambda select: equation.assess(np.eye(n), select=select)):
        with pytest.raises(mateq.TooLargeError):
            call(select=-np.ones(n))


def test_the_gain_of_a_nearly_hermitian_x_keeps_its_digits_under_cheap_control():
    A, B = np.array([[1.0, 1], [0, 2]]), np.array([[1, 1], [1, 1 + 1e-7]])
    equation = mateq.DiscreteRiccati(A, B, np.eye(2), 1e-15 * np.eye(2))
    X = equation.solve().X.copy()
    X[0, 1] = np.nextafter(X[0, 1], np.inf)
    with flint.ctx.workprec(reference.BITS):
        a, b, x, r = map(reference.precise, (A, B, X, equation.coefficients["R"]))
        K = reference.solve(r + b.transpose() * x * b, b.transpose() * x * a)
    np.testing.assert_allclose(equation.assess(X).gain, reference.rounded(K).real, rtol=1e-14)
