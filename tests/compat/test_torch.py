"""`mateq.compat.torch` under autograd and torch.func."""

import inspect

import numpy as np
import pytest

torch = pytest.importorskip("torch")

from support.gradients import (
    KINDS,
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
from torch import func
from torch.autograd import functional, gradcheck, gradgradcheck

import mateq
from mateq import compat
from mateq.compat import torch as solvers

# PyTorch's own forward mode still uses it.
pytestmark = pytest.mark.filterwarnings("ignore:`torch.jit.script` is deprecated")


def leaves(arrays):
    return tuple(torch.tensor(np.asarray(M), requires_grad=True) for M in arrays)


@pytest.mark.parametrize("name", SOLVERS)
def test_the_signatures_are_those_of_compat(name):
    ours, theirs = (inspect.signature(getattr(m, name)).parameters for m in (solvers, compat))
    assert [(k, p.default) for k, p in ours.items()] == [(k, p.default) for k, p in theirs.items()]


@pytest.mark.parametrize(("name", "kind"), KINDS)
def test_gradcheck_and_gradgradcheck(name, kind):
    given = arguments(name, kind != "real", n=2, m=2 if kind == "real" else 1)
    if kind == "mixed":
        given = [M if k == 1 else M.real for k, M in enumerate(given)]
    solve, inputs = getattr(solvers, name), leaves(given)
    np.testing.assert_array_equal(solve(*inputs).detach(), getattr(compat, name)(*given))
    options = {"check_batched_grad": True, "fast_mode": kind != "real", "atol": 1e-7, "rtol": 1e-6}
    torch.manual_seed(0)
    assert gradcheck(
        solve, inputs, check_forward_ad=True, check_batched_forward_grad=True, **options
    )
    assert gradgradcheck(solve, inputs, check_fwd_over_rev=True, **options | {"fast_mode": True})


@pytest.mark.parametrize("count", [2, 10])
@pytest.mark.parametrize("name", SOLVERS)
def test_batches_broadcast(name, count):
    given = arguments(name)
    given[0], given[-1] = arguments(name, batch=(2, 1))[0], arguments(name, batch=(count,))[-1]
    inputs = leaves(given)
    X = getattr(solvers, name)(*inputs)
    assert_close(X.detach(), getattr(compat, name)(*given), 1e-15)
    (W,), V = like([X.detach().numpy()], 1), like(given, 2)
    expected = inner([W], [difference(name, given, V)])
    assert inner(torch.autograd.grad(X, inputs, torch.tensor(W)), V) == pytest.approx(
        expected, 1e-5
    )


@pytest.mark.parametrize("name", ["solve_sylvester", "solve_discrete_are"])
def test_every_nesting_of_the_two_modes(name):
    given = arguments(name)
    U, V = like(given, 1), like(given, 2)

    def solve(t):
        moved = (map(torch.tensor, each) for each in zip(given, U, V, strict=True))
        return getattr(solvers, name)(*(M + t[0] * u + t[1] * v for M, u, v in moved))[0, :2]

    t = torch.zeros(2, dtype=torch.float64)
    first = np.stack([difference(name, given, D)[0, :2] for D in (U, V)], axis=-1)
    second = difference(name, given, U, V)[0, :2]
    for inside in (func.jacfwd, func.jacrev):
        assert_close(inside(solve)(t), first, 1e-7)
        for outside in (func.jacfwd, func.jacrev):
            assert_close(outside(inside(solve))(t)[:, 0, 1], second, 1e-6)
    assert_close(func.hessian(solve)(t)[:, 1, 0], second, 1e-6)
    # The older vmap, with a graph through it.
    t.requires_grad_()
    jacobian = functional.jacobian(solve, t, vectorize=True, create_graph=True)
    assert torch.autograd.grad(jacobian[0, 0], t)[0][1].item() == pytest.approx(second[0])


@pytest.mark.parametrize("name", RICCATI)
def test_a_third_derivative_of_scalars(name):
    def solve(a):
        return getattr(solvers, name)(a, 0.7, 1.1, 2)[0, 0]

    found = func.grad(func.jacfwd(func.grad(solve)))(torch.tensor(1.3, dtype=torch.float64))
    assert found.item() == pytest.approx(
        scalar_derivative(name, (1.3, 0.7, 1.1, 2), (3, 0, 0, 0)), 1e-12
    )


def test_vmap_of_grad_over_any_axis():
    a, b, q, r, *_ = map(torch.tensor, arguments("solve_discrete_are", batch=(4,)))
    gradient = func.grad(lambda a, r: solvers.solve_discrete_are(a, b[0], q[:2], r).sum(), (0, 1))
    found = func.vmap(gradient, (2, None))(a.movedim(0, 2), r[0])
    for k in range(4):
        torch.testing.assert_close(tuple(G[k] for G in found), gradient(a[k], r[0]))


@pytest.mark.parametrize("dtype", [torch.float32, torch.complex64])
@pytest.mark.parametrize("name", SOLVERS)
def test_single_precision_is_double_precision_rounded(name, dtype):
    single = [torch.tensor(M, dtype=dtype) for M in arguments(name, dtype.is_complex)]
    results = []
    for each in (dtype, torch.promote_types(dtype, torch.float64)):
        inputs = [M.to(each, copy=True).requires_grad_() for M in single]
        X = getattr(solvers, name)(*inputs)
        results.append([X, *torch.autograd.grad(X[0, 1].real, inputs)])
        assert {M.dtype for M in results[-1]} == {each}
    assert all(torch.equal(low, high.to(dtype)) for low, high in zip(*results, strict=True))


@pytest.mark.parametrize(
    ("a", "q", "dtype"),
    [
        (torch.tensor([[-1]]), torch.tensor([[4]]), torch.float64),
        ([[-1]], 0.1, torch.float64),
        (torch.tensor([[-1.0]]), [[0.1]], torch.float32),
        (torch.tensor([[-1.0]]), torch.tensor([[True]]), torch.float32),
        (torch.tensor([[-1.0]]), 1j, torch.complex64),
        (torch.tensor([[-1.0]]), np.array([[0.1]], ">f8"), torch.float64),
        (torch.tensor([[-1.0]], dtype=torch.bfloat16), 3, torch.float32),
        (torch.tensor([[-1 + 1j]]).conj(), np.array([[0.1]]), torch.complex128),
        (torch.tensor([[-1.0]]).to_sparse(), 3, torch.float32),
    ],
)
def test_the_type_of_the_result(a, q, dtype):
    X = solvers.solve_continuous_lyapunov(a, q)
    assert X.dtype == dtype
    assert X.item() == pytest.approx(np.asarray(q).item() / -2, rel=torch.finfo(dtype).eps)


def test_vectors_and_empty_arguments():
    a, b = leaves([[[0.0, 1], [0, 0]], [0.0, 1]])
    X = solvers.solve_continuous_are(a, b, [[1, 0], [0, 2]], 1)
    assert X.tolist() == [[2, 1], [1, 2]]
    assert torch.autograd.grad(X[0, 0], b)[0].shape == (2,)
    for shape in ((0, 0), (0, 2, 2)):
        (a,) = leaves([np.zeros(shape)])
        X = solvers.solve_discrete_lyapunov(a, a)
        assert X.shape == torch.autograd.grad(X.sum(), a)[0].shape == shape


def test_changes_in_place_do_not_reach_the_gradient():
    a, q = leaves([[[0.5]], [[3.0]]])
    copy = a.clone()
    X = solvers.solve_discrete_lyapunov(copy, q)
    copy.zero_()
    X *= 2
    assert torch.autograd.grad(X, a)[0].item() == pytest.approx(32 / 3)


def test_an_overflow_in_the_backward_pass_shows_in_the_gradient():
    (a,) = leaves([[[0.5]]])
    X = solvers.solve_discrete_lyapunov(a, 1)
    assert torch.autograd.grad(X * torch.inf, a)[0].isnan().all()
    small = torch.tensor(1e-30, requires_grad=True)
    assert torch.autograd.grad(solvers.solve_sylvester(small, 0, 1), small)[0] == -torch.inf


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: solvers.solve_sylvester(1, -1, 1), mateq.SingularEquationError, "no unique"),
        (lambda: solvers.solve_sylvester(1, 1, [[1, 1]]), mateq.InputError, "shape"),
        (lambda: solvers.solve_sylvester(1, None, 1), mateq.InputError, "not None"),
        (lambda: solvers.solve_sylvester(1, "x", 1), mateq.InputError, "numbers"),
        (lambda: solvers.solve_sylvester(1, np.nan, 1), mateq.InputError, "finite"),
        (lambda: solvers.solve_sylvester(1, [torch.ones(1)], 1), mateq.InputError, "torch.stack"),
        (lambda: solvers.solve_discrete_lyapunov(0, 1, "qr"), mateq.InputError, "method"),
        (lambda: solvers.solve_discrete_are(2, 0, 1, 1), mateq.NoSolutionError, "stabiliz"),
        (
            lambda: solvers.solve_discrete_are(np.eye(2), np.eye(2), [[1, 1], [0, 1]], np.eye(2)),
            mateq.InputError,
            "q must be Hermitian",
        ),
        (
            lambda: solvers.solve_sylvester(torch.ones(2, 1, 1), torch.ones(3, 1, 1), 1),
            mateq.InputError,
            "must broadcast",
        ),
        (
            lambda: solvers.solve_sylvester(torch.tensor(1e-30), 0, 1e30),
            mateq.NoSolutionError,
            "overflows single",
        ),
        (
            lambda: solvers.solve_sylvester(torch.arange(40).reshape(2, 20, 1, 1), -23, 1),
            mateq.SingularEquationError,
            r"index \(1, 3\)",
        ),
    ],
)
def test_failures_raise(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning")
@pytest.mark.parametrize("case", MARGINAL)
def test_a_marginal_solution_has_a_value_and_no_derivative(case):
    name, *given = MARGINAL[case]
    inputs = leaves(given)
    X = getattr(solvers, name)(*inputs)
    np.testing.assert_array_equal(X.detach(), getattr(compat, name)(*given))
    with pytest.raises(mateq.SingularEquationError, match="no derivative"):
        X.square().sum().backward()
    with pytest.raises(mateq.SingularEquationError, match="no derivative"):
        func.jvp(getattr(solvers, name), inputs, inputs)


@pytest.mark.filterwarnings("ignore:The .grad attribute")  # The compiler looks at it.
def test_compiled_code_leaves_the_solver_to_python():
    (a,) = leaves([[[0.5]]])
    cost = torch.compile(lambda a: solvers.solve_discrete_lyapunov(a, 3).sum(), backend="eager")
    assert torch.autograd.grad(cost(a), a)[0].item() == pytest.approx(16 / 3)
