"""Sparse solutions in factored form, against the dense solver, whose X has all digits."""

import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning
from scipy.sparse.linalg import splu
from support.sparse_arrays import diags_array, eye_array

import mateq
from mateq import _progress, factored, gallery
from mateq.factored import _factors, _iteration

KINDS = ["lyapunov", "discrete", "riccati"]


def H(M):
    return M.conj().T


def system(kind, field=float, with_E=True, points=7):
    """Convection and diffusion, with two inputs."""
    rng = np.random.default_rng(1)
    A, B, C = gallery.heat_plate(points, flow=40)
    n = len(B)
    data = {"A": A / 300, "B": np.hstack([B, rng.standard_normal((n, 1))]), "C": C * n}
    E = eye_array(n)
    if field is complex:
        data["A"] = data["A"] + 0.2j * diags_array(rng.random(n))
        data["B"] = data["B"] + 1j * rng.random((n, 2))
    if with_E:
        data["E"] = E = E + (0.1j if field is complex else 0.1) * eye_array(n, k=1)
    if kind == "discrete":
        data["A"] = E + data["A"] / 3
    if kind == "riccati":
        data["R"] = np.array([[2, 1j], [-1j, 3]] if field is complex else [[2, 1], [1, 3]])
    else:
        del data["C"]
    return data


def equation(kind, data):
    classes = factored.Lyapunov, factored.DiscreteLyapunov, factored.Riccati
    return classes[KINDS.index(kind)](**data)


def reference(kind, data):
    A, B, E = data["A"], data["B"], data.get("E")
    if kind == "riccati":
        return mateq.Riccati(A, B, H(data["C"]) @ data["C"], data.get("R"), E=E).solve()
    return (mateq.Lyapunov if kind == "lyapunov" else mateq.DiscreteLyapunov)(
        A, B @ H(B), E=E
    ).solve()


def error(Z, X):
    return np.linalg.norm(X - Z @ H(Z), 2) / np.linalg.norm(Z, 2) ** 2


def check(solution, X, rtol, rows=slice(None)):
    true = error(solution.Z[rows], X)
    assert solution.error_estimate <= rtol
    assert 0.5 * true <= solution.error_estimate <= 10 * true
    assert true <= solution.error_bound


@pytest.mark.parametrize("with_E", [False, True])
@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("kind", KINDS)
def test_every_figure_agrees_with_the_dense_solution(kind, field, with_E):
    data = system(kind, field, with_E)
    solution, dense = equation(kind, data).solve(rtol=1e-6), reference(kind, data)
    Z = solution.Z
    check(solution, dense.X, 1e-6)
    assert Z.dtype == field
    values = np.linalg.eigvalsh(dense.X)
    assert Z.shape[1] <= np.sum(values > 1e-8 * values[-1])
    residual = np.linalg.norm(dense._equation.residual(Z @ H(Z)), 2)
    constant = np.linalg.norm(dense._equation.coefficients["Q"], 2)
    assert solution.residual_norm == pytest.approx(residual / constant, rel=1e-3)
    if kind == "riccati":
        assert np.linalg.norm(solution.gain - dense.gain) < 1e-5 * np.linalg.norm(dense.gain)
    else:
        assert solution.gain is None
    ours, theirs = solution.condition(), dense.condition()
    assert set(ours.relative) == set(data)
    assert ours.sep == pytest.approx(theirs.sep, rel=0.1)
    for name in ours.relative.keys() & theirs.relative.keys():
        assert ours.relative[name] == pytest.approx(theirs.relative[name], rel=0.1), name


