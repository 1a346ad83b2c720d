"""mateq.compat against SciPy and python-control."""

import importlib.util
import inspect
import itertools
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import mateq
from mateq import compat
from mateq.equations._generalized_sylvester import GeneralizedSylvester

# Each of SciPy's solvers, with the letters of `sample` that it takes.
SCIPY = {
    "solve_continuous_lyapunov": "AN",
    "solve_discrete_lyapunov": "AN",
    "solve_sylvester": "AFB",
    "solve_continuous_are": "ABQRES",
    "solve_discrete_are": "ABQRES",
}
every_scipy_solver = pytest.mark.parametrize("name", SCIPY)
I2 = np.eye(2)


def sample(letters, seed=0, field=float):
    """Well conditioned coefficients, with no symmetry that could hide a wrong transpose."""
    rng = np.random.default_rng(seed)

    def random(rows, cols):
        M = rng.standard_normal((rows, cols))
        return M + 1j * rng.standard_normal((rows, cols)) if field is complex else M

    def definite(n):
        M = random(n, n)
        M = M @ M.conj().T
        return (M + M.conj().T) / 2 + np.eye(n)

    data = {
        "A": random(4, 4) / 2 - np.eye(4),
        "N": random(4, 4),
        "F": random(2, 2) / 4 - 2 * I2,
        "B": random(4, 2),
        "Q": definite(4),
        "R": definite(2),
        "E": random(4, 4) / 8 + np.eye(4),
        "S": random(4, 2) / 8,
    }
    return [data.get(letter) for letter in letters]


def assert_close(X, Y, tolerance=1e-9):
    assert X.shape == Y.shape
    assert np.abs(X - Y).max() <= tolerance * np.abs(Y).max()


def parameters(function):
    """With python-control's labels as it spells them since 0.10.1."""
    found = inspect.signature(function).parameters.values()
    return [(re.sub(r"^(.)_s$", r"_\1s", p.name), p.kind, p.default) for p in found]


# SciPy's test module binds the solvers when it is imported, so they are swapped in a new process.
SCIPY_SUITE = """
import collections, os, sys
import pytest, scipy.linalg
from mateq import compat

calls = collections.Counter()

def counted(name):
    def solver(*args, **kwargs):
        calls[name] += 1
        return getattr(compat, name)(*args, **kwargs)
    return solver

for name in sys.argv[1:]:
    setattr(scipy.linalg, name, counted(name))

def forbid_originals(frame, event, argument):
    assert frame.f_globals.get("__name__") != "scipy.linalg._solvers", "SciPy's own solver ran"

os.environ.pop("PYTEST_ADDOPTS", None)  # Workers that it asks for would not have the swap.
sys.settrace(forbid_originals)
status = pytest.main(["-pno:cacheprovider", "--pyargs", "scipy.linalg.tests.test_solvers"])
assert sys.gettrace() is forbid_originals
assert set(calls) == set(sys.argv[1:]), calls
sys.exit(status)
"""


def test_scipys_own_suite_passes_with_compat_swapped_in(tmp_path):
    if importlib.util.find_spec("scipy.linalg.tests") is None:
        pytest.skip("this SciPy is installed without its tests")
    command = [sys.executable, "-c", SCIPY_SUITE, *SCIPY]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    if "No module named 'hypothesis'" in run.stdout + run.stderr:
        pytest.skip("the tests of this SciPy need hypothesis")
    assert run.returncode == 0, run.stdout + run.stderr


@every_scipy_solver
def test_signature_is_scipys(name):
    assert parameters(getattr(compat, name)) == parameters(getattr(scipy.linalg, name))


@every_scipy_solver
@pytest.mark.parametrize("field", [float, complex])
def test_signs_and_transposes_are_scipys(name, field):
    arguments = sample(SCIPY[name], field=field)
    # With its balancing, SciPy refuses these well conditioned descriptor equations.
    options = {"balanced": False} if name.endswith("_are") else {}
    X = getattr(compat, name)(*arguments, **options)
    assert_close(X, getattr(scipy.linalg, name)(*arguments, **options))
    assert type(X) is np.ndarray
    assert X.flags.writeable


