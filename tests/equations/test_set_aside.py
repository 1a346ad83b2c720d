"""`singular=True` and `select="minimal"`."""

import contextlib
import itertools
import json
import pickle

import numpy as np
import pytest
import scipy.linalg
from support import set_aside as made
from support.reference import distance

import mateq
from mateq import DiscreteLyapunov, DiscreteRiccati, Lyapunov, Riccati, Sylvester
from mateq._cli import main
from mateq._proof._integers import is_deflation, is_semidefinite
from mateq.equations._riccati._minimal import is_detectability_witness

SINGULAR, MINIMAL = {"singular": True}, {"select": "minimal"}
TRIANGLE = np.array([[-3.0, 1, 2], [1, -4, 3], [2, 3, -5]])
CENTRED = 3 * np.eye(3) - 1
TRACKING = DiscreteRiccati([[0.5, 1.5], [0, 1]], [1, 0], [[1, -3], [-3, 9]])


def check(equation, X, dimension, options, *, exact):
    other, factors = made.in_other_units(equation, np.random.default_rng(len(X)))
    for solution, wanted in ((equation.solve(**options), X), (other.solve(**options), X * factors)):
        assert distance(solution.X, wanted) <= min(solution.error_bound + 2e-15, 1e-12)
        assert solution.error_bound < 1e-9
        assert solution.proven == exact
        assert solution.set_aside.dimension == dimension
        assert solution.set_aside.distance < 2e-14


@pytest.mark.parametrize("basis", made.BASES)
@pytest.mark.parametrize("modes", made.BOUNDARY)
def test_unexcited_modes(modes, basis):
    for seed, form in enumerate(itertools.product((False, True), repeat=2)):
        check(*made.lyapunov(seed, modes, basis, *form), SINGULAR, exact=basis in made.BASES[:2])


@pytest.mark.parametrize("basis", made.BASES)
@pytest.mark.parametrize("modes", ["three", "seasonal", "jordan3", "unstable"])
def test_costless_modes(modes, basis):
    for seed, form in enumerate([(False, "G"), (False, "ESU"), (True, "U"), (True, "ES")]):
        check(*made.riccati(seed, modes, basis, *form), MINIMAL, exact=basis in made.BASES[:2])


@pytest.mark.parametrize("scale", [1, 0.1])
def test_a_long_path_and_a_second_component(scale):
    n = 120
    edges = np.eye(n, k=1) + np.eye(n, k=-1)
    A = scipy.linalg.block_diag(edges - np.diag(edges.sum(axis=0)), TRIANGLE)
    solution = Lyapunov(scale * A, -2 * scale * A).solve(singular=True)
    assert distance(solution.X, scipy.linalg.block_diag(np.eye(n) - 1 / n, CENTRED / 3)) < 1e-12
    assert solution.set_aside.dimension == 2


def test_the_sum_of_a_markov_chain():
    rng = np.random.default_rng(0)
    A, B = rng.random((6, 6)) ** 3, rng.standard_normal((6, 2))
    A, B = A / A.sum(axis=0), B - B.mean(axis=0)
    terms = [np.linalg.matrix_power(A, k) @ B for k in range(200)]
    solution = DiscreteLyapunov(A, B @ B.T).solve(singular=True)
    assert distance(solution.X, sum(F @ F.T for F in terms)) < solution.error_bound < 1e-12


@pytest.mark.parametrize("basis", ["rounded", "complex"])
def test_sylvester_gives_the_solution_in_the_range(basis):
    rng = np.random.default_rng(1)
    A, Y = (made.random(rng, 5, 5, basis) for _ in range(2))
    X = A @ Y - Y @ A
    solution = Sylvester(A, -A, A @ X - X @ A).solve(singular=True)
    assert distance(solution.X, X) < solution.error_bound < 1e-11
    assert solution.set_aside.dimension == 5


def test_normal_matrices_give_the_least_norm():
    B, C = np.array([[-1.0, 1], [1, -1]]), np.array([[1.0, 2], [-4, 0], [3, -2]])
    kronecker = np.kron(TRIANGLE, np.eye(2)) + np.kron(np.eye(3), B.T)
    for constant, proven in ((C, True), (C + np.array([1, -1]), False), (C[:, :1] * [1, -1], True)):
        solution = Sylvester(TRIANGLE, B, constant).solve(singular=True)
        assert distance(solution.X.ravel(), np.linalg.pinv(kronecker) @ constant.ravel()) < 1e-14
        assert solution.proven == proven


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_the_ends_of_the_range(size):
    solution = Lyapunov(size * TRIANGLE, -2 * size * TRIANGLE).solve(singular=True)
    assert distance(solution.X, CENTRED / 3) < 1e-14


