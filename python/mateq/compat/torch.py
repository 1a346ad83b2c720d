"""The five SciPy solvers of `mateq.compat` for PyTorch: autograd of every order, and torch.func.

Leading dimensions are batches. The work is done on the CPU, in double precision, and the result has
the precision and the device of the arguments. A failure raises the error of `mateq.compat`.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any
from uuid import uuid4

from mateq._errors import InputError
from mateq._input import MatrixLike
from mateq._optional import require
from mateq.compat._gradients import _form
from mateq.compat._gradients._evaluate import evaluate
from mateq.compat._gradients._rules import Rule

require("torch", "torch", "mateq.compat.torch")

import torch

__all__ = [
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_sylvester",
]


def solve_continuous_lyapunov(a: MatrixLike, q: MatrixLike) -> torch.Tensor:
    """Solves A X + X Aᴴ = Q."""
    return _solve(_form.CONTINUOUS_LYAPUNOV, a=a, q=q)


def solve_discrete_lyapunov(
    a: MatrixLike, q: MatrixLike, method: str | None = None
) -> torch.Tensor:
    """Solves A X Aᴴ − X + Q = 0. `method` may be "direct" or "bilinear", and has no effect."""
    _form.check_method(method)
    return _solve(_form.DISCRETE_LYAPUNOV, a=a, q=q)


def solve_sylvester(a: MatrixLike, b: MatrixLike, q: MatrixLike) -> torch.Tensor:
    """Solves A X + X B = Q."""
    return _solve(_form.SYLVESTER, a=a, b=b, q=q)


def solve_continuous_are(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None = None,
    s: MatrixLike | None = None,
    balanced: bool = True,
) -> torch.Tensor:
    """Solves Aᴴ X E + Eᴴ X A − (Eᴴ X B + S) R⁻¹ (Bᴴ X E + Sᴴ) + Q = 0 for the stabilizing X.

    Q and R stand for their Hermitian parts. `balanced` has no effect.
    """
    return _solve(_form.CONTINUOUS_ARE, a=a, b=b, q=q, r=r, e=e, s=s)


def solve_discrete_are(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None = None,
    s: MatrixLike | None = None,
    balanced: bool = True,
) -> torch.Tensor:
    """Solves Aᴴ X A − Eᴴ X E − (Aᴴ X B + S)(R + Bᴴ X B)⁻¹(Bᴴ X A + Sᴴ) + Q = 0.

    X is stabilizing. Q and R stand for their Hermitian parts. `balanced` has no effect.
    """
    return _solve(_form.DISCRETE_ARE, a=a, b=b, q=q, r=r, e=e, s=s)


def _solve(solver: _form.Solver, **arguments: MatrixLike) -> torch.Tensor:
    if torch.compiler.is_dynamo_compiling():
        return torch.compiler.disable(_solve)(solver, **arguments)
    given = solver.given(arguments)
    tensors = {name: _as_tensor(name, value) for name, value in given.items()}
    shapes = {name: tuple(M.shape) for name, M in tensors.items()}
    form, batch = _form.form_of(solver, shapes)
    # Lists, scalars and integers take the precision of the others, or else double precision.
    precisions = [
        M.dtype.to_real()
        for name, M in tensors.items()
        if hasattr(given[name], "dtype") and (M.is_floating_point() or M.is_complex())
    ]
    dtype = reduce(torch.promote_types, precisions, torch.float32) if precisions else torch.float64
    if any(M.is_complex() for M in tensors.values()):
        dtype = dtype.to_complex()
    device = next((M.device for M in tensors.values() if M.device.type != "cpu"), None)
    vectors = [
        tensors[name].to(device, dtype).reshape(*own, size).expand(*batch, size)
        for name, own, size in form.vectors(shapes)
    ]
    return _apply(Rule(form), torch.cat(vectors, dim=-1)).reshape(batch + form.unknown)


def _as_tensor(name: str, value: MatrixLike) -> torch.Tensor:
    if isinstance(value, torch.Tensor):
        return value if value.layout == torch.strided else value.to_dense()
    if _holds_tensors(value):
        raise InputError(f"{name} is a list of tensors; join them with torch.stack")
    return torch.from_numpy(_form.constant(name, value))


def _holds_tensors(value: MatrixLike) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_tensors, value))
    return isinstance(value, torch.Tensor)


def _apply(rule: Rule, *operands: torch.Tensor) -> torch.Tensor:
    if any(map(torch._C._functorch.is_legacy_batchedtensor, operands)):
        return _operator(rule, len(operands))(*operands)
    return _Solve.apply(rule, *operands)


@cache
def _operator(rule: Rule, count: int) -> Callable[..., torch.Tensor]:
    """For `is_grads_batched` and `vectorize`, which can batch only what the dispatcher knows."""
    name = f"rule_{uuid4().hex}"
    parameters = ", ".join(f"Tensor operand{k}" for k in range(count))
    torch.library.define(f"mateq::{name}", f"({parameters}) -> Tensor")
    torch.library.impl(
        f"mateq::{name}", "CompositeImplicitAutograd", lambda *each: _Solve.apply(rule, *each)
    )
    return getattr(torch.ops.mateq, name)


class _Solve(torch.autograd.Function):  # type: ignore[misc]
    """`jvp` is a single call, since an outer forward mode would not see any arithmetic in it."""

    @staticmethod
    def forward(rule: Rule, *operands: torch.Tensor) -> torch.Tensor:
        result = evaluate(rule, [stack.numpy(force=True) for stack in operands])
        return torch.from_numpy(result).to(operands[0].device)

    @staticmethod
    def setup_context(ctx: Any, inputs: Sequence[Any], output: torch.Tensor) -> None:
        ctx.rule, *operands = inputs
        ctx.save_for_backward(*operands)
        ctx.save_for_forward(*operands)
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        operands = ctx.saved_tensors
        return None, *(
            _apply(pulled, *operands, cotangent)
            if needed and cotangent is not None and (pulled := ctx.rule.pulled(len(operands), k))
            else None
            for k, needed in enumerate(ctx.needs_input_grad[1:])
        )

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: torch.Tensor | None) -> torch.Tensor:
        operands = ctx.saved_tensors
        moving = {k: tangent for k, tangent in enumerate(tangents) if tangent is not None}
        pushed = ctx.rule.pushed({k: place for place, k in enumerate(moving, len(operands))})
        if not pushed:
            return operands[0].new_zeros(*operands[0].shape[:-1], ctx.rule.size)
        return _apply(pushed, *operands, *moving.values())

    @staticmethod
    def vmap(
        info: Any, axes: Sequence[int | None], rule: Rule, *operands: torch.Tensor
    ) -> tuple[torch.Tensor, int]:
        stacks = (
            stack.expand(info.batch_size, *stack.shape) if axis is None else stack.movedim(axis, 0)
            for stack, axis in zip(operands, axes[1:], strict=True)
        )
        return _apply(rule, *stacks), 0
