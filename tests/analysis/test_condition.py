"""Condition numbers and the classical residual bound, against Kronecker matrices."""

import numpy as np
import pytest
from support import problems, reference
from support.problems import CLASSICAL_FORMS, FORMS, Draw, benign, solved

import mateq

every_form = pytest.mark.parametrize("form", FORMS)
both_fields = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])


@pytest.mark.parametrize(
    ("form", "spread"), [(form, 0) for form in FORMS] + [(form, 8) for form in CLASSICAL_FORMS]
)
@both_fields
def test_frobenius_norms_match_finite_differences(form, is_complex, spread):
    draw = Draw(0, is_complex)
    data = problems.benign_data(form, 3, draw)
    if spread:
        data, _ = problems.rescale_states(form, data, 2.0 ** (spread * np.array([0, 1, -1])))
    equation = problems.build(form, data)
    solution = equation.solve(**problems.selection(form, equation))
    exact, estimate = solution.condition(method="exact"), solution.condition()
    for name, Z in equation.coefficients.items():
        K = np.linalg.norm(reference.jacobian(equation, solution.X, name), 2)
        assert exact.absolute[name] == pytest.approx(K, rel=1e-9)
        assert 0.99 * K <= estimate.absolute[name] <= K * (1 + 1e-9)
        relative = K * np.linalg.norm(Z) / np.linalg.norm(solution.X)
        assert exact.relative[name] == pytest.approx(relative, rel=1e-9)
    inverse = np.linalg.norm(reference.jacobian(equation, solution.X, None), 2)
    assert exact.sep == pytest.approx(1 / inverse, rel=1e-9)
    assert exact.value == pytest.approx(sum(exact.relative.values()))
    assert exact.rcond == 1 / exact.value


@every_form
def test_one_norms_match_finite_differences(form):
    equation, solution = solved(form, 3)
    exact = solution.condition(norm="1", method="exact")
    for name in equation.coefficients:
        K = np.linalg.norm(reference.jacobian(equation, solution.X, name), 1)
        assert exact.absolute[name] == pytest.approx(K, rel=1e-9)


def assert_adjoints_match(solution, draw, tolerance):
    analysis = solution._at_solution
    for name, derivative in [(None, analysis.identity), *analysis.derivatives.items()]:
        L = analysis.operator(derivative, structured=False, isometric=False).unit
        H, W = draw.matrix(*derivative.shape), draw.matrix(*solution.X.shape)
        image = L(H)
        gap = np.vdot(image, W).real - np.vdot(H, L.adjoint()(W)).real
        assert abs(gap) < tolerance * np.linalg.norm(image) * np.linalg.norm(W), name


@every_form
@both_fields
def test_every_operator_has_its_adjoint(form, is_complex):
    assert_adjoints_match(solved(form, 4, is_complex=is_complex)[1], Draw(1, is_complex), 1e-12)


@pytest.mark.parametrize("form", ["linear many", "quadratic", "power", "fractional"])
@both_fields
def test_operators_and_adjoints_are_right_where_they_are_solved_by_iteration(form, is_complex):
    equation, solution = solved(form, 34, is_complex=is_complex)
    draw, analysis = Draw(1, is_complex), solution._at_solution
    assert_adjoints_match(solution, draw, 1e-7)  # GMRES stops at this residual.
    H = {name: 1e-9 * draw.matrix(*Z.shape) for name, Z in equation.coefficients.items()}
    expected = 0
    for name, derivative in analysis.derivatives.items():
        L = analysis.operator(derivative, structured=False, isometric=False)
        expected = expected - L.unit(H[name]) * 2.0**L.exponent
    moved = problems.follow(equation.perturbed(H), solution) - solution.X
    assert np.linalg.norm(moved - expected) < 1e-6 * np.linalg.norm(moved)


def test_the_complex_one_norm_takes_the_worst_phase():
    equation = benign("lyapunov", 2, is_complex=True)
    solution = equation.solve()
    J = reference.jacobian(equation, solution.X, "A")
    J = J[:4] + 1j * J[4:]
    phases = np.linspace(0, np.pi, 20001)[:, None, None]
    K = np.abs(J[:, 0::2] * np.cos(phases) + J[:, 1::2] * np.sin(phases)).sum(axis=1).max()
    assert solution.condition(norm="1", method="exact").absolute["A"] == pytest.approx(K, rel=1e-7)