def test_small_eigenvalues_and_costs_are_kept():
    solution = Lyapunov(np.diag([-1, -1e-20, 0]), np.diag([2, 2, 0])).solve(singular=True)
    assert solution.X.diagonal() == pytest.approx([1, 1e20, 0])
    damped = Lyapunov(TRIANGLE - 1e-12 * np.eye(3), CENTRED)
    solution = damped.solve(singular=True)
    assert (solution.proven, solution.set_aside) == (True, None)
    assert np.array_equal(solution.X, damped.solve().X)
    chain = np.diag([*[-9.0] * 24, 1]) + np.eye(25, k=1) + np.eye(25, k=-1) / 64
    for equation in (
        Riccati(np.diag([1, -1]), [1, 1], np.diag([1e-30, 1])),
        Riccati(chain, np.ones(25), np.diag([1, *[0] * 24])),
    ):
        solution = equation.solve(select="minimal")
        assert solution.set_aside is None
        assert distance(solution.X, equation.solve().X) < 1e-15


def test_a_detectable_equation_has_its_stabilizing_solution_proven_least():
    rng = np.random.default_rng(2)
    A, B, C = (rng.standard_normal(shape) for shape in ((5, 5), (5, 2), (1, 5)))
    for equation in (Riccati(A, B, C.T @ C), DiscreteRiccati(A, B, C.T @ C)):
        solution = equation.solve(select="minimal")
        assert (solution.proven, solution.set_aside) == (True, None)
        assert np.array_equal(solution.X, equation.solve().X)


def test_free_inputs_cancel_an_unstable_zero():
    Q = np.outer([-2, 1], [-2, 1])
    solution = DiscreteRiccati([[0, 1], [0, 0]], [0, 1], Q, 0).solve(select="minimal")
    assert distance(solution.X, Q) < 1e-15
    assert solution.poles == pytest.approx([0, 2])


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        (Lyapunov(TRIANGLE, CENTRED + 1e-11), "inconsistent.*Q excites the mode with eigenvalue 0"),
        (Lyapunov([[0, 0], [1, -1]], np.diag([1e-30, 1])), "inconsistent"),
        (DiscreteLyapunov(np.diag([1, -1]), np.diag([0, 1])), "mode with eigenvalue -1"),
        (Sylvester(np.diag([1, 2]), -2, [0, 1]), "C excites.* 2 of A and -2 of B"),
        (Lyapunov([[0, 1], [0, 0]], np.diag([1, 0])), "Jordan block"),
    ],
)
def test_an_excited_mode_is_named(equation, words):
    with pytest.raises(mateq.SingularEquationError, match=words):
        equation.solve(singular=True)
    with pytest.raises(mateq.SingularEquationError) as refusal:
        equation.solve()
    assert "singular=True" not in str(refusal.value)


def test_refusals_point_to_the_option_where_it_helps():
    with pytest.raises(mateq.SingularEquationError, match="singular=True"):
        Lyapunov(TRIANGLE, CENTRED).solve()
    with pytest.raises(mateq.NoSolutionError, match=r'of state 1,.*select="minimal"'):
        TRACKING.solve()
    with pytest.raises(mateq.NoSolutionError, match=r'states 0, 1 and 2,.*select="minimal"'):
        Riccati(TRIANGLE, [1, 0, 0], CENTRED).solve()
    costly = Riccati(np.diag([-1, 1]), [1, 0], np.eye(2))
    for options in ({}, MINIMAL):
        with pytest.raises(mateq.NoSolutionError, match="of state 1,") as refusal:
            costly.solve(**options)
        assert "select=" not in str(refusal.value)
    with pytest.raises(mateq.InputError, match="semidefinite"):
        Riccati(-2, 1, -1).solve(select="minimal")


def family(kind, basis):
    """t ↦ an equation whose modes turn with t and stay as they are; and the options."""
    rng = np.random.default_rng(3)
    first, second = (made.random(rng, 5, 5, basis) for _ in range(2))

    def at(t):
        S, T = np.eye(5) + t * first, np.eye(5) + t * second
        inverse = np.linalg.inv(S)
        if kind in (Riccati, DiscreteRiccati):
            m = made.riccati(0, "unstable", basis, kind is DiscreteRiccati, "ES")[0].coefficients
            Q, R = S.conj().T @ m["Q"] @ S, (1 + t) ** 2 * np.eye(2)
            E, cross = T @ m["E"] @ S, (1 + t) * S.conj().T @ m["S"]
            return kind(T @ m["A"] @ S, T @ m["B"] * (1 + t), Q, R, E=E, S=cross)
        modes, discrete = "jordan" if kind is Sylvester else "oscillator", kind is DiscreteLyapunov
        A = made.lyapunov(0, modes, basis, discrete, n=3)[0].coefficients["A"]
        if kind is Sylvester:
            A = A + t * np.linalg.matrix_power(A, 2) @ first @ np.linalg.matrix_power(A, 2)
            B = S @ np.diag([0, -1, -2, -3, -4]) @ inverse
            return kind(A, B, A @ A @ T + second @ B)
        A, Y = S @ A @ inverse, first + t * second
        Q = A @ Y @ A.conj().T - Y if discrete else A @ Y + Y @ A.conj().T
        return kind(T @ A, T @ Q @ T.conj().T, E=T)

    return at, MINIMAL if kind in (Riccati, DiscreteRiccati) else SINGULAR


