"""pyMOR's equations and reductors on mateq, against Kronecker and Hamiltonian matrices."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import inv, norm
from scipy.linalg import LinAlgWarning

import mateq
from mateq.compat.pymor import solvers

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    equations = pytest.importorskip("pymor.solvers.matrix_equations.equations")
    from pymor.models.iosys import LTIModel, SecondOrderModel
    from pymor.operators.constructions import LowRankOperator
    from pymor.operators.interface import Operator
    from pymor.operators.numpy import NumpyMatrixOperator
    from pymor.reductors import bt

    from mateq.compat._pymor import _solvers

both_ways = pytest.mark.parametrize("trans", [False, True])
both_fields = pytest.mark.parametrize("field", [float, complex])


@pytest.fixture
def all_sparse(monkeypatch):
    """Small equations take the route of large ones, and the dense route is closed."""
    monkeypatch.setattr(_solvers, "mat_eqn_sparse_min_size", lambda: 0)
    monkeypatch.setattr(_solvers, "dense_factor", None)


@pytest.fixture(params=["dense", "sparse"])
def route(request):
    if request.param == "sparse":
        request.getfixturevalue("all_sparse")


def H(M):
    return M.conj().T


def sample(field=float, n=6):
    """A, E, B, C and D of a stable system, with no symmetry that could hide a wrong transpose."""
    rng = np.random.default_rng(0)

    def random(*shape):
        M = rng.standard_normal(shape)
        return (M + 1j * rng.standard_normal(shape) if field is complex else M) / shape[0] ** 0.5

    A, E = random(n, n) / 8 - np.eye(n) / 2, random(n, n) / 8 + np.eye(n)
    return A, E, random(n, 2) / 4, H(random(n, 2)) / 4, random(2, 2) / 8


def operator(M):
    return None if M is None else NumpyMatrixOperator(scipy.sparse.csc_array(M))


def gramian(A, E, Q, discrete=False):
    if discrete:
        omega = np.kron(A, A.conj()) - np.kron(E, E.conj())
    else:
        omega = np.kron(A, E.conj()) + np.kron(E, A.conj())
    return np.linalg.solve(omega, -Q.ravel()).reshape(Q.shape)


def stabilizing(A, E, B, Q, R, S):
    """Of Aᴴ X E + Eᴴ X A − (Eᴴ X B + S) R⁻¹ (Eᴴ X B + S)ᴴ + Q = 0."""
    F, B = inv(E) @ (A - B @ inv(R) @ H(S)), inv(E) @ B
    values, V = np.linalg.eig(np.block([[F, -B @ inv(R) @ H(B)], [S @ inv(R) @ H(S) - Q, -H(F)]]))
    top, bottom = np.vsplit(V[:, values.real < 0], 2)
    return inv(H(E)) @ bottom @ inv(top) @ inv(E)


def assert_close(X, Y, tolerance=1e-11):
    assert norm(X - Y) <= tolerance * norm(Y)


def assert_factor(Z, X):
    assert_close(Z.to_numpy() @ H(Z.to_numpy()), X)


@both_ways
@pytest.mark.parametrize(("field", "descriptor"), [(float, False), (complex, True)])
@pytest.mark.parametrize("discrete", [False, True])
def test_lyapunov(route, field, descriptor, trans, discrete):
    A, E, B, *_ = sample(field)
    op, E = operator(A), E if descriptor else np.eye(len(A))
    equation = equations.LyapunovEquation(
        op, operator(E) if descriptor else None, op.source.from_numpy(B), trans, not discrete
    )
    wanted = gramian(*((H(A), H(E)) if trans else (A, E)), B @ H(B), discrete)
    X = equation.solve(solvers().lyapunov)
    assert_close(X, wanted)
    assert X.flags.writeable
    Z = equation.solve_lr(solvers().lyapunov_lr)
    assert_factor(Z, wanted)
    Z.scal(2.0)


@both_ways
@pytest.mark.parametrize(("field", "general"), [(float, False), (complex, True)])
@pytest.mark.parametrize("positive", [False, True])
def test_riccati(route, field, general, trans, positive):
    A, E, B, C, D = sample(field)
    G, W = (B, H(C)) if trans else (H(C), B)
    R, S = np.eye(2) + H(D) @ D, W @ D
    op = operator(A)
    vectors = op.source.from_numpy
    kind = equations.PositiveRiccatiEquation if positive else equations.RiccatiEquation
    if general:
        equation = kind(op, operator(E), vectors(B), vectors(H(C)), R, vectors(S), trans)
    else:
        equation = kind(op, None, vectors(B), vectors(H(C)), trans=trans)
        E, R, S = np.eye(len(A)), np.eye(2), 0 * S
    pencil = (A, E) if trans else (H(A), H(E))
    wanted = stabilizing(*pencil, G, W @ H(W), -R if positive else R, S)
    name = "positive_riccati" if positive else "riccati"
    assert_close(equation.solve(getattr(solvers(), name)), wanted)
    assert_factor(equation.solve_lr(getattr(solvers(), f"{name}_lr")), wanted)


@pytest.mark.parametrize("descriptor", [False, True])
@pytest.mark.parametrize("sides", ["V", "W", "VW"])
def test_sylvester(descriptor, sides):
    (A, E, B, C, _), (Ar, Er, Br, Cr, _) = sample(), sample(n=3)
    given = {"E": E, "Er": Er} if descriptor else {}
    given |= {"B": B, "Br": Br} if "V" in sides else {}
    given |= {"C": C, "Cr": Cr} if "W" in sides else {}
    found = equations.SylvesterEquation.from_matrices(A, Ar, **given).solve(solvers().sylvester)
    E, Er = (E, Er) if descriptor else (np.eye(6), np.eye(3))
    omega = np.kron(A, Er) + np.kron(E, Ar)
    wanted = {"V": inv(omega) @ (-B @ Br.T).ravel(), "W": inv(omega.T) @ (-C.T @ Cr).ravel()}
    for side, vectors in zip(sides, found if sides == "VW" else [found], strict=True):
        assert_close(vectors.to_numpy().ravel(), wanted[side])


def rod(n=24):
    """Heat with a flow, by finite elements. It is strictly passive, and its gain is below 1."""
    A = scipy.sparse.diags([1.2, -2.2, 0.8], [-1, 0, 1], (n, n)).toarray()
    E = scipy.sparse.diags([1 / 6, 2 / 3, 1 / 6], [-1, 0, 1], (n, n)).toarray()
    B = np.eye(n)[:, [2, n // 2]] / 2
    return A, E, B, B.T, np.array([[0.5, 0.1], [0, 0.4]])


def model(A, E, B, C, D=None, **options):
    A, E = map(scipy.sparse.csc_array, (A, E))
    return LTIModel.from_matrices(A, B, C, D, E, matrix_equation_solvers=solvers(), **options)


def response(A, E, B, C, D):
    return np.array([C @ inv(1j * w * E - A) @ B + D for w in [0, *np.logspace(-2, 2, 12)]])


@pytest.mark.parametrize("kind", ["BT", "LQGBT", "BRBT", "PRBT"])
def test_balanced_truncation(route, kind):
    A, E, B, C, D = rod()
    if kind == "LQGBT":
        A = A + E / 3
        assert np.linalg.eigvals(inv(E) @ A).real.max() > 0

    def observability(A, E, B, C, D):
        if kind == "BT":
            return gramian(A.T, E.T, C.T @ C)
        if kind == "PRBT":
            return stabilizing(A, E, B, 0 * A, -D - D.T, -C.T)
        return stabilizing(A, E, B, C.T @ C, np.eye(2) * (1 if kind == "LQGBT" else -1), 0 * B)

    P, Q = observability(A.T, E.T, C.T, B.T, D.T), observability(A, E, B, C, D)
    squares, right = np.linalg.eig(P @ E.T @ Q @ E)
    leading = np.argsort(-squares.real)[:4]
    V = right[:, leading].real
    W = Q @ E @ V

    reductor = getattr(bt, f"{kind}Reductor")(model(A, E, B, C, D))
    Ar, Br, Cr, Dr, Er = reductor.reduce(4).to_abcde_matrices()
    assert_close(reductor._hankel_svd()[1][:4], np.sqrt(squares[leading].real), 1e-9)
    wanted = response(W.T @ A @ V, W.T @ E @ V, W.T @ B, C @ V, D)
    assert_close(response(Ar, Er, Br, Cr, Dr), wanted, 1e-8)


@both_ways
@both_fields
def test_a_term_of_low_rank_stays_apart(route, field, trans):
    """pyMOR makes such operators for the Gramians of an unstable system."""
    A, E, B, C, D = sample(field)
    vectors = operator(A).source.from_numpy
    core = np.eye(2) + D
    op = operator(A) - LowRankOperator(vectors(B), core, vectors(H(C)), inverted=True)
    equation = equations.LyapunovEquation(op, operator(E), vectors(B), trans)
    A = A - B @ inv(core) @ C
    wanted = gramian(*((H(A), H(E)) if trans else (A, E)), B @ H(B))
    assert_factor(equation.solve_lr(solvers().lyapunov_lr), wanted)


def test_block_operators(route):
    K, M, B, C, _ = rod(6)
    given = map(scipy.sparse.csc_array, (M, M - K / 2, -K))
    system = SecondOrderModel.from_matrices(*given, B, C, matrix_equation_solvers=solvers())
    A, B, _, _, E = system.to_lti().to_abcde_matrices(format="dense")
    Z = system.to_lti().gramian("c_lr")
    assert Z in system.to_lti().A.source
    assert_factor(Z, gramian(A, E, B @ B.T))


def test_an_operator_without_a_matrix():
    class Halving(Operator):
        linear = True

        def __init__(self, source):
            self.source = self.range = source

        def apply(self, U, mu=None):
            return U * -0.5

        def apply_adjoint(self, V, mu=None):
            return V * -0.5

    B = operator(np.eye(101)).source.ones()
    X = equations.LyapunovEquation(Halving(B.space), None, B).solve(solvers().lyapunov)
    assert np.array_equal(X, np.ones((101, 101)))
    B = operator(scipy.sparse.identity(10**6)).source.ones()
    with pytest.raises(mateq.TooLargeError, match="1000000 x 1000000 Halving"):
        equations.LyapunovEquation(Halving(B.space), None, B).solve_lr(solvers().lyapunov_lr)


def test_a_large_model_stays_sparse(monkeypatch):
    """For a diagonal A the Gramian is a Cauchy matrix."""
    monkeypatch.setattr(_solvers, "dense_factor", None)
    rates = np.linspace(1, 30, 1000)
    equation = equations.LyapunovEquation.from_matrices(
        scipy.sparse.diags(-rates), None, np.ones((1000, 1))
    )
    fine, coarse = (equation.solve_lr(solvers(rtol=rtol).lyapunov_lr) for rtol in (None, 1e-4))
    assert len(coarse) < len(fine) < 20
    assert_factor(fine, 1 / np.add.outer(rates, rates))


def test_units_of_the_states_do_not_matter(route):
    A, E, B, C, D = rod(8)
    units = 2.0 ** np.array([30, -30, 0, 20, -7, 11, -25, 3])[:, None]
    scaled = model(A / units * units.T, E / units * units.T, B / units, C * units.T, D)
    for name in ("c_lr", "lqg_c_lr", "pr_c_lr"):
        Z, Y = model(A, E, B, C, D).gramian(name).to_numpy(), scaled.gramian(name).to_numpy()
        assert_close((units * Y) @ (units * Y).T, Z @ Z.T)


def test_a_singular_E_gives_the_differential_states_and_warns_of_feedthrough():
    A, E, B, C, _ = rod(6)
    E[0] = E[:, 0] = 0
    reduced = A[1:, 1:] - A[1:, :1] @ A[:1, 1:] / A[0, 0]
    Z = model(A, E, B, C).gramian("c_lr").to_numpy()[1:]
    assert_close(Z @ Z.T, gramian(reduced, E[1:, 1:], B[1:] @ B[1:].T))
    with pytest.warns(LinAlgWarning, match="feedthrough"):
        model(A, E, B + 1, C).gramian("c_lr")


def test_what_has_no_factor_is_refused(route):
    A, E, B, C, _ = rod(6)
    with pytest.raises(mateq.NoSolutionError, match="stable"):
        model(A + E, E, B, C).gramian("c_lr")
    with pytest.raises(mateq.NoSolutionError, match="no stabilizing"):
        model(A, E, B, C).gramian(("br_c_lr", 0.1))


def test_an_indefinite_solution_has_no_factor(monkeypatch):
    """With such an S even a large equation takes the dense route."""
    monkeypatch.setattr(_solvers, "mat_eqn_sparse_min_size", lambda: 0)
    A, _, B, C, _ = sample()
    equation = equations.RiccatiEquation.from_matrices(
        scipy.sparse.csc_array(A), None, B, C, S=B, trans=True
    )
    assert_close(
        equation.solve(solvers().riccati), stabilizing(A, np.eye(6), B, C.T @ C, np.eye(2), B)
    )
    with pytest.raises(mateq.NoSolutionError, match="has the eigenvalue -"):
        equation.solve_lr(solvers().riccati_lr)


def test_gamma_may_equal_the_norm():
    one = np.ones((1, 1))
    Z = model(-one, one, one, one).gramian(("br_o_lr", 1)).to_numpy()
    assert_close(Z**2, one, 1e-7)


def test_solvers_are_values_of_pymor():
    restored = pickle.loads(pickle.dumps(solvers(rtol=1e-5)))
    assert restored.riccati_lr.rtol == 1e-5
    assert restored.lyapunov_lr.with_(rtol=1e-3).rtol == 1e-3
    with pytest.raises(mateq.InputError, match="rtol must be"):
        solvers(rtol=-1)


def test_the_solvers_keep_the_names_that_pickled_models_hold():
    kinds = [
        f"{kind}Solver{form}"
        for kind in ("Lyapunov", "Riccati", "PositiveRiccati")
        for form in ("", "LR")
    ]
    stored = pickle.dumps(solvers(), 2)
    for kind in (*kinds, "SylvesterSolver"):
        assert f"mateq.compat._pymor._solvers\n{kind}\n".encode() in stored


WITHOUT_PYMOR = """
import sys, mateq.compat.pymor
assert "pymor" not in sys.modules
sys.modules["pymor"] = None
mateq.compat.pymor.solvers()
"""


def test_pymor_is_loaded_only_for_its_solvers():
    run = subprocess.run([sys.executable, "-c", WITHOUT_PYMOR], capture_output=True, text=True)
    assert "MissingExtraError: mateq.compat.pymor needs pymor" in run.stderr
