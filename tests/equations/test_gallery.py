"""The gallery, against the published values and against arithmetic with 60 digits."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.reference import distance

import mateq
from mateq import gallery

FAMILIES = [
    gallery.lyapunov_family,
    gallery.discrete_lyapunov_family,
    gallery.riccati_family,
    gallery.discrete_riccati_family,
]


def transformation(s, n):
    """T = H₂ S H₁, from its definition."""
    c, f = mp.ones(n, 1), mp.matrix([(-1) ** i for i in range(n)])
    H1, H2 = (mp.eye(n) - 2 * v * v.T / n for v in (c, f))
    return H2 * mp.diag([mp.mpf(s) ** i for i in range(n)]) * H1


def published(family, k, s, n):
    """A, C and D of the paper's four examples."""
    t = mp.mpf(10) ** k
    diagonals = [
        ([-1 / t, -2, -3 * t], [2 * t, 4, 6 / t], [0, 0, 0]),
        ([1 - 1 / t, 0, 0.5], [1 / t, t, 1 / t], [0, 0, 0]),
        ([-1 / t, -2, -3 * t], [3 / t, 5, 7 * t], [1 / t, 1, t]),
        ([0, 1, 2], [t, 1, 1 / t], [1 / t, 1 / t**2, 1 / t]),
    ][FAMILIES.index(family)]
    A0, C0, D0 = (mp.diag([values[i % 3] for i in range(n)]) for values in diagonals)
    T = transformation(s, n)
    return T * A0 * T**-1, T.T**-1 * C0 * T**-1, T * D0 * T.T


def solve_two_term(terms, C):
    """The X with Σ L X R = C, by the Kronecker matrix."""
    n = C.rows
    entries = [(i, j) for i in range(n) for j in range(n)]
    K = [[sum(L[i, p] * R[q, j] for L, R in terms) for p, q in entries] for i, j in entries]
    x = mp.lu_solve(mp.matrix(K), mp.matrix([C[entry] for entry in entries]))
    return mp.matrix([[x[i * n + j] for j in range(n)] for i in range(n)])


def solve_published(family, A, C, D, start):
    """The solution of the paper's equation; for a Riccati equation, by Newton from `start`."""
    I = mp.eye(A.rows)
    if family is gallery.lyapunov_family:
        return solve_two_term([(A.T, I), (I, A)], C)
    if family is gallery.discrete_lyapunov_family:
        return solve_two_term([(A.T, A), (-I, I)], C)
    X = mp.matrix(start.tolist())
    for _ in range(2):
        if family is gallery.riccati_family:
            loop = A - D * X
            X -= solve_two_term([(loop.T, I), (I, loop)], A.T * X + X * A + C - X * D * X)
            assert np.linalg.eigvals(rounded(loop)).real.max() < 0
        else:
            loop = (I + D * X) ** -1 * A
            X -= solve_two_term([(loop.T, loop), (-I, I)], C + A.T * X * loop - X)
            assert np.abs(np.linalg.eigvals(rounded(loop))).max() < 1
    return X


def rounded(M):
    return np.array(M.tolist(), float)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("k", "s", "n"), [(0, 1, 1), (1, 1.5, 2), (2, 3, 4), (0.5, 2, 5), (3, 2, 6)]
)
def test_families_are_the_published_problems(family, k, s, n):
    equation, X = family(k, s, n)
    with mp.workdps(60):
        A, C, D = published(family, k, s, n)
        exact = rounded(solve_published(family, A, C, D, X))
    data = {"A": A, "G": D, "Q": C} if "G" in equation.coefficients else {"A": A.T, "Q": -C}
    assert equation.coefficients.keys() == data.keys()
    for name, M in data.items():
        assert_allclose(
            equation.coefficients[name], rounded(M), atol=1e-14 * np.abs(rounded(M)).max(), rtol=0
        )
    assert distance(X, exact) < 1e-14
    assert np.array_equal(X, X.T)


