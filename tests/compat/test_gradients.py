"""The derivative rules that JAX and PyTorch share, without either of them."""

import importlib
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.gradients import (
    MARGINAL,
    RICCATI,
    SOLVERS,
    arguments,
    assert_close,
    difference,
    inner,
    like,
    scalar_derivative,
)

import mateq
from mateq.analysis import _reuse
from mateq.compat._gradients import _form, _solved
from mateq.compat._gradients._evaluate import evaluate
from mateq.compat._gradients._rules import Rule, Summand


def derivative(name, given, *directions, weight=None):
    """Of X along the directions; with a weight, the gradient of its inner product with that."""
    solver = getattr(_form, name.removeprefix("solve_").upper())
    names = "abqres" if len(given) > 2 else "aq"
    form, batch = _form.form_of(solver, {k: M.shape for k, M in zip(names, given, strict=False)})
    groups = [given, *directions] + ([] if weight is None else [[weight]])
    places = tuple(range(1, len(directions) + 1))
    rule = Rule(form, (Summand(None if weight is None else len(groups) - 1, places),))
    vectors = [np.concatenate([M.reshape(*batch, -1) for M in group], -1) for group in groups]
    result = evaluate(rule, vectors)
    if weight is None:
        return result.reshape(batch + form.unknown)
    return list(form.unpacked(result).values())


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("name", SOLVERS)
def test_derivatives_in_any_direction_and_their_adjoints(name, is_complex, order):
    given = arguments(name, is_complex)
    directions = [like(given, seed) for seed in range(1, order + 1)]
    found = derivative(name, given, *directions)
    assert_close(found, difference(name, given, *directions), 1e-5 if order > 1 else 1e-7)
    (W,) = like([found], 9)
    gradient = derivative(name, given, *directions[1:], weight=W)
    assert inner(gradient, directions[0]) == pytest.approx(inner([W], [found]), rel=1e-11)
    if name in RICCATI:
        assert all(np.array_equal(G, G.conj().T) for G in gradient[2:4])


@pytest.mark.parametrize("r", [1e-24, 1e-12, 1e12])
@pytest.mark.parametrize("name", RICCATI)
def test_cheap_and_dear_control_keep_their_digits(name, r):
    values = (1.3, 0.7, 1.1, r)
    found = derivative(name, [np.full((1, 1), x) for x in values], weight=np.ones((1, 1)))
    expected = [scalar_derivative(name, values, unit) for unit in np.eye(4, dtype=int).tolist()]
    np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-9)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("name", SOLVERS)
def test_a_batch_is_differentiated_without_a_loop(monkeypatch, name, is_complex):
    monkeypatch.setattr(_solved, "Solved", None)
    whole = arguments(name, is_complex, batch=(2, 3))
    for given in (whole, whole[:4]):
        V = like(given, 1)
        found = derivative(name, given, V)
        assert_close(found, difference(name, given, V), 1e-7)
        (W,) = like([found], 2)
        W[1, 1] = 0
        gradient = derivative(name, given, weight=W)
        assert inner(gradient, V) == pytest.approx(inner([W], [found]), rel=1e-11)
        if name in RICCATI:
            assert all(np.array_equal(G, G.conj().swapaxes(-1, -2)) for G in gradient[2:4])


@pytest.mark.parametrize("name", RICCATI)
def test_a_batch_keeps_the_digits_of_its_hard_members(name):
    members = [(1.3, 0.7, 1.1, 10.0**k) for k in range(-24, 13, 4)]
    given = list(np.transpose(members)[..., None, None])
    found = derivative(name, given, weight=np.ones((len(members), 1, 1)))
    units = np.eye(4, dtype=int).tolist()
    expected = [[scalar_derivative(name, values, unit) for values in members] for unit in units]
    np.testing.assert_allclose(np.squeeze(found), expected, rtol=1e-9)


def test_a_batch_loses_nothing_to_underflow():
    """For a x + x b = q with b = 0, the change of x is −x δa / a."""
    a, b, q, da, zero = (np.full((5, 1, 1), x) for x in (1e-200, 0.0, 1e-300, 1e-300, 0.0))
    found = derivative("solve_sylvester", [a, b, q], [da, zero, zero])
    np.testing.assert_allclose(found, -1e-200, rtol=1e-14)


@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning")
@pytest.mark.parametrize("case", MARGINAL)
def test_a_marginal_member_of_a_batch_has_no_derivative(case):
    name, *matrices = MARGINAL[case]
    given = [np.stack([M] * 5) for M in matrices]
    given[0][:3] -= np.eye(len(matrices[0])) / 2
    with pytest.raises(mateq.SingularEquationError, match="no derivative") as caught:
        derivative(name, given, weight=np.ones_like(given[0]))
    assert "index (3,)" in caught.value.__notes__[0]


