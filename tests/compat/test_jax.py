"""`mateq.compat.jax` under JAX's transformations."""

import inspect

import numpy as np
import pytest

jax = pytest.importorskip("jax")

import jax.numpy as jnp
from jax.test_util import check_grads
from scipy.linalg import LinAlgWarning
from support.gradients import (
    KINDS,
    MARGINAL,
    SOLVERS,
    arguments,
    assert_close,
    difference,
    inner,
    like,
    scalar_derivative,
)

import mateq
from mateq import compat
from mateq.compat import jax as solvers


@pytest.fixture(autouse=True)
def _double_precision():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


@pytest.mark.parametrize("name", SOLVERS)
def test_the_signatures_are_those_of_compat(name):
    ours, theirs = (inspect.signature(getattr(m, name)).parameters for m in (solvers, compat))
    assert [(k, p.default) for k, p in ours.items()] == [(k, p.default) for k, p in theirs.items()]


@pytest.mark.parametrize(("name", "kind"), KINDS)
def test_both_modes_under_jit_with_broadcast_batches(name, kind):
    given = arguments(name, kind != "real")
    given[0] = arguments(name, kind != "real", batch=(2,))[0]
    if kind == "mixed":
        given = [M if k == 1 else M.real for k, M in enumerate(given)]
    expected = getattr(compat, name)(*given)
    V, (W,) = like(given, 1), like([expected], 2)

    @jax.jit
    def both(given):
        X, tangent = jax.jvp(getattr(solvers, name), given, V)
        return X, tangent, jax.vjp(getattr(solvers, name), *given)[1](W.conj())

    X, tangent, gradient = both(given)
    assert_close(X, expected, 1e-15)
    assert_close(tangent, difference(name, given, V), 1e-6)
    assert [G.dtype for G in gradient] == [M.dtype for M in given]
    assert inner([np.conj(G) for G in gradient], V) == pytest.approx(inner([W], [tangent]), 1e-11)


def test_check_grads_of_complex_data():
    name = "solve_discrete_lyapunov"
    check_grads(getattr(solvers, name), arguments(name, True, n=2), order=2, eps=1e-5)


def test_every_nesting_of_the_two_modes():
    name = "solve_continuous_are"
    given = arguments(name)
    U, V = like(given, 1), like(given, 2)

    def solve(t):
        moved = (M + t[0] * u + t[1] * v for M, u, v in zip(given, U, V, strict=True))
        return getattr(solvers, name)(*moved)[0, :2]

    modes = jax.jacfwd, jax.jacrev
    hessians = jax.jit(
        lambda t: [outside(inside(solve))(t) for outside in modes for inside in modes]
    )
    for H in hessians(np.zeros(2)):
        assert_close(H[:, 0, 1], difference(name, given, U, V)[0, :2], 1e-6)


def test_a_third_derivative_of_scalars():
    name = "solve_discrete_are"
    third = jax.grad(jax.jacfwd(jax.grad(lambda a: getattr(solvers, name)(a, 0.7, 1.1, 2)[0, 0])))
    expected = scalar_derivative(name, (1.3, 0.7, 1.1, 2), (3, 0, 0, 0))
    assert float(jax.jit(third)(1.3)) == pytest.approx(expected, 1e-12)


def test_vmap_of_grad_over_any_axis():
    a, b, q, r, *_ = arguments("solve_discrete_are", batch=(10,))
    gradient = jax.jit(
        jax.grad(lambda a, r: solvers.solve_discrete_are(a, b[0], q[:2], r).sum(), (0, 1))
    )
    found = jax.vmap(gradient, (2, None))(np.moveaxis(a, 0, 2), r[0])
    for k in range(10):
        for G, expected in zip(found, gradient(a[k], r[0]), strict=True):
            assert_close(G[k], expected, 1e-12)


def test_scan_and_checkpoint():
    @jax.checkpoint
    def step(q, _):
        return solvers.solve_discrete_lyapunov([[0.5]], [[q]])[0, 0], None

    slope = jax.grad(lambda q: jax.lax.scan(step, q, length=3)[0])(1.0)
    assert float(slope) == pytest.approx((4 / 3) ** 3)


def test_value_and_gradient_take_one_solve(monkeypatch):
    solves, solve = [], mateq.Riccati.solve
    monkeypatch.setattr(mateq.Riccati, "solve", lambda self: solves.append(1) or solve(self))
    cost = jax.value_and_grad(lambda *given: jnp.trace(solvers.solve_continuous_are(*given)))
    jax.block_until_ready(jax.jit(cost)(*arguments("solve_continuous_are", n=40, seed=78)))
    assert len(solves) == 1


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize(("name", "dtype"), [("solve_sylvester", "F"), ("solve_discrete_are", "f")])
def test_single_precision_is_double_precision_rounded(name, dtype, x64):
    @jax.jit
    def results(given):
        X, pull = jax.vjp(getattr(solvers, name), *given)
        return X, *pull(jnp.ones_like(X))

    single = [M.astype(dtype) for M in arguments(name, dtype == "F")]
    expected = [np.asarray(M).astype(dtype) for M in results([M + np.zeros(1) for M in single])]
    jax.config.update("jax_enable_x64", x64)
    for found, M in zip(results(single), expected, strict=True):
        np.testing.assert_array_equal(found, M, strict=True)