@every_scipy_solver
def test_result_types_are_scipys(name):
    types = [np.int8, np.int64, np.float32, np.float64, np.complex64, np.complex128]
    letters = SCIPY[name][:4]
    if scipy.linalg.schur(np.eye(2, dtype=np.int8))[0].dtype == np.float32:
        types.remove(np.int8)  # An old SciPy solves in single precision for small integers.
    for first, others in itertools.product(types, repeat=2):
        A, *rest = (np.triu(np.tril(np.ceil(abs(M)) + 1)) for M in sample(letters))
        arguments = [A.astype(first), *(M.astype(others) for M in rest)]
        if "R" in letters:
            arguments[0] = (A + np.eye(4, k=-2)).astype(first)  # Lets the inputs reach all states.
        ours, theirs = (getattr(module, name)(*arguments) for module in (compat, scipy.linalg))
        assert ours.dtype == theirs.dtype, (first, others)
        assert_close(ours, theirs, 1e-4)


def test_single_precision_is_the_rounded_double_result():
    A, Q = (M.astype(np.float32) for M in sample("AN"))
    double = compat.solve_continuous_lyapunov(A.astype(float), Q.astype(float))
    assert_array_equal(compat.solve_continuous_lyapunov(A, Q), double.astype(np.float32))


def test_constant_terms_that_cannot_be_negated():
    Q = np.array([[2, 0], [0, 4]], np.uint8)
    for q in (Q, Q.tolist(), scipy.sparse.csr_array(Q)):
        assert_array_equal(compat.solve_continuous_lyapunov(I2, q), [[1, 0], [0, 2]])
        assert_array_equal(compat.lyap(I2, I2, q), [[-1, 0], [0, -2]])


@every_scipy_solver
def test_size_zero(name):
    X = getattr(compat, name)(*(np.zeros((0, 0)) for _ in SCIPY[name]))
    assert (X.shape, X.dtype) == ((0, 0), float)


@every_scipy_solver
def test_batches_broadcast(name):
    solve = getattr(compat, name)
    samples = [sample(SCIPY[name], seed) for seed in range(3)]
    first, *middle, _ = samples[0]
    firsts = np.array([first, samples[1][0]])[:, None]
    lasts = np.array([arguments[-1] for arguments in samples])
    X = solve(firsts, *middle, lasts.tolist())
    assert X.shape[:-2] == (2, 3)
    assert X.flags.writeable
    for i, j in np.ndindex(2, 3):
        assert_array_equal(X[i, j], solve(firsts[i, 0], *middle, lasts[j]))


def test_batches_keep_single_precision():
    A = np.array([I2, 2 * I2], np.float32)
    assert compat.solve_sylvester(A, A[0], A).dtype == np.float32


def test_bad_batches():
    with pytest.raises(ValueError, match="must broadcast"):
        compat.solve_continuous_lyapunov(np.ones((2, 1, 1)), np.ones((3, 1, 1)))
    with pytest.raises(ValueError, match="must not be empty"):
        compat.solve_continuous_lyapunov(np.ones((0, 1, 1)), 1)
    with pytest.raises(np.linalg.LinAlgError, match=r"index \(1,\)"):
        compat.solve_discrete_lyapunov([[[0.5]], [[1.0]]], 1)


@pytest.mark.parametrize(
    ("name", "arguments", "error"),
    [
        ("solve_continuous_lyapunov", (I2, np.eye(3)), ValueError),
        ("solve_continuous_lyapunov", (I2 * np.nan, I2), ValueError),
        ("solve_continuous_lyapunov", ([[1, 2], [3]], I2), ValueError),
        ("solve_discrete_lyapunov", (I2 / 2, I2, "fast"), ValueError),
        ("solve_discrete_lyapunov", (I2, I2), np.linalg.LinAlgError),
        ("solve_sylvester", (I2, I2, np.eye(3)), ValueError),
        ("solve_continuous_are", (I2, I2, [[1, 1], [0, 1]], I2), ValueError),
        ("solve_continuous_are", (I2, I2, I2, 0 * I2), ValueError),
        ("solve_continuous_are", (I2, I2, I2, I2, np.ones((2, 2))), ValueError),
        ("solve_continuous_are", (I2, [[1], [0]], I2, 1), np.linalg.LinAlgError),
        ("solve_discrete_are", (2 * I2, [[1], [0]], I2, 1), np.linalg.LinAlgError),
    ],
)
def test_errors_are_scipys(name, arguments, error):
    with pytest.raises(error):
        getattr(scipy.linalg, name)(*arguments)
    with pytest.raises(error) as caught:
        getattr(compat, name)(*arguments)
    assert isinstance(caught.value, mateq.MateqError)