@pytest.mark.parametrize("name", RICCATI)
def test_units_do_not_matter(name):
    given = arguments(name)
    x, u = 2.0 ** np.array([[-30], [0], [30]]), 2.0 ** np.array([[25], [-25]])
    scales = [x.T / x, u.T / x, x * x.T, u * u.T, x.T / x, x * u.T]

    def scaled(group):
        return [M * scale for M, scale in zip(group, scales, strict=True)]

    U, (W,) = like(given, 1), like(given[:1], 2)
    for directions in ((), (U,)):
        expected = derivative(name, given, *directions, weight=W)
        found = derivative(name, scaled(given), *map(scaled, directions), weight=W / scales[2])
        for G, H in zip(scaled(found), expected, strict=True):
            assert_close(G, H, 1e-10)


@pytest.mark.parametrize("name", RICCATI)
def test_an_equation_without_inputs(name):
    a, q = arguments(name.replace("are", "lyapunov"))
    given = [a, np.zeros((3, 0)), q, np.zeros((0, 0))]
    U, V, (W,) = like(given, 1), like(given, 2), like([q], 3)
    expected = difference(name, given, U, V)
    assert_close(derivative(name, given, U, V), expected, 1e-6)
    assert inner(derivative(name, given, U, weight=W), V) == pytest.approx(inner([W], [expected]))


def test_a_lower_derivative_that_overflows_is_named():
    given, along_a = (list(np.reshape(x, (3, 1, 1))) for x in ([1e-200, 0, 1], [1.0, 0, 0]))
    with pytest.raises(mateq.ConvergenceError, match="overflows"):
        derivative("solve_sylvester", given, along_a, along_a)


def test_a_gradient_reuses_the_factors_while_they_are_kept(monkeypatch):
    solves, solve = [], mateq.Lyapunov.solve
    monkeypatch.setattr(mateq.Lyapunov, "solve", lambda self: solves.append(1) or solve(self))
    name = "solve_continuous_lyapunov"
    given = arguments(name, seed=77)
    derivative(name, given)
    first = derivative(name, given, weight=given[0])
    assert len(solves) == 1

    monkeypatch.setattr(_solved, "_KEPT_COUNT", 1)
    derivative(name, arguments(name, seed=78))
    np.testing.assert_array_equal(derivative(name, given, weight=given[0]), first)
    assert len(solves) == 3


@pytest.mark.parametrize(
    ("name", "is_complex", "steps"),
    [(RICCATI[0], False, 4), (RICCATI[1], True, 4), (RICCATI[1], False, 0)],
)
def test_refinement_on_rough_factors_matches_new_factors(monkeypatch, name, is_complex, steps):
    results, refined = [], _reuse._Refining._refined
    monkeypatch.setattr(_reuse, "_MOST_STEPS", steps)
    monkeypatch.setattr(
        _reuse._Refining, "_refined", lambda *args: results.append(refined(*args)) or results[-1]
    )
    given = arguments(name, is_complex, n=128, m=32)
    given[0] = given[0] / 2 - np.eye(128) * ("continuous" in name)
    given[5] = given[5] / 4
    V, (W,) = like(given, 1), like(given[:1], 2)
    gradient, change = derivative(name, given, weight=W), derivative(name, given, V)
    assert {Y is not None for Y in results} == {steps > 0}

    kind = mateq.Riccati if "continuous" in name else mateq.DiscreteRiccati
    expected = kind(*given[:4], E=given[4], S=given[5]).solve().gradient(W)
    for G, letter in zip(gradient, "ABQRES", strict=True):
        assert_close(G, expected[letter], 1e-11)
    assert inner(gradient, V) == pytest.approx(inner([W], [change]), rel=1e-10)


def test_what_is_kept_is_bounded_in_bytes_and_holds_no_argument(monkeypatch):
    monkeypatch.setattr(_solved, "_KEPT_BYTES", 3 * 2 * 8 * 10**2)
    form, _ = _form.form_of(_form.DISCRETE_LYAPUNOV, {"a": (10, 10), "q": (10, 10)})
    kept, solved = _solved.Kept(), []
    for seed in range(6):
        z = np.concatenate([M.ravel() for M in arguments(SOLVERS[1], n=10, seed=seed)])
        solved.append(weakref.ref(kept.solve(form, z)))
        argument = weakref.ref(z)
        del z
        assert argument() is None
    assert [each() is not None for each in solved] == [False] * 3 + [True] * 3


def test_threads_share_the_kept_factors():
    given = arguments("solve_discrete_are", n=40, m=5)

    def gradient(seed):
        return derivative("solve_discrete_are", given, weight=like(given[:1], seed)[0])[0]

    derivative("solve_discrete_are", given)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(gradient, range(8)))
    np.testing.assert_array_equal(found, [gradient(seed) for seed in range(8)])


def test_neither_framework_is_loaded_unasked():
    program = "import sys, mateq.compat; sys.exit(bool({'jax', 'torch'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("framework", ["jax", "torch"])
def test_a_missing_framework_is_named(monkeypatch, framework):
    monkeypatch.setitem(sys.modules, framework, None)
    monkeypatch.delitem(sys.modules, f"mateq.compat.{framework}", raising=False)
    with pytest.raises(ImportError, match=f"pip install {framework}") as caught:
        importlib.import_module(f"mateq.compat.{framework}")
    assert isinstance(caught.value, mateq.MateqError)
