"""The factored equations with a dense A, and Hankel singular values."""

import numpy as np
import pytest
import scipy.linalg
from support import cases, gramians
from support.sparse_arrays import diags_array

import mateq
from mateq import factored
from mateq.factored import _hankel

times = pytest.mark.parametrize("discrete", [False, True])
fields = pytest.mark.parametrize("is_complex", [False, True])
masses = pytest.mark.parametrize("with_e", [False, True])


def lyapunov(discrete):
    return factored.DiscreteLyapunov if discrete else factored.Lyapunov


def assert_full_accuracy(solution, X):
    error = gramians.relative_error(X, solution.Z)
    assert error <= solution.error_bound < 2e-14
    assert solution.error_estimate <= solution.error_bound


def regulator(is_complex, with_e, n=6):
    A, B, E = gramians.stable_system(n, 2, False, is_complex, with_e)
    C = gramians.stable_system(n, 3, False, is_complex)[1].T
    R = np.array([[2, 1j], [-1j, 3]]) if is_complex else np.array([[2.0, 1], [1, 3]])
    return {"A": A + np.eye(n), "B": B, "C": C, "R": R} | ({"E": E} if with_e else {})


@times
@fields
@masses
@pytest.mark.parametrize(("n", "m"), [(1, 1), (4, 9), (13, 1)])
def test_full_accuracy_whatever_rtol(n, m, discrete, is_complex, with_e):
    A, B, E = gramians.stable_system(n, m, discrete, is_complex, with_e)
    solution = lyapunov(discrete)(A, B, E=E).solve(rtol=0.1)
    assert solution.Z.shape == (n, n)
    assert solution.Z.dtype == A.dtype
    assert solution.residual_norm < 1e-13
    assert_full_accuracy(solution, gramians.gramian(A, B, E, discrete))


@fields
@masses
def test_riccati_with_an_unstable_a(is_complex, with_e):
    data = regulator(is_complex, with_e)
    solution = factored.Riccati(**data).solve()
    X = gramians.regulator(*(data.get(name) for name in "ABCRE"), solution.gain)
    assert_full_accuracy(solution, X)


@pytest.mark.parametrize("shape", ["dense", "triangular", "diagonal"])
@pytest.mark.parametrize("riccati", [False, True])
def test_units_do_not_matter(shape, riccati):
    A, B, _ = gramians.stable_system(9, 1)
    A = {"dense": A, "triangular": np.triu(A), "diagonal": np.diag(A.diagonal())}[shape]
    d = 2.0 ** np.random.default_rng(0).integers(-30, 30, (9, 1))

    def solve(d, rate):
        if riccati:
            return factored.Riccati(rate**2 * A / d * d.T, rate * B / d, rate * (d * B).T).solve()
        return factored.Lyapunov(rate**2 * d * A / d.T, rate * d * B).solve()

    Z, other = solve(np.ones((9, 1)), 1).Z, solve(d, 2.0**25)
    assert other.error_bound < 1e-14
    assert np.allclose(scipy.linalg.svdvals(other.Z / d), scipy.linalg.svdvals(Z), 1e-6, 1e-15)
    assert np.abs((other.Z / d) @ (other.Z / d).T - Z @ Z.T).max() < 1e-14 * np.abs(Z).max() ** 2


@pytest.mark.parametrize("power", [-700, 700])
def test_a_factor_whose_square_leaves_the_range(power):
    A, B, _ = gramians.stable_system(5, 2)
    plain, far = (factored.Lyapunov(A, B * 2.0**k).solve() for k in (0, power))
    assert np.allclose(far.Z / 2.0**power, plain.Z, 1e-12, 1e-15)
    assert far.error_bound < 1e-15
    assert far.condition().value == pytest.approx(plain.condition().value)


@pytest.mark.parametrize("n", [12, 24])
def test_companion_form(n):
    poles = np.exp(1j * np.pi * (0.5 + (np.arange(n) + 0.5) / n))
    A, B = scipy.linalg.companion(np.poly(poles).real), np.eye(n, 1)
    assert_full_accuracy(factored.Lyapunov(A, B).solve(), gramians.gramian(A, B))


@times
@pytest.mark.parametrize("columns", [0, 2])
def test_zero_inputs(discrete, columns):
    A = gramians.stable_system(5, 1, discrete)[0]
    solution = lyapunov(discrete)(A, np.zeros((5, columns))).solve()
    assert not solution.Z.any()
    assert solution.error_bound == solution.error_estimate == 0
    values = factored.hankel_singular_values(A, np.zeros((5, columns)), A, discrete=discrete)
    assert values.tolist() == [0] * 5


def test_riccati_without_a_cost():
    assert factored.Riccati(-np.eye(2), np.ones((2, 1)), np.zeros((1, 2))).solve().error_bound == 0
    Z = factored.Riccati(np.diag([1.0, -1]), np.ones((2, 1)), np.zeros((1, 2))).solve().Z
    assert np.allclose(Z @ Z.T, np.diag([2, 0]), 1e-15, 1e-15)


@times
def test_states_out_of_reach_give_no_direction(discrete):
    A, B, _ = gramians.stable_system(4, 1, discrete)
    A, B = scipy.linalg.block_diag(A, A), np.vstack([B, B])
    solution = lyapunov(discrete)(A, B).solve()
    assert_full_accuracy(solution, gramians.gramian(A, B, None, discrete))
    values = scipy.linalg.svdvals(solution.Z)
    assert values[4] < 1e-14 * values[0] < 1e-10 * values[3]


