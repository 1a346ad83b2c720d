"""Properties of `solve`, `assess` and `residual`, over every form of equation."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import STORED, hard, problems, reference
from support.problems import CLASSICAL_FORMS, FORMS, Draw, solved

import mateq

every_form = pytest.mark.parametrize("form", FORMS)
both_fields = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])


@every_form
@both_fields
@pytest.mark.parametrize("n", [1, 2, 5])
def test_every_digit_is_right_and_the_bound_holds(form, is_complex, n):
    equation, solution = solved(form, n, is_complex=is_complex)
    assert reference.error(equation, solution.X) <= solution.error_bound < 2e-16
    assert np.iscomplexobj(solution.X) == is_complex
    if problems.has_hermitian_solution(form):
        assert np.array_equal(solution.X, solution.X.conj().T)
    elif "chosen" in form and n > 1:
        assert not np.allclose(solution.X, solution.X.conj().T)
        poles = reference.poles(equation, solution.X)[0]
        for listed in (solution.poles, problems.selection(form, equation)["select"]):
            np.testing.assert_allclose(np.poly(listed), np.poly(poles), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("n", [17, 67, 290])
@both_fields
@pytest.mark.parametrize("kind", ["lyapunov", "stein", "sylvester", "care"])
def test_a_planted_solution_in_integers_comes_back_exactly(kind, is_complex, n):
    draw = Draw(n, is_complex)
    X, A = np.round(9 * draw.hermitian(n)), np.round(3 * draw.matrix(n, n))
    E, B = np.round(draw.matrix(n, n)) + 64 * np.eye(n), np.round(draw.matrix(n, 3))
    stable = A - 200 * np.eye(n)
    if kind == "lyapunov":
        equation = mateq.Lyapunov(stable, -stable @ X - X @ stable.conj().T)
    elif kind == "stein":
        equation = mateq.DiscreteLyapunov(A, E @ X @ E.conj().T - A @ X @ A.conj().T, E=E)
    elif kind == "sylvester":
        X = X[:, : n // 2]
        equation = mateq.Sylvester(A, E[: n // 2, : n // 2], A @ X + X @ E[: n // 2, : n // 2])
    else:
        A = stable + B @ B.conj().T @ X
        equation = mateq.Riccati(A, B, -A.conj().T @ X - X @ stable)
    solution = equation.solve()
    assert np.abs(solution.X - X).max() / np.abs(X).max() <= solution.error_bound < 2e-17


@pytest.mark.parametrize("seeds", [range(k, k + 100) for k in range(0, 400, 100)], ids=str)
def test_hard_problems_are_solved_within_their_bounds(seeds):
    solutions = filter(None, (hard.checked(problems.hard(seed)) for seed in seeds))
    assert sum(solution.error_bound <= 1e-15 for solution in solutions) >= 90


@pytest.mark.parametrize("form", CLASSICAL_FORMS)
@both_fields
def test_scaling_by_powers_of_two_changes_nothing(form, is_complex):
    draw = Draw(1, is_complex)
    data = problems.benign_data(form, 6, draw)
    X = problems.build(form, data).solve().X

    moved, factors = problems.rescale_states(form, data, 2.0 ** draw.rng.integers(-20, 21, 6))
    assert np.array_equal(problems.build(form, moved).solve().X, X * factors)

    for size in (2.0**-990, 2.0**-81, 2.0**990):
        moved = data | {name: data[name] * size for name in "QRSC" if name in data}
        moved |= {name: data[name] / size for name in "G" if name in data}
        assert np.array_equal(problems.build(form, moved).solve().X, X * size)


@pytest.mark.parametrize("form", ["lyapunov", "stein", "care", "dare", "sylvester"])
@pytest.mark.parametrize("pattern", [np.triu, np.tril, lambda A: np.diag(A.diagonal())])
def test_small_entries_keep_their_digits_where_balancing_sees_nothing(form, pattern):
    data = problems.benign_data(form, 5, Draw(2, False))
    data["A"] = pattern(data["A"])
    X = problems.build(form, data).solve().X
    moved, factors = problems.rescale_states(form, data, 2.0 ** np.array([0, 20, -20, 10, -5]))
    np.testing.assert_allclose(problems.build(form, moved).solve().X / factors, X, rtol=1e-14)


@pytest.mark.parametrize("n", [40, 200])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_long_jordan_chain_is_no_obstacle(n, transposed):
    A = np.eye(n, k=1) - np.eye(n) / 2
    Q = np.zeros((n, n))
    Q[-1, -1] = 1
    # Pascal's triangle: X[i, j] = X[i + 1, j] + X[i, j + 1], from 1 in the corner.
    exact = np.ones((n, n), object)
    for i, j in np.ndindex(n - 1, n - 1):
        exact[i + 1, j + 1] = exact[i, j + 1] + exact[i + 1, j]
    order = slice(None, None, -1 if transposed else 1)
    solution = mateq.Lyapunov(A[order, order], Q[order, order]).solve()
    np.testing.assert_allclose(
        solution.X[order, order], exact[::-1, ::-1].astype(float), rtol=3e-16
    )
    assert solution.error_bound < 2e-16


@pytest.mark.parametrize(
    "form", ["lyapunov E", "care E S", "dare", "sylvester", *problems.PLANTED_FORMS]
)
def test_real_and_complex_coefficients_mix(form):
    real, other = (problems.benign_data(form, 3, Draw(3, field)) for field in (False, True))
    for name in real:
        equation = problems.build(form, real | {name: real[name] + 0.01j * other[name].imag})
        solution = equation.solve()
        assert reference.error(equation, solution.X) <= solution.error_bound < 2e-16


@every_form
@both_fields
def test_assess_bounds_the_error_of_any_matrix_closely(form, is_complex):
    equation, solution = solved(form, 4, is_complex=is_complex)
    X = solution.X
    # From far away, an equation with many solutions and no selection leads to another.
    for size in (1e-12, 1e-7, 1e-3, 1e-2 if isinstance(equation, problems.NONLINEAR) else 10):
        Y = X + size * Draw(4, is_complex).matrix(*X.shape)
        solution = equation.assess(Y, **problems.selection(form, equation))
        assert np.array_equal(solution.X, Y)
        assert 1 <= solution.error_bound / reference.error(equation, Y, near=X) < 1.001


def test_assess_says_nothing_where_there_is_no_solution():
    assert mateq.Lyapunov(np.diag([1, -1]), np.eye(2)).assess(np.eye(2)).error_bound == np.inf
    assert mateq.Riccati(1, 0, 1).assess(-0.5).error_bound == np.inf
    assert mateq.Lyapunov(-1, 2).assess(0).error_bound == np.inf
    assert "no digits" in repr(mateq.Riccati(1, 0, 1).assess(-0.5))


def test_a_complex_matrix_can_be_assessed_against_a_real_equation():
    assert mateq.Lyapunov(-1, 2).assess(1 + 1e-3j).error_bound == pytest.approx(1e-3, rel=1e-4)


@every_form
@both_fields
def test_the_residual_is_accurate_despite_cancellation(form, is_complex):
    equation, solution = solved(form, 4, is_complex=is_complex)
    X = solution.X
    for Y in (X, Draw(5, True).matrix(*X.shape)):
        exact = reference.residual(equation, Y)
        assert np.abs(equation.residual(Y) - exact).max() <= 4e-16 * np.abs(exact).max()


@pytest.mark.parametrize(
    "form", [f for f in FORMS if not f.startswith(("linear", "quadratic", "power", "fractional"))]
)
def test_an_unrefined_solution_has_its_own_bound(form):
    equation, refined = solved(form, 6)
    solution = equation.solve(refine=False, **problems.selection(form, equation))
    assert not np.array_equal(solution.X, refined.X)
    assert reference.error(equation, solution.X) <= solution.error_bound < 1e-9


@pytest.mark.parametrize(
    "equation",
    [
        mateq.Lyapunov([[-1, 2], [1, -3]], np.zeros((2, 2))),
        mateq.Sylvester([[1, 2], [3, -4]], 1, [0, 0]),
        mateq.Riccati([[-1, 2], [1, -3]], [1, 0], np.zeros((2, 2))),
        mateq.DiscreteRiccati(0.5, 1, 0.75, 3, S=1.5),
    ],
)
def test_a_zero_solution_is_exact(equation):
    solution = equation.solve()
    assert not solution.X.any()
    assert solution.error_bound == 0


def test_threads_get_what_they_get_alone():
    def work(form):
        _, solution = solved(form, 33 if form in CLASSICAL_FORMS else 6)
        return solution.X.tobytes(), solution.error_bound, solution.condition().value

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, FORMS * 2)) == list(map(work, FORMS)) * 2


@every_form
def test_equations_and_results_survive_pickling(form):
    equation, solution = solved(form, 3)
    stored = pickle.dumps((equation, solution, solution.condition()))
    assert b"mateq." not in stored
    equation_again, again, condition = pickle.loads(stored)
    assert np.array_equal(equation_again.solve(**problems.selection(form, equation)).X, solution.X)
    assert np.array_equal(again.X, solution.X)
    assert not again.X.flags.writeable
    assert again.error_bound == solution.error_bound
    assert condition == solution.condition()
    assert again.condition().value == pytest.approx(condition.value, rel=1e-3)


def test_repr_gives_the_digits_and_the_coefficient_that_matters():
    equation = mateq.Lyapunov([[-1e-3, 1], [-1, -1e-3]], np.eye(2))
    assert "16 digits right" in repr(equation.solve())
    assert "most sensitive to A" in repr(equation.solve())
    assert ": 4 digits right" in repr(equation.assess(500.02 * np.eye(2)))


def test_poles_over_twenty_six_decades():
    # Stored, since the last bits of drawn data depend on the BLAS, and the condition is 1e27.
    data = json.loads((STORED / "wide_poles.json").read_text())
    assert hard.checked(mateq.Riccati(**data)).error_bound <= 1e-15
