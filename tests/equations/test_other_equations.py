"""The equations beyond Lyapunov, Sylvester and Riccati: planted solutions and refusals."""

import math

import numpy as np
import pytest
from support import problems, reference
from support.perturbation_trials import at_fraction, movement
from support.problems import PLANTED_FORMS, Draw
from support.reference import distance

import mateq
from mateq import (
    FractionalAffine,
    GeneralizedSylvester,
    Linear,
    NonsymmetricRiccati,
    Power,
    Quadratic,
    Rational,
)
from mateq.powers import jordan_bound, schur_bound

I, ZERO, EMPTY = np.eye(2), np.zeros((2, 2)), np.zeros((0, 0))
every_form = pytest.mark.parametrize("form", PLANTED_FORMS)


@every_form
@pytest.mark.parametrize(
    ("n", "is_complex"), [(3, False), (3, True), (33, False), (33, True), (120, False)]
)
def test_planted_solutions_come_back(form, n, is_complex):
    data, X = problems.planted(form, n, Draw(n, is_complex))
    solution = problems.build(form, data).solve()
    assert distance(solution.X, X) < 1e-14
    assert solution.error_bound < 1e-13


# The powers of a factor that scale X by it, and the letters that scale the whole equation.
UNITS = {
    "generalized": ({"C": 1}, "AEC"),
    "linear": ({"C": 1}, "AC"),
    "nonsymmetric": ({"C": 1, "D": -1}, "ABCD"),
    "quadratic": ({"Q": 1, "D1": -1, "D2": -1}, "QAC"),
    "power": ({"C": 1, "D": -1, "E": -1}, "CAD"),
    "fractional": ({"C": 1, "D": 1, "E": 1}, "ABCD"),
    "rational": ({"A": 1, "Q": 1, "B": 1}, ""),
    "unilateral": ({"A": -1, "C": 1}, "ABC"),
}


@pytest.mark.parametrize("form", [form for form in PLANTED_FORMS if form != "generalized"])
@pytest.mark.parametrize("size", [1e-100, 1e-12, 1e12, 1e100])
def test_units_do_not_matter(form, size):
    data, X = problems.planted(form, 3, Draw(0, False))
    family = form.split()[0]
    powers, letters = UNITS[family]
    condition = problems.build(form, data).solve().condition(method="exact").value
    methods = (
        ["auto", "bass"] if family in ("generalized", "nonsymmetric", "rational") else ["auto"]
    )
    for moved, expected in [
        ({name: Z * size ** powers.get(name, 0) for name, Z in data.items()}, X * size),
        ({name: Z * size ** (name[0] in letters) for name, Z in data.items()}, X),
    ]:
        for method in methods:
            solution = problems.build(form, moved).solve(method=method)
            assert distance(solution.X, expected) < 1e-14
            assert solution.error_bound < 2e-16
        assert solution.condition(method="exact").value == pytest.approx(condition, rel=1e-9)


@pytest.mark.parametrize(
    ("linear", "constant", "x", "change", "error"),
    [(-1, 0, 0, 0.3, 0.3389362415949989), (-4, 3, 1, 0.05, 0.06162815341014)],
)
def test_the_cubic_term_of_the_majorant_is_kept(linear, constant, x, change, error):
    equation = Power(constant, [(linear, 1)], 1, 1, 3)
    solution = equation.solve(start=x)
    bound = solution.perturbation_bound({"C": change}).non_local
    assert movement(equation, solution, {"C": change}) <= bound == pytest.approx(error, rel=1e-10)


def test_a_perturbation_that_destroys_the_root_of_a_cubic_is_refused():
    solution = Power(3, [(-4, 1)], 1, 1, 3).solve(start=1)
    assert solution.perturbation_bound({"C": 0.08}).non_local == math.inf