def test_singular_equations_are_refused_where_scipy_perturbs_them():
    with pytest.raises(mateq.SingularEquationError):
        compat.solve_continuous_lyapunov(np.diag([1.0, -1.0]), np.ones((2, 2)))
    with pytest.raises(mateq.SingularEquationError):
        compat.solve_sylvester(I2, -I2, I2)


def test_options_have_no_effect():
    A, B, Q, R = sample("ABQR")
    for method in ("direct", "Bilinear"):
        X = compat.solve_discrete_lyapunov(A, Q, method=method)
        assert_array_equal(X, mateq.DiscreteLyapunov(A, Q).solve().X)
    X = compat.solve_continuous_are(A, B, Q, R, balanced=False)
    assert_array_equal(X, mateq.Riccati(A, B, Q, R).solve().X)


@pytest.mark.parametrize(
    ("discrete", "arguments", "exact"),
    [
        (False, ([[3, 1], [4, 2]], [[1], [1]], [[-11, -5], [-5, -2]], 1), [[2, 1], [1, 1]]),
        (False, (1, 1, -1, 1), [[1]]),
        (False, (0, 1, 0, 1), [[0]]),
        (False, (np.diag([0, 3]), I2, np.diag([0, 16]), I2), np.diag([0, 8])),
        (False, ([[0, 1], [-1, 0]], [[0], [1]], 0 * I2, 1), 0 * I2),
        (True, (1, 1, 0, 1), [[0]]),
        (True, (2, 1, -1, 1), [[1]]),
        (True, (np.diag([1, 2]), I2, 0 * I2, I2), np.diag([0, 3])),
    ],
)
def test_marginal_solutions_are_returned(discrete, arguments, exact):
    with pytest.raises(mateq.NoSolutionError):
        (mateq.DiscreteRiccati if discrete else mateq.Riccati)(*arguments).solve()
    solve = compat.solve_discrete_are if discrete else compat.solve_continuous_are
    assert_allclose(solve(*arguments), exact, atol=1e-7)
    assert_allclose((compat.dare if discrete else compat.care)(*arguments)[0], exact, atol=1e-7)


@pytest.fixture
def control():
    return pytest.importorskip("control")


@pytest.mark.parametrize("name", ["lyap", "dlyap", "care", "dare"])
def test_signature_is_controls(control, name):
    assert parameters(getattr(compat, name)) == parameters(getattr(control, name))


@pytest.mark.parametrize(
    ("name", "letters", "left_side"),
    [
        ("lyap", "AQ", lambda X, A, Q: A @ X + X @ A.T + Q),
        ("lyap", "AFB", lambda X, A, Q, C: A @ X + X @ Q + C),
        ("lyap", "AQ-E", lambda X, A, Q, _, E: A @ X @ E.T + E @ X @ A.T + Q),
        ("dlyap", "AQ", lambda X, A, Q: A @ X @ A.T - X + Q),
        ("dlyap", "AFB", lambda X, A, Q, C: A @ X @ Q.T - X + C),
        ("dlyap", "AQ-E", lambda X, A, Q, _, E: A @ X @ A.T - E @ X @ E.T + Q),
    ],
)
def test_linear_forms_of_control(name, letters, left_side):
    arguments = sample(letters)
    X = getattr(compat, name)(*arguments)
    assert_allclose(left_side(X, *arguments), 0, atol=1e-13)
    assert X.flags.writeable


@pytest.mark.parametrize("name", ["care", "dare"])
@pytest.mark.parametrize("stabilizing", [True, False])
def test_riccati_triples(name, stabilizing):
    A, B, Q, R, S, E = arguments = sample("ABQRSE")
    X, L, G = triple = getattr(compat, name)(*arguments, stabilizing)
    if name == "care":
        assert_close(G, np.linalg.solve(R, B.T @ X @ E + S.T))
        assert_close(A.T @ X @ E + E.T @ X @ A + Q, G.T @ R @ G)
    else:
        assert_close(G, np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A + S.T))
        assert_close(A.T @ X @ A - E.T @ X @ E + Q, (A.T @ X @ B + S) @ G)
    assert_close(np.poly(L), np.poly(scipy.linalg.eigvals(A - B @ G, E)))
    assert np.all((L.real < 0 if name == "care" else abs(L) < 1) == stabilizing)
    assert all(M.flags.writeable for M in triple)


