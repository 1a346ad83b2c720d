"""Choosing among the solutions of a pencil: select=, solutions(), critical cases, and Bass."""

import math
import pickle

import numpy as np
import pytest
from support import problems, reference
from support.problems import Draw
from support.reference import distance

import mateq
from mateq import DiscreteRiccati, GeneralizedSylvester, NonsymmetricRiccati, Rational, Riccati

both_fields = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
every_method = pytest.mark.parametrize("method", ["auto", "doubling", "qz", "bass"])


def poles_of(equation, X):
    data = equation.coefficients
    if isinstance(equation, Rational):
        return np.linalg.eigvals(np.linalg.solve(X, data["A"]))
    return np.linalg.eigvals(data["B"] + data["D"] @ X)


@pytest.mark.parametrize("form", ["nonsymmetric", "rational plus", "rational minus"])
@both_fields
@every_method
def test_every_method_finds_both_extremal_solutions(form, is_complex, method):
    draw = Draw(1, is_complex)
    data, X = problems.planted(form, 4, draw)
    equation = problems.build(form, data)
    assert distance(equation.solve(method=method).X, X) < 1e-14
    if form == "nonsymmetric":
        data, _ = problems.planted(form, 1, draw)
        equation = problems.build(form, data)
    other = equation.solve(method=method, select="antistabilizing")
    assert reference.error(equation, other.X) <= other.error_bound < 2e-16
    poles = poles_of(equation, other.X)
    assert (poles.real > 0).all() if form == "nonsymmetric" else (np.abs(poles) > 1).all()


def test_a_start_chooses_the_solution_only_without_select():
    equation = Rational(2, 5)
    assert equation.solve(start=0.9).X == 1
    assert equation.solve(start=0.9, select="maximal").X == 4
    assert equation.solve(start=3.9, select=[2]).X == 1
    with pytest.raises(mateq.ConvergenceError, match="which exists"):
        equation.solve(start=0.9, select="maximal", method="newton")


@pytest.mark.parametrize("equation", [Rational(0.5, 1.25), NonsymmetricRiccati(-1, -2, 2, 1)])
def test_a_complex_start_leads_to_the_real_extremal_solution(equation):
    X = equation.solve(select="stabilizing", start=1 + 0.1j, method="newton").X
    assert (X.item(), X.dtype) == (1, float)


def test_a_named_method_is_not_replaced_by_another():
    equation = NonsymmetricRiccati(1, 1, 1, 0)
    assert equation.solve().X == -0.5
    with pytest.raises(mateq.NoSolutionError, match="no stabilizing"):
        equation.solve(method="bass")


@pytest.mark.parametrize(
    "form", ["nonsymmetric", "rational plus", "rational minus", "care E S", "dare E S", "dare G"]
)
@both_fields
def test_solutions_has_one_for_each_choice_of_eigenvalues(form, is_complex):
    equation = problems.benign(form, 3 if form == "nonsymmetric" else 2, 1, is_complex)
    solutions = equation.solutions()
    m, n = solutions[0].X.shape
    assert len(solutions) == math.comb(m + n, n)
    for k, solution in enumerate(solutions):
        X = solution.X
        assert reference.error(equation, X) <= solution.error_bound < 2e-16
        assert all(distance(other.X, X) > 1e-6 for other in solutions[:k])
        poles = solution.poles if hasattr(solution, "poles") else poles_of(equation, X)
        for method in ("auto", "bass"):
            assert distance(equation.solve(select=poles * 1.001, method=method).X, X) < 1e-15


def test_solutions_tells_small_eigenvalues_apart():
    equation = Rational(1e-5 * np.array([[1, 2], [-1, 3]]), [[2, 1], [1, 3]])
    solutions = equation.solutions()
    assert len(solutions) == 6
    assert all(reference.error(equation, s.X) <= s.error_bound for s in solutions)