@pytest.mark.parametrize(
    ("kind", "basis"),
    [
        (Lyapunov, "rounded"),
        (DiscreteLyapunov, "complex"),
        (Sylvester, "rounded"),
        (Riccati, "complex"),
        (DiscreteRiccati, "rounded"),
    ],
)
def test_derivatives_along_the_singular_data(kind, basis):
    (at, options), h = family(kind, basis), 1e-6
    solution, after, before = at(0).solve(**options), at(h), at(-h)
    changes = {k: (M - before.coefficients[k]) / (2 * h) for k, M in after.coefficients.items()}
    if options is MINIMAL:
        changes["Q"] = (changes["Q"] + changes["Q"].conj().T) / 2
    dX = solution.derivative(changes)
    assert distance(dX, (after.solve(**options).X - before.solve(**options).X) / (2 * h)) < 1e-6
    W = made.random(np.random.default_rng(0), 5, 5, basis)
    gradient = solution.gradient(W)
    total = sum(np.vdot(gradient[name], M).real for name, M in changes.items())
    assert total == pytest.approx(np.vdot(W, dX).real, rel=1e-9)
    for norm in ("fro", "1", "entrywise"):
        exact = solution.condition(norm=norm, method="exact")
        assert exact.value / 3 < solution.condition(norm=norm).value < exact.value * 1.001
    absolute = solution.condition(method="exact").absolute
    assert np.linalg.norm(dX) <= sum(absolute[k] * np.linalg.norm(M) for k, M in changes.items())
    for name in ("A", "C" if kind is Sylvester else "Q"):
        with pytest.raises(mateq.SingularEquationError, match="in this direction"):
            solution.derivative({name: W + W.conj().T})


def test_a_mirrored_pole_leaves_no_derivative():
    solution = Riccati(np.diag([1, 0]), [1, 1], np.diag([0, 1])).solve(select="minimal")
    assert solution.condition().value == solution.condition(norm="entrywise").value == np.inf
    with pytest.raises(mateq.SingularEquationError, match="mirror image"):
        solution.gradient(np.eye(2))


P = (1 + np.sqrt(65)) / 8


@pytest.mark.parametrize(
    ("equation", "options", "X"),
    [
        (Lyapunov(TRIANGLE, -6 * TRIANGLE), SINGULAR, CENTRED),
        (TRACKING, MINIMAL, P * TRACKING.coefficients["Q"]),
    ],
)
def test_all_that_a_solution_offers(equation, options, X):
    solved = equation.solve(**options)
    (batched,) = mateq.solve_many([equation], condition=True, **options)
    for solution in (solved, pickle.loads(pickle.dumps(solved)), batched):
        assert solution.proven
        assert solution.set_aside == solved.set_aside
        assert distance(solution.X, X) < 5e-16
        assert solution.enclosure().radius.max() < 1e-14
        assert 0 < solution.residual_bound() < 1e-13
        assert np.isinf(solution.enclosure({"A": 1e-12}).radius).all()
        assert solution.perturbation_bound({"A": 1e-12}).non_local == np.inf
        assert solution.condition(method="upper").value == np.inf
        assert solution.tolerance({"A": 1}) == solution.tolerance({"A": 1}, entrywise=True) == 0
        with pytest.raises(mateq.SingularEquationError, match="set aside"):
            solution.worst_perturbation({"A": 1})
    guess = equation.assess(X * 1.001, **options)
    assert guess.proven
    assert guess.error_bound == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize("method", ["auto", "doubling", "schur", "qz", "bass"])
def test_tracking_a_constant(method):
    solution = TRACKING.solve(select="minimal", method=method, refine=False)
    assert distance(solution.gain, P / 2 / (1 + P) * np.array([[1, -3]])) < 1e-13
    assert solution.poles == pytest.approx([0.5 / (1 + P), 1])