def test_a_change_of_the_right_factor_is_not_pulled_out_of_the_inverse():
    A, X = np.array([[2, 2], [1, 2]]), np.eye(2, k=1)
    equation = Power(-A @ X, [(A, I)], I, np.diag([1, 0]), 2)
    solution = equation.solve(start=X)
    moved = movement(equation, solution, {"C": 1e-6 * X.T, "E": -0.25 * X.T})
    assert moved == pytest.approx(5.54216e-5, rel=1e-5)
    assert solution.perturbation_bound({"C": 1e-6, "E": 0.25}).non_local == math.inf
    assert solution.tolerance({"E": 0.25}) == pytest.approx(1 / 1.618, rel=1e-3)


@pytest.mark.parametrize("s", [2, 4, 8, 9, 30])
def test_the_majorant_of_a_scalar_power_is_attained(s):
    # All terms of higher order push the same way, so each must have its full coefficient.
    slope = 1.5 * s * 2 ** (s - 1)
    equation = Power(2 * slope - 2**s, [(-slope, 1)], 1, 1, s)
    solution = equation.solve(start=2)
    sizes = at_fraction(solution, {"C": 2.0**s, "D": 1, "E": 0.5}, 0.9)
    ratio = solution.perturbation_bound(sizes).non_local / movement(equation, solution, sizes)
    assert 1 <= ratio < 1 + 1e-9


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("s", [2, 5, 12])
def test_the_majorant_holds_for_other_exponents(s, is_complex):
    draw = Draw(s, is_complex)
    X, A, D, E = (draw.near_identity(3) for _ in range(4))
    C = -A @ X - D @ np.linalg.matrix_power(X, s) @ E
    equation = Power(C, [(A, np.eye(3))], D, E, s)
    solution = equation.solve(start=X)
    assert reference.error(equation, solution.X) <= solution.error_bound < 2e-16
    sizes = at_fraction(solution, dict.fromkeys(equation.coefficients, 1), 0.99)
    worst = solution.worst_perturbation(sizes)
    for sign in (1, -1):
        moved = movement(equation, solution, {name: sign * H for name, H in worst.items()})
        assert moved <= solution.perturbation_bound(sizes).non_local < 10 * moved


def test_a_power_with_one_column_of_equations():
    equation, solution = problems.solved("power reshaped", 2)
    assert equation.coefficients["C"].shape == equation.residual(solution.X).shape == (4, 1)


def test_complex_derivatives_do_not_cancel_in_the_third_estimate():
    # Both derivatives are multiples of (1, i), whose plain square is 0.
    solution = Linear([-1, -1j], [(I, 1), (I, 1)]).solve()
    bound = solution.perturbation_bound({"B1": 1, "B2": 1})
    assert bound.est3 == pytest.approx(math.sqrt(2) / 2)


def test_a_fractional_bound_past_the_pole_is_refused():
    scalar = FractionalAffine(1, 0, -1, 0, 0).solve()
    assert scalar.perturbation_bound({"C": 2}).non_local >= 2
    P = np.diag([1, 0])
    equation = FractionalAffine(2 * I, ZERO, -np.diag([3, 2]), P, P)
    solution = equation.solve(start=I)
    assert movement(equation, solution, {"C": np.diag([0, -10])}) == pytest.approx(5)
    assert solution.perturbation_bound({"C": 10}).non_local == math.inf


def test_the_last_coefficient_counts_in_the_fractional_bound():
    solution = FractionalAffine(2, 0, -3, 1, 1).solve(start=1)
    bound = solution.perturbation_bound({"E": 0.01}).non_local
    assert bound == pytest.approx(0.010208423834364, rel=1e-10)


def test_bounds_on_the_powers_of_a_jordan_block():
    J = np.array([[0.5, 1], [0, 0.5]])
    assert np.linalg.norm(np.linalg.matrix_power(J, 10), 2) == pytest.approx(0.019580, abs=1e-6)
    assert schur_bound(J, 10) == pytest.approx(0.020508, abs=1e-6)
    assert jordan_bound(J, 10) == pytest.approx(0.020508, abs=1e-6)
    V = np.array([[1, 2], [0, 1]])
    similar = jordan_bound(V @ J @ np.linalg.inv(V), 10, V)
    assert similar == pytest.approx(np.linalg.cond(V) * jordan_bound(J, 10))