@pytest.mark.parametrize(
    ("family", "diagonal"),
    [
        (gallery.lyapunov_family, [-100, -1, -0.01]),
        (gallery.discrete_lyapunov_family, [-1 / 1.9, -10, -0.4 / 3]),
        (gallery.riccati_family, [1, 1, 1]),
        (gallery.discrete_riccati_family, [10, 10.512492197250394, 30.133186002963694]),
    ],
)
def test_closed_forms_have_the_corrected_diagonals(family, diagonal):
    T = rounded(transformation(1.5, 6))
    assert distance(T.T @ family(1, 1.5)[1] @ T, np.diag(diagonal * 2)) < 1e-13


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("k", "s", "n"), [(1, 1.5, 6), (3, 2, 7), (1, 1.02, 100)])
def test_solver_finds_the_closed_form_as_nearly_as_the_condition_allows(family, k, s, n):
    equation, X = family(k, s, n)
    solution = equation.solve()
    assert solution.error_bound < 1e-14
    assert distance(solution.X, X) < min(1e-15 * solution.condition().value, 1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_largest_parameters_stay_in_range(family):
    assert np.isfinite(family(75, 1e15, 6)[1]).all()


by_both_methods = pytest.mark.parametrize("method", ["auto", "bass"])


def row_sum_norm(M):
    return np.linalg.norm(M, np.inf)


@by_both_methods
@pytest.mark.parametrize("refine", [True, False])
def test_bass_example_1_is_solved_despite_its_condition(method, refine):
    equation, X = gallery.bass_example(1)
    A, B, E = (equation.coefficients[name] for name in "ABE")
    kronecker = np.kron(np.eye(2), E) - np.kron(B.T, A)
    assert np.linalg.cond(kronecker) == pytest.approx(5.2774e7, rel=1e-4)
    assert np.array_equal(X, [[1, 2], [3, 4], [5, 6], [7, 8]])
    assert row_sum_norm(equation.solve(method=method, refine=refine).X - X) < 1e-6


def test_bass_example_2_has_the_closed_form_of_its_decimal_data():
    equation, X = gallery.bass_example(2)
    with mp.workdps(60):
        A = mp.matrix([[20, 20, 10], [20, 15, 15], [10, 15, 25]]) / 100
        values, V = mp.eigsy(A)
        exact = V * mp.diag([(1 + mp.sqrt(abs(1 - 4 * a**2))) / 2 for a in values]) * V.T
    assert np.array_equal(equation.coefficients["A"], rounded(A))
    assert distance(X, rounded(exact)) < 2e-16


@by_both_methods
def test_bass_example_2_is_critical_and_its_bound_admits_it(method):
    equation, X = gallery.bass_example(2)
    maximal = equation.solve(method=method)
    assert row_sum_norm(equation.residual(maximal.X)) < 2e-15
    assert distance(X, maximal.X) <= maximal.error_bound < 1e-6
    minimal = equation.solve(method=method, select="minimal")
    assert distance(np.eye(3) - X, minimal.X) <= minimal.error_bound < 1e-6


@by_both_methods
def test_bass_example_3_has_two_non_symmetric_solutions(method):
    equation, X = gallery.bass_example(3)
    r = 0.86602540378443865
    assert_allclose(X, [[1, 0, 0], [0, 0.5, r], [0, -r, 0.5]], rtol=2e-16)
    for real_part, expected in [(-r, X), (r, X.T)]:
        solution = equation.solve(method=method, select=[0, real_part + 0.5j, real_part - 0.5j])
        assert np.isrealobj(solution.X)
        assert distance(solution.X, expected) < 1e-15
        assert row_sum_norm(equation.residual(solution.X)) < 1.4e-15
    with pytest.raises(mateq.NoSolutionError, match="no maximal solution"):
        equation.solve(method=method)


@by_both_methods
def test_bass_example_3_has_a_rank_deficient_choice(method):
    equation, _ = gallery.bass_example(3)
    with pytest.raises(mateq.NoSolutionError, match="rank"):
        equation.solve(method=method, select=[0, np.exp(1j * np.pi / 6), np.exp(5j * np.pi / 6)])


@by_both_methods
def test_bass_example_4_has_two_solutions(method):
    equation, X = gallery.bass_example(4)
    assert np.array_equal(X, np.eye(2))
    other = np.diag([1, -1])
    for select, expected in [(None, X), ([0, 1], X), ("minimal", other), ([0, -1], other)]:
        assert distance(equation.solve(method=method, select=select).X, expected) < 4e-16


@by_both_methods
def test_bass_example_5_has_a_positive_and_a_negative_definite_solution(method):
    equation, X = gallery.bass_example(5)
    positive = [[51.799372311791224, 16.099880267862710], [16.099880267862710, 62.251616446943832]]
    negative = [[48.700355496628010, 14.081877210560307], [14.081877210560307, 58.359634790758247]]
    assert np.array_equal(X, positive)
    assert distance(equation.solve(method=method).X, X) < 1e-15
    assert distance(-equation.solve(method=method, select="minimal").X, np.array(negative)) < 1e-15


@pytest.mark.parametrize("masses", [1, 2, 7])
def test_chain_has_the_modes_and_the_compliance_of_a_fixed_free_chain(masses):
    mass, stiffness, damping = 2.0, 3.0, 0.25
    A, B, C = gallery.mass_spring_chain(masses, mass=mass, stiffness=stiffness, damping=damping)
    modes = 4 * np.sin((2 * np.arange(masses) + 1) * np.pi / (4 * masses + 2)) ** 2
    poles = np.concatenate([np.roots([mass, damping * mu, stiffness * mu]) for mu in modes])
    assert_allclose(np.sort(np.linalg.eigvals(A)), np.sort(poles), atol=1e-12)
    assert_allclose(-C @ np.linalg.solve(A, B), [[masses / stiffness]])  # Springs in series.


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gallery.lyapunov_family(-1, 2), "^k must"),
        (lambda: gallery.lyapunov_family(400, 2), "^k must"),
        (lambda: gallery.riccati_family("1", 2), "^k must"),
        (lambda: gallery.riccati_family(1, 0.5), "^s must"),
        (lambda: gallery.riccati_family(1, np.nan), "^s must"),
        (lambda: gallery.riccati_family(1, 2, 0), "^n must"),
        (lambda: gallery.riccati_family(1, 2, 6.5), "^n must"),
        (lambda: gallery.riccati_family(1, 2, 1000), r"s = cond \*\*"),
        (lambda: gallery.riccati_family(1, 1, 10**8), "GiB"),
        (lambda: gallery.bass_example(0), "^number must"),
        (lambda: gallery.bass_example(6), "^number must"),
        (lambda: gallery.bass_example("2"), "^number must"),
        (lambda: gallery.mass_spring_chain(0), "^masses must"),
        (lambda: gallery.mass_spring_chain(3, mass=0), "^mass must"),
        (lambda: gallery.mass_spring_chain(3, damping=-1), "^damping must"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(mateq.InputError, match=message):
        make()