@pytest.mark.parametrize("store", [sp.csc_array, lambda M: M.toarray()], ids=["sparse", "dense"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_condition_is_that_of_finite_differences(kind, store):
    data = system(kind, points=3)
    data["B"] = 8 * data["B"]
    stored = {name: store(M) if sp.issparse(M) else M for name, M in data.items()}
    solution, X = equation(kind, stored).solve(), reference(kind, data).X
    for name in {"B", "C"} & data.keys():
        M = data[name]
        steps = 1e-6 * np.eye(M.size).reshape(-1, *M.shape)
        moves = [(reference(kind, data | {name: M + step}).X - X).ravel() for step in steps]
        K = np.linalg.norm(moves, 2) / 1e-6
        assert solution.condition().absolute[name] == pytest.approx(K, rel=0.1)
        relative = K * np.linalg.norm(M) / np.linalg.norm(X)
        assert solution.condition().relative[name] == pytest.approx(relative, rel=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_units_do_not_matter(kind):
    data = system(kind)
    rng, n = np.random.default_rng(2), len(data["B"])
    left, right = 2.0 ** rng.integers(-30, 30, (2, n))
    time, size = 1 if kind == "discrete" else 2.0**-40, 2.0**60
    scaled = {k: diags_array(left) @ data[k] @ diags_array(right) for k in "AE"}
    scaled |= {"A": time * scaled["A"], "B": time * left[:, None] * data["B"]}
    if kind == "riccati":
        scaled |= {"C": size * data["C"] * right, "R": size**2 * data["R"]}
        units = size / time**0.5 / left[:, None]
    else:
        scaled["B"], units = size * scaled["B"], size * time**0.5 / right[:, None]
    solution, X = equation(kind, scaled).solve(), reference(kind, data).X
    assert error(solution.Z / units, X) < 1e-6
    true = error(solution.Z, units * X * units.T)
    assert true <= 2 * solution.error_estimate <= 2e-8


def with_constraints(kind, field):
    """A system of index 1 in shuffled order, its differential states, and the reduced system."""
    rng, reduced = np.random.default_rng(3), system(kind, field, points=5)
    n, k = len(reduced["B"]), 6
    A12, A21, A22, B2, C2 = (
        rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if field is complex else 0)
        for shape in [(n, k), (k, n), (k, k), (k, 2), (1, k)]
    )
    through = np.linalg.solve(A22.T, A12.T).T
    data = reduced | {
        "A": sp.bmat([[reduced["A"] + through @ A21, A12], [A21, sp.csr_array(A22)]]),
        "E": sp.block_diag([reduced["E"], sp.csr_array((k, k))]),
        "B": np.vstack([reduced["B"] + through @ B2, B2]),
    }
    rows, columns = rng.permutation(n + k), rng.permutation(n + k)
    data |= {name: sp.csr_array(data[name])[rows][:, columns] for name in "AE"}
    data["B"] = data["B"][rows]
    if kind == "riccati":
        data["C"] = np.hstack([reduced["C"] + C2 @ np.linalg.solve(A22, A21), C2])[:, columns]
    return data, np.argsort(rows if kind == "riccati" else columns)[:n], reduced


@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("kind", KINDS)
def test_a_system_of_index_one_has_the_solution_of_its_schur_complement(kind, field):
    data, states, reduced = with_constraints(kind, field)
    problem, dense = equation(kind, data), reference(kind, reduced)
    solution = problem.solve(rtol=1e-5)
    check(solution, dense.X, 1e-5, states)
    Z = solution.Z[states]
    residual = np.linalg.norm(dense._equation.residual(Z @ H(Z)), 2)
    constant = np.linalg.norm(dense._equation.coefficients["Q"], 2)
    assert solution.residual_norm == pytest.approx(residual / constant, rel=1e-3)
    assert solution.condition().sep == pytest.approx(dense.condition().sep, rel=0.1)
    assert solution.condition().absolute["A"] == pytest.approx(
        dense.condition().absolute["A"], rel=0.1
    )
    short = problem.assess(solution.Z[np.sort(states)])
    np.testing.assert_allclose(short.Z, solution.Z, atol=1e-9 * np.abs(solution.Z).max())
    assert short.error_estimate == pytest.approx(solution.error_estimate, rel=0.2)


@pytest.mark.parametrize(
    ("A", "E", "cause"),
    [
        ([[-1, 1], [1, 0]], [[1, 0], [0, 0]], "index is above 1"),
        (-np.eye(2), [[1, 1], [1, 1]], "beyond any zero rows"),
        (-np.eye(3), np.arange(1, 10).reshape(3, 3) / 10, "beyond any zero rows"),
        (-np.eye(2), [[1, 1], [0, 0]], "differ in number"),
        (-np.eye(2), np.zeros((2, 2)), "E is zero"),
    ],
)
def test_any_other_singular_E_is_refused(A, E, cause):
    with pytest.raises(mateq.SingularEquationError, match=cause):
        factored.Lyapunov(sp.csc_array(A), np.ones(len(A)), E=E).solve()


@pytest.mark.parametrize("kind", KINDS)
def test_assess_judges_a_foreign_factor(kind):
    data = system(kind)
    X = reference(kind, data).X
    values, vectors = np.linalg.eigh(X)
    good = vectors[:, values > 1e-11 * values[-1]] * np.sqrt(values[values > 1e-11 * values[-1]])
    for Z in (good, good[:, -3:], 1.01 * good, 1j * good):
        solution = equation(kind, data).assess(Z)
        assert np.array_equal(solution.Z, Z)
        check(solution, X, 1)
    assert equation(kind, data).assess(0 * good).error_estimate == np.inf


def test_a_slow_mode_does_not_hide_behind_a_small_residual():
    rates, B = np.r_[1e-17, np.linspace(1, 9, 40)], np.r_[1e-9, np.ones(40)]
    solution = factored.Lyapunov(diags_array(-rates), B).solve(rtol=1e-6)
    check(solution, np.outer(B, B) / np.add.outer(rates, rates), 1e-6)


def test_an_rtol_below_the_floor_gives_the_true_figure_and_a_warning():
    n = 300
    A = diags_array([1, -2.0001, 1], offsets=[-1, 0, 1], shape=(n, n)) / 3
    data = {"A": A, "B": np.ones((n, 1))}
    with pytest.warns(LinAlgWarning, match="rtol=1e-17 is not met"):
        solution = equation("lyapunov", data).solve(rtol=1e-17)
    check(solution, reference("lyapunov", data).X, 1e-11)


def test_the_users_solver_is_used_and_its_errors_are_seen():
    data, calls = system("lyapunov"), []
    X = reference("lyapunov", data).X
    check(equation("lyapunov", data).solve(solver=lambda M: calls.append(M) or splu(M)), X, 1e-8)
    assert 1 < len(calls) < 15
    with pytest.warns(LinAlgWarning, match="accuracy of the solver"):
        solution = equation("lyapunov", data).solve(solver=lambda M: splu(M * (1 + 1e-5)))
    check(solution, X, 1e-3)


def with_extra_mode(rate, seen):
    data = system("riccati", with_E=False)
    return data | {
        "A": sp.block_diag([data["A"], [[rate]]]),
        "B": np.vstack([data["B"], [seen, seen]]),
        "C": np.hstack([data["C"], [[seen]]]),
    }


@pytest.mark.parametrize("seen", [0, 1])
@pytest.mark.parametrize("rate", [0.25, 0.0])
def test_an_unstable_A_is_named_and_the_error_holds_the_last_factor(rate, seen):
    data = with_extra_mode(rate, seen)
    with pytest.raises(mateq.NoSolutionError, match=f"unstable.* near {rate:g}") as caught:
        factored.Lyapunov(data["A"], data["B"]).solve()
    assert pickle.loads(pickle.dumps(caught.value)).Z.shape[0] == 50
    with pytest.raises(mateq.NoSolutionError, match=f"unstable.* near {1 + rate:g}"):
        factored.DiscreteLyapunov(sp.block_diag([[[0.5]], [[1 + rate]]]), [1, seen]).solve()


def test_a_stalled_iteration_says_so(monkeypatch):
    monkeypatch.setattr(_iteration, "_PATIENCE", 5)
    n = 400
    A = diags_array([-1, -1e-7, 1], offsets=[-1, 0, 1], shape=(n, n))
    with pytest.raises(mateq.ConvergenceError, match="stalled") as caught:
        factored.Lyapunov(A, np.eye(n, 1)).solve()
    assert caught.value.Z.shape[0] == n
    assert caught.value.Z.any()


@pytest.mark.parametrize("rate", [0.25, 0.0])
def test_an_unstable_riccati_equation(rate):
    data = with_extra_mode(rate, 1)
    dense = reference("riccati", data)
    check(equation("riccati", data).solve(), dense.X, 1e-8)
    check(equation("riccati", data).solve(gain=3 * dense.gain), dense.X, 1e-8)
    with pytest.raises(mateq.NoSolutionError, match="gain does not stabilize"):
        equation("riccati", data).solve(gain=0 * dense.gain)


@pytest.mark.parametrize("mode", [[[0]], [[0, 1], [-1, 0]]], ids=["integrator", "oscillator"])
def test_a_marginal_mode_that_costs_nothing_is_refused(mode):
    A, n = sp.block_diag([gallery.heat_plate(3)[0] / 16, mode]), 9 + len(mode)
    with pytest.raises(mateq.NoSolutionError, match="the closed loop keeps"):
        factored.Riccati(A, np.ones(n), np.arange(n) < 9).solve()


def test_an_unstable_mode_that_costs_nothing_needs_a_first_gain():
    data = with_extra_mode(0.25, 1)
    data["C"][0, -1] = 0
    dense = reference("riccati", data)
    with pytest.raises(mateq.NoSolutionError, match=r"near 0\.25.*first gain"):
        equation("riccati", data).solve()
    check(equation("riccati", data).solve(gain=2 * dense.gain), dense.X, 1e-8)


@pytest.mark.parametrize(
    "settings",
    [
        {"_MOST_FACTORS": 2},
        {"_THREADS_FROM": 0, "thread_limit": lambda: 3},
        {"_METIS_FROM": 0},
    ],
    ids=["small cache", "threads", "metis"],
)
def test_the_ways_to_factor_agree(monkeypatch, settings):
    for name, value in settings.items():
        monkeypatch.setattr(_factors, name, value)
    data = system("riccati")
    solution = equation("riccati", data).solve()
    check(solution, reference("riccati", data).X, 1e-8)
    assert len(solution._result.work.pencil.factors.shifts) <= _factors._MOST_FACTORS
    owners = [thread for thread in threading.enumerate() if thread.name == "mateq-factor"]
    assert bool(owners) == ("thread_limit" in settings)
    del solution
    for thread in owners:
        thread.join(10)
        assert not thread.is_alive()


def test_factors_are_freed_when_the_solution_has_left_its_thread(monkeypatch):
    monkeypatch.setattr(_factors, "_THREADS_FROM", 0)
    data = system("lyapunov")
    with ThreadPoolExecutor(1) as pool:
        solution = pool.submit(equation("lyapunov", data).solve).result()
    owners = [thread for thread in threading.enumerate() if thread.name == "mateq-factor"]
    assert len(owners) == len(solution._result.work.pencil.factors.shifts)
    assert solution.condition().sep == pytest.approx(
        reference("lyapunov", data).condition().sep, rel=0.1
    )
    del solution
    assert not any(thread.is_alive() for thread in owners)


def test_a_program_ends_cleanly_while_threads_hold_factors():
    code = (
        "from mateq import factored, gallery; from mateq.factored import _factors as f;"
        "f._THREADS_FROM, f.thread_limit = 0, lambda: 3;"
        "kept = factored.Lyapunov(*gallery.heat_plate(20)[:2]).solve(); print(kept)"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_progress_shows_the_step_and_ctrl_c_stops(monkeypatch, press_ctrl_c):
    lines = []

    def show(_, text):
        lines.append(text)
        if len(lines) == 3:
            press_ctrl_c()

    monkeypatch.setattr(_progress.Progress, "show", show)
    with pytest.raises(KeyboardInterrupt):
        equation("lyapunov", system("lyapunov")).solve()
    assert lines[-1].startswith("mateq: solving, step 2, error about ")


def test_pickles_and_batches():
    problems = [equation(kind, system(kind, points=4)) for kind in KINDS]
    bad = factored.Lyapunov(eye_array(3), np.ones(3))
    *solutions, failure = mateq.solve_many([*problems, bad], rtol=1e-4, condition=True, workers=2)
    assert isinstance(failure, mateq.NoSolutionError)
    for problem, solution in zip(problems, solutions, strict=True):
        alone = problem.solve(rtol=1e-4)
        stored = pickle.dumps(alone)
        assert b"factored._" not in stored
        for other in (solution, pickle.loads(stored)):
            np.testing.assert_allclose(other.Z, alone.Z, atol=1e-9)
            assert other.residual_norm == pytest.approx(alone.residual_norm, rel=1e-3)
            assert other.condition().sep == pytest.approx(alone.condition().sep, rel=0.02)


@pytest.mark.parametrize("store", [sp.csr_array, np.array])
@pytest.mark.parametrize(("n", "m"), [(0, 1), (1, 1), (3, 0), (3, 5)])
def test_small_and_empty_equations(n, m, store):
    A, B = store(-np.eye(n)), np.ones((n, m))
    solution = factored.Lyapunov(A, B).solve()
    np.testing.assert_allclose(solution.Z @ solution.Z.T, B @ B.T / 2, rtol=1e-8)
    assert solution.condition().sep == pytest.approx(2 if n else np.inf, rel=0.02)
    assert solution.residual_norm < 1e-8
    solution = factored.Riccati(A, B, np.zeros((1, n))).solve()
    assert not solution.Z.any()
    assert solution.gain.shape == (m, n)
    assert solution.error_estimate == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda A, B: factored.Lyapunov(A[:, :2], B), "A must be square"),
        (lambda A, B: factored.Lyapunov(A * np.nan, B), r"A\[0, 0\] is NaN"),
        (lambda A, B: factored.Lyapunov(A, B[:2]), "B must have 4 rows"),
        (lambda A, B: factored.Lyapunov(A, B, E=np.eye(2)), "E must have shape"),
        (lambda A, B: factored.Lyapunov(A, B).solve(rtol=-1), "rtol must"),
        (lambda A, B: factored.Lyapunov(A, B).solve(solver="lu"), "solver must"),
        (lambda A, B: factored.Lyapunov(A, B).assess(B[:3]), "Z must have 4 rows"),
        (lambda A, B: factored.Riccati(A, B, B.T, -1).solve(), "R must be positive definite"),
        (lambda A, B: factored.Riccati(A, B, B.T).solve(gain=B), "gain must have shape"),
        (lambda A, B: mateq.Lyapunov(eye_array(10**6), B), r"use mateq\.factored"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mateq.InputError, match=message):
        call(*gallery.heat_plate(2)[:2])


@pytest.mark.parametrize("size", [0, 1e-60])
def test_a_first_gain_may_dwarf_the_outputs(size):
    A, B, C = gallery.heat_plate(4)
    solution = factored.Riccati(A, B, size * C).solve(gain=1e-3 * B.T)
    X = mateq.Lyapunov(A.T, C.T @ C).solve().X
    assert abs(solution.Z @ solution.Z.T - size**2 * X).max() <= 1e-7 * size**2 * abs(X).max()


def test_a_hidden_marginal_mode_is_not_passed_in_silence():
    equation = factored.DiscreteLyapunov(diags_array([0.5, 0.2, -1]), [1, 1, 0])
    with pytest.warns(LinAlgWarning, match="stability is not confirmed") as caught:
        assert equation.solve().error_bound == np.inf
    assert caught[0].filename == __file__


def test_an_unpickled_equation_is_read_only():
    given = pickle.loads(pickle.dumps(equation("lyapunov", system("lyapunov")))).coefficients
    assert not given["A"].data.flags.writeable
    assert not given["B"].flags.writeable