@pytest.mark.parametrize("bound", [schur_bound, jordan_bound])
def test_bounds_on_powers_hold(bound):
    for seed in range(200):
        draw = Draw(seed, seed % 2)
        n, s = draw.rng.integers(1, 6), draw.rng.integers(0, 15)
        X = draw.matrix(n, n) * 10 ** draw.rng.uniform(-2, 2)
        X = np.round(np.tril(X)) if seed % 3 == 0 else X
        assert np.linalg.norm(np.linalg.matrix_power(X, s), 2) <= bound(X, s) * (1 + 1e-14), seed


def test_bounds_on_powers_at_the_ends_of_the_range():
    assert schur_bound(1e300 * I, 10**7) == math.inf
    assert 0 < schur_bound(1e-200 * I, 2) == schur_bound(I / 2, 10**400) < 1e-320
    assert schur_bound(np.eye(3, k=1), 3) == jordan_bound(EMPTY, 2, EMPTY) == 0
    assert jordan_bound(2 * np.eye(3, k=1), 5) == math.inf
    X = [[1e10, 50], [0, 1e10]]
    assert jordan_bound(X, 1, I) >= np.linalg.norm(X, 2)


@pytest.mark.parametrize(
    ("equation", "shape"),
    [
        (GeneralizedSylvester(I, EMPTY, np.zeros((2, 0))), (2, 0)),
        (Linear(np.zeros((2, 0)), [(I, EMPTY)]), (2, 0)),
        (NonsymmetricRiccati(EMPTY, I, np.zeros((0, 2)), np.zeros((2, 0))), (0, 2)),
        (Quadratic(EMPTY, [(EMPTY, EMPTY)], [(EMPTY, EMPTY, EMPTY)]), (0, 0)),
        (Power(EMPTY, [], EMPTY, EMPTY, 2), (0, 0)),
        (FractionalAffine(*[EMPTY] * 5), (0, 0)),
        (Rational(EMPTY, EMPTY), (0, 0)),
    ],
)
def test_size_zero(equation, shape):
    solution = equation.solve()
    assert solution.X.shape == equation.residual(solution.X).shape == shape
    assert solution.error_bound == solution.condition().value == 0
    assert solution.perturbation_bound(dict.fromkeys(equation.coefficients, 1)).non_local == 0


@pytest.mark.parametrize(
    ("equation", "X"),
    [
        (GeneralizedSylvester(ZERO, ZERO, I), I),
        (Linear(ZERO, [(I, I), (I + 1, I + 2), (I + 3, np.diag([1, 2]))]), ZERO),
        (NonsymmetricRiccati(I, I, I, ZERO), -I / 2),
        (NonsymmetricRiccati(ZERO, ZERO, I, -I), I),
        (Quadratic(I, [(I, I)], [(ZERO, ZERO, ZERO)]), -I),
        (Power(-I, [], I, I, 40), I),
        (FractionalAffine(I, I, I, ZERO, ZERO), -I / 2),
        (FractionalAffine(ZERO, ZERO, [[1, 1], [0, 1]], I, I), [[-1, 1], [0, -1]]),
        (Rational(ZERO, I), I),
        (Rational(I, ZERO, sign=-1), I),
    ],
)
def test_zero_coefficients(equation, X):
    solution = equation.solve()
    assert np.abs(solution.X - X).max() <= solution.error_bound < 2e-16