@pytest.mark.parametrize(("norm", "worst", "median"), [("fro", 0.9, 0.999), ("1", 0.3, 0.95)])
def test_estimates_are_from_below_and_close(norm, worst, median):
    ratios = []
    for seed, form in enumerate(CLASSICAL_FORMS + FORMS):
        _, solution = solved(form, 8, seed, is_complex=seed % 3 == 0)
        exact = solution.condition(norm=norm, method="exact").absolute
        ratios += [K / exact[name] for name, K in solution.condition(norm=norm).absolute.items()]
    assert worst < min(ratios)
    assert np.median(ratios) > median
    assert max(ratios) < 1 + 1e-7


def test_the_estimate_finds_one_slow_mode_among_many():
    n = 150
    U = np.linalg.qr(Draw(0, False).matrix(n, n))[0]
    A = U * -np.r_[0.4, np.linspace(1, 1.5, n - 1)] @ U.T
    assert 0.95 < 0.8 / mateq.Lyapunov(A, np.eye(n)).solve().condition().sep <= 1 + 1e-12


@pytest.mark.parametrize("method", ["exact", "estimate"])
def test_the_worked_example(method):
    solution = mateq.Riccati.from_g(np.eye(2, k=1), np.diag([0, 1]), np.diag([1, 2])).solve()
    one = solution.condition(norm="1", method=method)
    assert dict(one.absolute) == pytest.approx({"Q": 2.5, "A": 9, "G": 8.5})
    assert one.value == pytest.approx(7.5)
    two = {"Q": 1.6071598716887674, "A": 5.286235875379299, "G": 5.1382303514039664}
    assert dict(solution.condition(method=method).absolute) == pytest.approx(two, rel=1e-12)


@pytest.mark.parametrize("method", ["exact", "estimate"])
def test_sep_of_an_unstable_matrix_is_not_that_on_symmetric_matrices(method):
    solution = mateq.Lyapunov([[1, -1, -2], [1, 1, 2], [2, 2, -2]], np.eye(3)).solve()
    assert 1 / solution.condition(method=method).sep == pytest.approx(0.91597, abs=1e-5)


@pytest.mark.parametrize("form", ["lyapunov", "care E S", "dare"])
@pytest.mark.parametrize("size", [2.0**-1000, 2.0**1000])
def test_relative_condition_numbers_do_not_overflow(form, size):
    data = problems.benign_data(form, 3, Draw(0, False))
    moved = data | {name: data[name] * size for name in "QRS" if name in data}
    first, second = (problems.build(form, d).solve().condition().relative for d in (data, moved))
    assert dict(second) == pytest.approx(dict(first))


@every_form
@pytest.mark.parametrize("n", [4, 14])
def test_the_residual_bound_covers_small_errors(form, n):
    equation, solution = solved(form, n)
    assert solution.error_bound < solution.residual_bound() < 1e-8
    off = equation.assess(solution.X * (1 + 1e-7), **problems.selection(form, equation))
    assert 0.99e-7 < off.residual_bound() < 1e-3


def test_the_residual_bound_is_formula_ten():
    equation = benign("care G", 4)
    A, G, Q = equation.coefficients.values()
    X = equation.solve().X + 1e-14 * np.eye(4)
    loop = A - G @ X
    P = np.kron(np.eye(4), loop.T) + np.kron(loop.T, np.eye(4))
    rounding = (
        4 * abs(Q) + 8 * (abs(A.T) @ abs(X) + abs(X) @ abs(A)) + 10 * abs(X) @ abs(G) @ abs(X)
    )
    r = np.abs(reference.residual(equation, X)) + 2.0**-52 * rounding
    expected = (np.abs(np.linalg.inv(P)) @ r.ravel()).max() / np.abs(X).max()
    assert equation.assess(X).residual_bound() == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("one", [1, 1.0, np.int64(1)])
def test_the_number_one_names_the_one_norm(one):
    by_number, by_name = (problems.solved("care", 3)[1].condition(norm=norm) for norm in (one, "1"))
    assert by_number == by_name