@pytest.mark.parametrize("unit", [1, 0.1, 1j])
def test_the_exact_check_refuses_wrong_proposals(unit):
    A, Q, V = unit * np.array([[-1.0, 1], [2, -2]]), np.array([[0.1, -0.1]]), np.ones((2, 1))
    moved, ulp = A - unit * np.array([[1, 0], [1, 0]]) * (unit != 0.1), np.diag([2.0**-50, 0])
    assert is_deflation(A, None, [Q], V, moved)
    assert not is_deflation(A, None, [Q], V, moved + ulp)
    assert not is_deflation(A + ulp, None, [Q], V, A + ulp)
    assert not is_deflation(A, None, [Q + ulp[:1]], V, moved)
    assert not is_deflation(A, None, [Q], np.ones((2, 2)), moved)
    assert not is_deflation(A, A, [Q], V, moved)


def test_the_checks_of_the_branch_refuse_wrong_proposals():
    ones = np.ones((3, 3))
    assert is_semidefinite(ones)
    assert not is_semidefinite(ones - np.diag([0, 0, 2.0**-53]))
    assert not is_semidefinite(np.array([[0, 1j], [-1j, 1]]))
    for equation in (Riccati(1, 1, 1), DiscreteRiccati(2, 1, 1), DiscreteRiccati.from_g(2, 1, 1)):
        verdicts = [
            is_detectability_witness(equation._extremal({}), np.array([[z]]))
            for z in (-0.1, 0.1, -0.9, -9.0)
        ]
        assert verdicts == [True, False, False, False]


def test_the_command_line(tmp_path, capsys):
    np.savez(tmp_path / "graph.npz", A=TRIANGLE, Q=CENTRED)
    np.savez(tmp_path / "tracking.npz", **TRACKING.coefficients)
    for kind, name, flags in (
        ("lyapunov", "graph", ["--singular"]),
        ("discrete-riccati", "tracking", ["--select", "minimal"]),
    ):
        words = [kind, str(tmp_path / f"{name}.npz"), *flags]
        assert main(["solve", *words, "--uncertainty", "A=1e-9"]) == 0
        assert "dimension 1, at a distance of" in capsys.readouterr().out
        assert main(["solve", *words, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["set_aside"]["dimension"] == 1
        assert main(["batch", *words, "--out", str(tmp_path / name)]) == 0
        (report,) = (tmp_path / name).glob("*.json")
        assert json.loads(report.read_text())["set_aside"]["dimension"] == 1
        capsys.readouterr()


@pytest.mark.parametrize("n", [60, 200])
def test_a_chain_with_drift(n):
    rng = np.random.default_rng(4)
    # Short fractions keep Q exact.
    rates, F = np.eye(n, k=1) * rng.integers(32, 65, n) / 64, rng.integers(-64, 65, (n, 3)) / 32
    A = rates + rates.T / 2
    A, F = A - np.diag(A.sum(axis=0)), F - np.roll(F, 1, axis=0)
    Q = -A @ F @ F.T - F @ F.T @ A.T
    assert distance(Lyapunov(A, Q).solve(singular=True).X, F @ F.T) < 1e-15
    for state in (0, n - 1):
        with pytest.raises(mateq.SingularEquationError, match="inconsistent"):
            Lyapunov(A, Q + 1e-6 * np.diag(np.arange(n) == state)).solve(singular=True)


def hidden_chain(seed):
    """An equation with a free, unstable Jordan block of order 6, and its least solution."""
    rng = np.random.default_rng(seed)
    A, B, C = rng.standard_normal((10, 10)) / 2, rng.standard_normal((10, 3)), np.eye(2, 10)
    A[:4, 4:], A[4:, 4:] = 0, 1.5 * np.eye(6) + np.eye(6, k=1)
    A[:4, :4] += np.eye(4)
    S = rng.standard_normal((10, 10))
    seen = scipy.linalg.solve_continuous_are(A[:4, :4], B[:4], (C.T @ C)[:4, :4], np.eye(3))
    equation = Riccati(np.linalg.solve(S, A @ S), np.linalg.solve(S, B), (C @ S).T @ (C @ S))
    return equation, S[:4].T @ seen @ S[:4]


def test_a_long_free_jordan_chain_is_set_aside_whole_or_refused():
    """If only a part is found, the rest is stabilized, at a cost that is not the least."""
    solved = 0
    for equation, X in map(hidden_chain, range(16, 24)):
        with contextlib.suppress(mateq.ConvergenceError):
            solution = equation.solve(**MINIMAL)
            assert solution.set_aside.dimension == 6
            assert np.abs(solution.X - X).max() <= solution.error_bound * np.abs(X).max()
            solved += 1
    assert solved >= 6


def test_a_chain_that_may_go_on_is_refused():
    """The position is free. Whether the velocity is, rests on the last digits of Q."""
    S = np.eye(3) - 2 / 3
    A = S.T @ np.array([[1, 1, 0], [0, 1, 0], [0, 0, -1]]) @ S
    with pytest.raises(mateq.ConvergenceError, match="Jordan chain"):
        Riccati(A, S.T, S.T @ np.diag([0, 1e-12, 1]) @ S).solve(**MINIMAL)