def test_solutions_leaves_out_a_continuum_and_keeps_a_double_root():
    zero, I = np.zeros((2, 2)), np.eye(2)
    assert sorted(s.X.trace() for s in NonsymmetricRiccati(zero, zero, I, -I).solutions()) == [
        -2,
        2,
    ]
    for equation in (Rational(1, 2), NonsymmetricRiccati(-1, -1, 1, 1), Riccati(1, 1, -1)):
        (solution,) = equation.solutions()
        assert abs(solution.X.item() - 1) <= solution.error_bound < 1e-6
    assert Rational(1, 2).assess(1).error_bound < 1e-6


def test_assess_measures_against_the_chosen_solution():
    equation = Riccati(0, 1, 4)
    assessed = equation.assess(1, select=[2])
    assert assessed.error_bound == pytest.approx(3)
    assert pickle.loads(pickle.dumps(assessed)).worst_perturbation(
        {"A": 1}
    ) == assessed.worst_perturbation({"A": 1})
    assert Riccati(1, 0, 1).assess(1, select=[-1]).error_bound == math.inf


@every_method
@pytest.mark.parametrize(
    "poles", [[1, 0.5, -0.25], [1, -1, 0.5], [1, 1, 0], [1j, 0.5, -1]], ids=str
)
def test_a_critical_rational_equation_admits_the_lost_digits(method, poles):
    T = np.array([[1, 1, 0], [0, 1, -1], [1, 0, 2]])
    X, A = T.T @ T, T.T @ np.diag(poles) @ T
    equation = Rational(A, X + T.T @ np.diag(np.abs(poles) ** 2) @ T)
    if method == "bass" and poles.count(1) == 2:
        # The polynomial annihilates the whole of both blocks, so M_p2 lacks full rank.
        with pytest.raises(mateq.ConvergenceError, match="two Jordan blocks"):
            equation.solve(method=method)
        return
    solution = equation.solve(method=method)
    assert distance(solution.X, X) <= solution.error_bound
    assert 1e-9 < solution.error_bound < 1e-5
    assert solution.perturbation_bound({"Q": 1e-12}).non_local == math.inf


def test_an_iterate_that_runs_to_infinity_is_no_critical_solution():
    equation = Rational([[0, -1, 0], [1, 0, 1], [0, 0, -1]], np.diag([0, 48, 16]))
    with pytest.raises(mateq.NoSolutionError):
        equation.solve()


def test_a_solution_that_must_exist_is_never_denied():
    for seed in range(6):
        draw = Draw(seed, False)
        equation = Rational(draw.matrix(3, 3), 1e-17 * draw.definite(3), sign=-1)
        try:
            solution = equation.solve()
        except mateq.ConvergenceError:
            continue
        assert np.linalg.eigvalsh(solution.X)[0] > 0


def from_m_matrix(M, n):
    return NonsymmetricRiccati(-M[n:, n:], -M[:n, :n], -M[n:, :n], -M[:n, n:])


@every_method
@pytest.mark.parametrize("slack", [0, 0.5], ids=["singular", "regular"])
@pytest.mark.parametrize("n", [2, 3])
def test_an_m_matrix_gives_the_minimal_non_negative_solution(method, slack, n):
    rates = np.random.default_rng(n).integers(1, 9, (5, 5))
    equation = from_m_matrix(np.diag(rates.sum(axis=1) + slack) - rates, n)
    A, B, C, D = equation.coefficients.values()
    diagonal = -A.diagonal()[:, None] - B.diagonal()
    X = np.zeros(C.shape)
    for _ in range(3000):  # It rises monotonically to that solution.
        X = X + (C + A @ X + X @ B + X @ D @ X) / diagonal
    solution = equation.solve(method=method)
    assert distance(solution.X, X) < 1e-12
    assert reference.error(equation, solution.X) <= solution.error_bound < 2e-16


@every_method
@pytest.mark.parametrize("n", [2, 4])
def test_a_null_recurrent_process_has_a_stochastic_solution(method, n):
    rates = np.random.default_rng(n).integers(1, 9, (2 * n, 2 * n))
    rates = rates + rates.T
    solution = from_m_matrix(np.diag(rates.sum(axis=1)) - rates, n).solve(method=method)
    assert solution.X.min() > 0
    assert np.abs(solution.X.sum(axis=1) - 1).max() <= n * solution.error_bound * solution.X.max()
    assert 1e-9 < solution.error_bound < 1e-5