@pytest.mark.parametrize("name", ["lyap", "dlyap"])
@pytest.mark.parametrize("letters", ["AQ", "AFB", "AQ-E"])
def test_linear_results_are_controls(control, name, letters):
    if letters != "AQ":
        pytest.importorskip("slycot")
    assert_close(*(getattr(module, name)(*sample(letters)) for module in (compat, control)))


@pytest.mark.parametrize("name", ["care", "dare"])
@pytest.mark.parametrize("letters", ["ABQ-", "ABQR", "ABQRS", "ABQR-E", "ABQRSE"])
@pytest.mark.parametrize("stabilizing", [True, False])
def test_riccati_results_are_controls(control, name, letters, stabilizing):
    # Without Slycot, python-control passes an E on to SciPy, which refuses these equations.
    if not stabilizing or "E" in letters:
        pytest.importorskip("slycot")
    (X, L, G), (Y, M, K) = (
        getattr(module, name)(*sample(letters), stabilizing=stabilizing)
        for module in (compat, control)
    )
    assert_close(X, Y)
    assert_close(G, K)
    assert_close(np.poly(L), np.poly(M), 1e-5)  # Slycot's SB02MD returns them in single precision.


SKEW = [[1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("lyap", (np.ones((2, 3)), I2)),
        ("lyap", (I2, np.ones((2, 3)))),
        ("lyap", (I2, SKEW)),
        ("lyap", (I2, I2, I2, I2)),
        ("lyap", (I2, I2, None, None, "fast")),
        ("lyap", (I2, I2, np.eye(3))),
        ("dlyap", (I2, I2, None, np.eye(3))),
        ("dlyap", (I2, I2)),
        ("care", (I2, np.ones((3, 1)), I2)),
        ("care", (I2, I2, I2, SKEW)),
        ("care", (I2, 0 * I2, I2)),
        ("care", (I2, np.ones((3, 1)), SKEW)),
        ("care", (I2, I2, np.eye(3))),
        ("care", (I2, I2, I2, 1)),
        ("care", (I2, [[1, 2]], I2)),
        ("care", (I2, I2, I2, I2, np.eye(3), np.ones((2, 3)))),
        ("care", (I2, I2, I2, I2, [1, 2, 3], None, True, None, *"abcdef")),
        ("dare", (I2, I2, I2, I2, None, 1, True, None, *"abcdef")),
        ("dare", ([[1, 2]], I2, I2, I2, None, None, True, None, *"abcdef")),
        ("dare", (I2, I2, SKEW, I2)),
        ("dare", (I2, I2, I2, I2, np.eye(3))),
        ("dare", (2 * I2, 0 * I2, I2, I2)),
    ],
)
def test_errors_are_controls(control, name, arguments):
    with pytest.raises((ValueError, TypeError, RuntimeError, Warning)) as theirs:
        getattr(control, name)(*arguments)
    with pytest.raises(theirs.type) as ours:
        getattr(compat, name)(*arguments)
    for kind in (control.ControlArgument, control.ControlDimension):
        assert isinstance(ours.value, kind) == isinstance(theirs.value, kind)
    if isinstance(theirs.value, control.ControlArgument | control.ControlDimension):
        assert str(ours.value).startswith(str(theirs.value))
    restored = pickle.loads(pickle.dumps(ours.value))
    assert isinstance(restored, mateq.MateqError)
    assert str(restored) == str(ours.value)


@pytest.fixture
def swapped(control, monkeypatch):
    """As docs/pymor-and-control.md does it."""
    for module in (control.statefbk, control.stochsys):
        monkeypatch.setattr(module, "care", compat.care)
        monkeypatch.setattr(module, "dare", compat.dare)
    monkeypatch.setattr(control, "lyap", compat.lyap)
    monkeypatch.setattr(control, "dlyap", compat.dlyap)
    return control