@pytest.mark.parametrize(
    ("A", "discrete", "named"),
    [
        ([[-1, 1], [0, 2]], False, "2"),
        ([[1, 1], [0, 2]], False, "2"),
        ([[-1, 1], [0, 1]], False, "1"),
        ([[0, 1], [0, -1]], False, "0"),
        ([[0, 1], [-1, 0]], False, "-?1j"),
        ([[0.5, 1], [0, -1]], True, "-1"),
        ([[0.5, 1], [0, 3]], True, "3"),
    ],
)
def test_an_unstable_a_is_named(A, discrete, named):
    message = f"must be stable.*eigenvalue {named}\\."
    with pytest.raises(mateq.NoSolutionError, match=message):
        lyapunov(discrete)(A, [[1], [0]]).solve()
    with pytest.raises(mateq.NoSolutionError, match=message):
        factored.hankel_singular_values(A, [[1], [0]], [[1, 1]], discrete=discrete)


def test_a_singular_e_and_an_indefinite_r_are_named():
    with pytest.raises(mateq.SingularEquationError, match="E is singular"):
        factored.Lyapunov(-np.eye(2), np.eye(2), E=np.diag([1, 0])).solve()
    with pytest.raises(mateq.InputError, match="positive definite"):
        factored.Riccati(-2, 1, 1, -1).solve()


def test_assess_proves_the_error_of_any_factor():
    A, B, E = gramians.stable_system(8, 1, with_e=True)
    equation = factored.Lyapunov(A, B, E=E)
    Z = equation.solve().Z[:, :4]
    error = gramians.relative_error(gramians.gramian(A, B, E), Z)
    assert error <= equation.assess(Z).error_bound <= 3 * error


@pytest.mark.parametrize("kind", ["Lyapunov", "DiscreteLyapunov", "Riccati"])
def test_condition_against_finite_differences(kind):
    A, B, E = gramians.stable_system(3, 2, kind != "Lyapunov", False, True)
    data = regulator(False, True, 3) if kind == "Riccati" else {"A": A, "B": B, "E": E}
    data["C" if kind == "Riccati" else "B"] *= 100

    def solve(**changes):
        return getattr(factored, kind)(**data | changes).solve()

    def X(name, change):
        Z = solve(**{name: data[name] + change}).Z
        return (Z @ Z.T).ravel()

    condition = solve().condition()
    assert set(condition.absolute) == set(data)
    for name, M in data.items():
        steps = 1e-6 * np.eye(M.size).reshape(-1, *M.shape)
        steps = (steps + steps.transpose(0, 2, 1)) / 2 if name == "R" else steps
        K = np.linalg.norm([(X(name, H) - X(name, -H)) / 2e-6 for H in steps], 2)
        assert condition.absolute[name] == pytest.approx(K, rel=0.05)
        relative = K * np.linalg.norm(M) / np.linalg.norm(X(name, 0))
        assert condition.relative[name] == pytest.approx(relative, rel=0.05)


@times
@fields
@masses
@pytest.mark.parametrize("one_form", [False, True])
def test_hankel_singular_values_in_wild_units(discrete, is_complex, with_e, one_form, monkeypatch):
    if one_form:
        monkeypatch.setattr(_hankel, "LARGEST_THOROUGH", 0)
        monkeypatch.delattr(factored.Equation, "solve")
    A, B, E = gramians.stable_system(9, 1, discrete, is_complex, with_e)
    C = gramians.stable_system(9, 2, discrete, is_complex)[1].T
    expected = gramians.hankel_singular_values(A, B, C, E, discrete)
    d = 2.0 ** np.random.default_rng(0).integers(-30, 30, (9, 1))
    rate = 1 if discrete else 2.0**21
    E = None if E is None else d * E / d.T
    found = factored.hankel_singular_values(
        rate * d * A / d.T, rate * d * B, C / d.T, E=E, discrete=discrete
    )
    assert np.allclose(found, expected, 1e-9, 0)


@cases.needs_shared
def test_the_small_hankel_singular_values_of_pde():
    A, B, C = cases.model("pde")
    expected = gramians.hankel_singular_values(A, B, C)[:13]
    assert expected[-1] < 1e-16 * expected[0]
    assert np.allclose(factored.hankel_singular_values(A, B, C)[:13], expected, 1e-10, 0)


@times
@masses
def test_sparse_hankel_singular_values_are_the_dense_ones(discrete, with_e):
    n = 60
    A = diags_array([0.2, 0.3 if discrete else -0.8, 0.4], offsets=[-1, 0, 1], shape=(n, n))
    E = diags_array(np.linspace(1, 2, n)) if with_e else None
    B, C = np.ones((n, 1)), np.linspace(0, 1, n)[None]
    sparse = factored.hankel_singular_values(A, B, C, E=E, discrete=discrete)
    dense = factored.hankel_singular_values(A.toarray(), B, C, E=E, discrete=discrete)
    assert 3 < len(sparse) < n
    assert np.abs(sparse - dense[: len(sparse)]).max() < 1e-10 * dense[0]