def singular_equations(is_complex):
    draw = Draw(2, is_complex)
    dare = problems.benign_data("dare E S", 4, draw)
    A, P = dare["A"] * [0, 1, 1, 1], np.diag([1, 1, 1, 0])
    return {
        "care": problems.benign("care E S", 4, 0, is_complex),
        "care G": problems.benign("care G", 4, 0, is_complex),
        "dare cross term": DiscreteRiccati(**dare),
        "dare singular A": DiscreteRiccati(**dare | {"A": A}),
        "dare singular R": DiscreteRiccati(dare["A"], dare["B"], dare["Q"], np.diag([1, 0])),
        "dare all at once": DiscreteRiccati(**dare | {"A": A, "R": np.zeros((2, 2))}),
        "generalized": problems.benign("generalized E singular", 7, 0, is_complex),
        "plus singular A": Rational(A / 4, dare["Q"]),
        "minus singular A": Rational(A, dare["Q"], sign=-1),
        "minus singular A and Q": Rational(A, P @ dare["Q"] @ P, sign=-1),
        "plus singular A and Q": Rational(
            np.eye(2, k=1) * (1j if is_complex else 1), np.diag([1, 0])
        ),
    }


@pytest.mark.parametrize("name", list(singular_equations(False)))
@both_fields
def test_the_bass_relations_allow_singular_coefficients(name, is_complex):
    equation = singular_equations(is_complex)[name]
    X = equation.solve().X
    raw, refined = (equation.solve(method="bass", refine=refine) for refine in (False, True))
    assert reference.error(equation, raw.X, near=X) <= raw.error_bound < 1e-10
    assert reference.error(equation, refined.X, near=X) <= refined.error_bound < 2e-16


@pytest.mark.parametrize("size", [1e-100, 1e-12, 1e12, 1e100])
def test_the_bass_relations_do_not_depend_on_units(size):
    data, X = problems.planted("generalized E singular", 4, Draw(0, False))
    moved = GeneralizedSylvester(**data | {"A": data["A"] * size, "B": data["B"] / size})
    assert distance(moved.solve(method="bass").X, X) < 1e-14
    for form, names in [
        ("care E S", "QRS"),
        ("dare E S", "QRS"),
        ("care E S", "ABQRS"),
        ("care G", "AGQ"),
    ]:
        data = problems.benign_data(form, 3, Draw(0, False))
        moved = problems.build(form, data | {name: data[name] * size for name in names})
        assert distance(moved.solve(method="bass").X, moved.solve().X) < 1e-15, (form, names)


@pytest.mark.parametrize(
    ("equation", "X"),
    [
        (Riccati([[3, 1], [4, 2]], [1, 1], [[-11, -5], [-5, -2]]), [[2, 1], [1, 1]]),
        (DiscreteRiccati(2, 1, -1), [[1]]),
    ],
)
def test_the_bass_relations_allow_poles_on_the_boundary(equation, X):
    solution = equation.solve(method="bass", marginal=True)
    assert distance(solution.X, X) <= solution.error_bound < 1e-5
    with pytest.raises(mateq.NoSolutionError):
        equation.solve(method="bass")


@pytest.mark.parametrize("method", ["auto", "bass"])
def test_eigenvalues_whose_subspace_is_no_graph_are_refused(method):
    equation = Riccati(np.zeros((2, 2)), np.eye(2), np.diag([1, 4]))
    assert np.allclose(equation.solve(select=[1, -2], method=method).X, np.diag([-1, 2]))
    with pytest.raises(mateq.NoSolutionError, match="lacks full rank"):
        equation.solve(select=[1, -1], method=method)


@pytest.mark.parametrize("form", ["care", "dare", "generalized E", "nonsymmetric", "rational plus"])
@pytest.mark.parametrize("n", [12, 40])
def test_at_large_orders_the_bass_relations_are_right_or_raise(form, n):
    equation, solution = problems.solved(form, n)
    try:
        raw = equation.solve(method="bass", refine=False)
    except mateq.ConvergenceError:
        assert n > 12
    else:
        assert distance(solution.X, raw.X) <= raw.error_bound + solution.error_bound < 1