@pytest.mark.parametrize("discrete", [False, True])
def test_the_designs_of_control_run_on_our_solvers(swapped, discrete):
    A, B, Q, R, N = sample("ABQRS")
    regulator, estimator = (swapped.dlqr, swapped.dlqe) if discrete else (swapped.lqr, swapped.lqe)
    equation = mateq.DiscreteRiccati if discrete else mateq.Riccati
    K, X, poles = regulator(A, B, Q, R, N)
    wanted = equation(A, B, Q, R, S=N).solve()
    assert_array_equal(X, wanted.X)
    assert_array_equal(K, wanted.gain)
    assert_array_equal(poles, wanted.poles)

    G, C = N / 3, B.T
    L, P, _ = estimator(A, G, C, R, R)
    if discrete:
        assert_close(L @ (R + C @ P @ C.T), A @ P @ C.T)
        assert_close(P, (A - L @ C) @ P @ A.T + G @ R @ G.T)
    else:
        assert_close(L @ R, P @ C.T)
        assert_close(A @ P + P @ A.T + G @ R @ G.T, L @ R @ L.T)

    with pytest.raises(swapped.ControlDimension, match=r"^Incompatible dimensions of N matrix"):
        regulator(A, B, Q, R, N.T)
    with pytest.raises(swapped.ControlArgument, match=r"^RN must be a symmetric matrix"):
        estimator(A, G, C, R, SKEW)
    with pytest.raises(mateq.InputError, match=r"^RN must be finite"):
        estimator(A, G, C, R, np.nan * R)


def test_the_h2_norm_of_control_runs_on_our_solvers(swapped):
    assert swapped.norm(swapped.ss(-2, 2, 3, 0), 2) == pytest.approx(3, rel=1e-15)
    assert swapped.norm(swapped.ss(0.5, 3, 1, 2, dt=1), 2) == pytest.approx(4, rel=1e-15)


@pytest.mark.parametrize("keyword", ["_Bs", "B_s"])
def test_both_spellings_of_a_label(keyword):
    with pytest.raises(ValueError, match=r"^Incompatible dimensions of C matrix"):
        compat.dare(I2, [[1, 2]], I2, I2, **{keyword: "C"})


WITHOUT_CONTROL = """
import sys, pytest
from mateq.compat import lyap

pytest.raises(TypeError, lyap, 1, 1, 1, 1)
pytest.raises(ValueError, lyap, [[1, 2]], 1)
pytest.raises(ArithmeticError, lyap, 0, 1)
assert not {"control", "slycot"} & set(sys.modules)
"""


def test_errors_have_the_builtin_bases_without_importing_control():
    run = subprocess.run([sys.executable, "-c", WITHOUT_CONTROL], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("descriptor", [False, True])
def test_generalized_sylvester_against_kronecker_matrices(field, descriptor):
    A, B, C, E = sample("AFBE", field=field)
    equation = GeneralizedSylvester(A, B, C, E=E if descriptor else None)
    E = E if descriptor else np.eye(4)
    solution = equation.solve()
    X = solution.X
    assert_close(E @ X - A @ X @ B, C, 1e-12)
    assert_close(equation.residual(2 * X), C, 1e-12)
    assert solution.error_bound < solution.residual_bound() < 1e-11

    inverse = np.linalg.inv(np.kron(I2, E) - np.kron(B.T, A))
    derivatives = {
        "A": np.kron((X @ B).T, np.eye(4)),
        "B": np.kron(I2, A @ X),
        "C": np.eye(8),
        "E": np.kron(X.T, np.eye(4)),
    }
    absolute = solution.condition(method="exact").absolute
    assert set(absolute) == set(equation.coefficients)
    for name, value in absolute.items():
        assert value == pytest.approx(np.linalg.norm(inverse @ derivatives[name], 2))


@pytest.mark.parametrize(
    ("A", "B", "E", "message"),
    [
        (np.diag([2, 3]), 0.5, None, "A has the eigenvalue 2 and B has 0.5"),
        (I2, 0, np.diag([1, 0]), "eigenvalue inf and B has 0"),
        (np.diag([2, 0]), 1, np.diag([1, 0]), r"pencil \(A, E\) is singular"),
    ],
)
def test_singular_generalized_sylvester_names_the_cause(A, B, E, message):
    with pytest.raises(mateq.SingularEquationError, match=message):
        GeneralizedSylvester(A, B, [1, 1], E=E).solve()


def test_a_discrete_sylvester_equation_with_an_eigenvalue_on_the_circle():
    assert compat.dlyap(1, 0.5, 1) == 2


def test_of_many_marginal_solutions_scipys_is_returned_with_a_warning():
    arguments = -np.eye(2), np.array([[1.0], [-1]]), np.diag([0.0, 1]), np.eye(1)
    with pytest.raises(mateq.NoSolutionError, match="eigenvalue -1 cannot be moved"):
        mateq.DiscreteRiccati(*arguments).solve(marginal=True)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="many solutions"):
        X = compat.solve_discrete_are(*arguments)
    np.testing.assert_allclose(X, np.diag([0, (1 + 5**0.5) / 2]), atol=1e-7)