def test_double_precision_for_one_block():
    """While an argument is still being computed, XLA calls the solver on a thread of its own."""
    jax.config.update("jax_enable_x64", False)
    a, b, q = arguments("solve_sylvester")
    with jax.enable_x64():
        solve = jax.jit(lambda M: solvers.solve_sylvester(a, b, q * M[0, 0]))
        for _ in range(3):
            X = solve(jnp.eye(600) @ jnp.eye(600))
            np.testing.assert_array_equal(X, compat.solve_sylvester(a, b, q))


@pytest.mark.parametrize(
    ("a", "q", "with_x64", "without"),
    [
        (np.array([[-1]]), np.array([[4]]), "d", "f"),
        ([[-1]], 0.1, "d", "f"),
        (np.float32(-1), [[0.1]], "f", "f"),
        (np.float32(-1), np.array([[True]]), "f", "f"),
        (np.float32(-1), 1j, "F", "F"),
        (np.float32(-1), np.array([[0.1]], ">f8"), "d", "f"),
        (jnp.bfloat16(-1), 3, "f", "f"),
        (np.complex64(-1 + 1j), np.array([[0.1]]), "D", "F"),
        (-1, [[2**40]], "d", "f"),
    ],
)
def test_the_type_of_the_result(a, q, with_x64, without):
    for x64, dtype in ((True, with_x64), (False, without)):
        jax.config.update("jax_enable_x64", x64)
        X = solvers.solve_continuous_lyapunov(a, q)
        assert X.dtype == dtype
        assert X.item() == pytest.approx(np.asarray(q).item() / -2, rel=float(np.finfo(dtype).eps))


def test_integer_and_empty_arguments_under_jit():
    a, b, q = np.array([[0, 1], [0, 0]]), np.array([0, 1]), np.diag([1, 2])
    assert jax.jit(solvers.solve_continuous_are)(a, b, q, 1).tolist() == [[2, 1], [1, 2]]
    gradient = jax.jit(jax.grad(lambda a: solvers.solve_discrete_lyapunov(a, a).sum()))
    for shape in ((0, 0), (0, 2, 2)):
        assert gradient(np.zeros(shape)).shape == shape


def test_failures_raise_outside_compiled_code():
    def solve(a):
        return solvers.solve_sylvester(a, -1.0, 1.0).sum()

    for call in (solve, jax.grad(solve), lambda a: jax.vmap(solve)(jnp.array([2, a]))):
        with pytest.raises(mateq.SingularEquationError, match="no unique solution"):
            call(1.0)


def test_wrong_shapes_raise_while_tracing():
    with pytest.raises(mateq.InputError, match="must be square"):
        jax.eval_shape(solvers.solve_discrete_lyapunov, np.ones((2, 3)), np.ones((2, 2)))


def test_a_failure_under_jit_is_nan_with_a_warning_and_spares_the_others():
    def solve(b, r):
        return solvers.solve_discrete_are(2.0, b, 0.0, r)[0, 0]

    each, b = jax.vmap(solve, (0, None)), np.ones(30)
    b[1] = 0
    cause = r"of solve_discrete_are is NaN for 1 of the batch, first at index \(1,\). NoSolution"
    with pytest.warns(LinAlgWarning, match=f"the result {cause}"):
        X = np.asarray(jax.jit(each)(b, 1.0))
    np.testing.assert_array_equal(X, np.where(b, 3, np.nan))

    slopes = jax.jit(
        lambda r: [jax.grad(lambda r, f=f: f(each(b, r)))(r) for f in (jnp.sum, jnp.nansum)]
    )
    with pytest.warns(LinAlgWarning, match=cause):
        plain, masked = map(float, slopes(1.0))
    assert np.isnan(plain)
    assert masked == pytest.approx(3 * 29)


@pytest.mark.filterwarnings("ignore:(a mode on|no solution was found):scipy.linalg.LinAlgWarning")
@pytest.mark.parametrize("case", ["discrete", "unreached"])
def test_a_marginal_solution_has_a_value_and_no_derivative(case):
    name, a, *others = MARGINAL[case]
    both = jax.value_and_grad(lambda a: (getattr(solvers, name)(a, *others) ** 2).sum())
    with pytest.raises(mateq.SingularEquationError, match="no derivative"):
        both(np.array(a))
    with pytest.warns(LinAlgWarning) as caught:
        value, gradient = map(np.asarray, jax.jit(both)(np.array(a)))
    assert any("no derivative" in str(warning.message) for warning in caught)
    assert value == pytest.approx((getattr(compat, name)(a, *others) ** 2).sum())
    assert np.isnan(gradient).all()