@pytest.mark.parametrize(
    ("equation", "error", "message"),
    [
        (GeneralizedSylvester(2 * I, I / 2, I), mateq.SingularEquationError, "2 and B has 0.5"),
        (GeneralizedSylvester(ZERO, I, I, E=ZERO), mateq.SingularEquationError, "pencil"),
        (GeneralizedSylvester(I, ZERO, I, E=ZERO), mateq.SingularEquationError, "inf and B has 0"),
        (Linear(I, [(I, I), (-I, I)]), mateq.SingularEquationError, "no unique"),
        (
            Linear(I, [(np.diag([k, 0]), I + k) for k in (1, 2, 3)]),
            mateq.SingularEquationError,
            "null",
        ),
        (Quadratic(1, [], [(1, 1, 1)]), mateq.ConvergenceError, "complex"),
        (FractionalAffine(*[ZERO] * 5), mateq.ConvergenceError, "start="),
        (Rational(1, 1), mateq.NoSolutionError, "unit circle"),
        (Rational(np.diag([1, 0]), np.diag([3, 0])), mateq.NoSolutionError, "null vector"),
    ],
)
def test_equations_without_an_answer_say_why(equation, error, message):
    with pytest.raises(error, match=message):
        equation.solve()


def test_a_complex_start_finds_a_complex_solution():
    assert Quadratic(4, [], [(1, 1, 1)]).solve(start=1j).X == 2j


def test_an_iteration_that_fails_says_so():
    draw = Draw(0, False)
    terms = [(draw.matrix(65, 65), draw.matrix(65, 65)) for _ in range(4)]
    with pytest.raises(mateq.ConvergenceError, match="did not converge"):
        Linear(np.eye(65), terms).solve()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GeneralizedSylvester(I, I, I, E=1), "^E must"),
        (lambda: GeneralizedSylvester(I, 1, I), "^C must"),
        (lambda: Linear(I, []), "^terms must"),
        (lambda: Linear(I, None), "^terms must"),
        (lambda: Linear(I, (I, I)), "^terms must"),
        (lambda: Linear(I, [(I, I), (I, np.eye(3))]), "^B2 must"),
        (lambda: Linear(I, [(np.ones((2, 3)), I)]), "^A1 and B1 make X 3 x 2"),
        (lambda: Linear(I, [(I * np.nan, I)]), "^A1 must be finite"),
        (lambda: NonsymmetricRiccati(I, 1, [1, 2], I), "^D must"),
        (lambda: Quadratic(I, [], [(I, I)]), "^quadratic must"),
        (lambda: Quadratic(I, [], [(I, 1, I)]), "^D1 must"),
        (lambda: Quadratic(I, [], []), "^linear and quadratic"),
        (lambda: Power(I, [], I, I, 1), "^s must"),
        (lambda: Power(I, [], I, I, 2.5), "^s must"),
        (lambda: Power([1, 2], [], I, 1, 2), "D and E"),
        (lambda: Power(I, [], I, I, 2).solve(start=1), "^start must"),
        (lambda: FractionalAffine(I, I, I, I, 1), "^E must"),
        (lambda: FractionalAffine(I, I, I, I, I).solve(method="qz"), "^method must"),
        (lambda: Rational(I, [[1, 2], [3, 4]]), "^Q must be Hermitian"),
        (lambda: Rational(I, I, sign=0), "^sign must"),
        (lambda: Rational(I, I, sign=[1, [2]]), "^sign must"),
        (lambda: Rational(2, 5).solve(select=""), "^select must"),
        (lambda: Rational(2, 5).solve(select=[1, 2]), "^select must"),
        (lambda: Rational(2, 5).solve(select=[3]), "^select has 3.* 0.5, 2"),
        (lambda: Rational(2, 5).solve(select=[2], method="doubling"), "^method="),
        (lambda: Rational(2, 5).solve(select="minimal", method="newton"), "start="),
        (lambda: Rational(np.eye(9), np.eye(9)).solutions(), "48,620 choices"),
        (lambda: schur_bound(I, -1), "^s must"),
        (lambda: schur_bound([1, 2], 1), "^X must"),
        (lambda: jordan_bound(I, 1, ZERO), "^V must be nonsingular"),
        (lambda: jordan_bound(I + 1, 1, I), "^V must bring"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(mateq.InputError, match=message):
        call()
