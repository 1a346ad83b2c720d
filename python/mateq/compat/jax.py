"""The five SciPy solvers of `mateq.compat` for JAX: jit, vmap, and derivatives of every order.

Leading dimensions are batches. The work is done on the CPU, in double precision, and the result has
the precision of the arguments. A failure raises the error of `mateq.compat`. Compiled code cannot
raise, so there the equation that fails gives NaN, and a `LinAlgWarning` names the cause.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mateq._errors import InputError
from mateq._input import MatrixLike
from mateq._optional import require
from mateq.compat._gradients import _form
from mateq.compat._gradients._evaluate import evaluate, evaluate_or_nan
from mateq.compat._gradients._rules import Rule

require("jax", "jax", "mateq.compat.jax")

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

__all__ = [
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_sylvester",
]


def solve_continuous_lyapunov(a: MatrixLike, q: MatrixLike) -> jax.Array:
    """Solves A X + X Aᴴ = Q."""
    return _solve(_form.CONTINUOUS_LYAPUNOV, a=a, q=q)


def solve_discrete_lyapunov(a: MatrixLike, q: MatrixLike, method: str | None = None) -> jax.Array:
    """Solves A X Aᴴ − X + Q = 0. `method` may be "direct" or "bilinear", and has no effect."""
    _form.check_method(method)
    return _solve(_form.DISCRETE_LYAPUNOV, a=a, q=q)


def solve_sylvester(a: MatrixLike, b: MatrixLike, q: MatrixLike) -> jax.Array:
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
) -> jax.Array:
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
) -> jax.Array:
    """Solves Aᴴ X A − Eᴴ X E − (Aᴴ X B + S)(R + Bᴴ X B)⁻¹(Bᴴ X A + Sᴴ) + Q = 0.

    X is stabilizing. Q and R stand for their Hermitian parts. `balanced` has no effect.
    """
    return _solve(_form.DISCRETE_ARE, a=a, b=b, q=q, r=r, e=e, s=s)


def _solve(solver: _form.Solver, **arguments: MatrixLike) -> jax.Array:
    given = solver.given(arguments)
    arrays = {name: _as_array(name, value) for name, value in given.items()}
    form, batch = _form.form_of(solver, {name: M.shape for name, M in arrays.items()})
    # Lists, scalars and integers take the precision of the others.
    kinds = [
        M if hasattr(given[name], "dtype") else 1j if jnp.iscomplexobj(M) else 1.0
        for name, M in arrays.items()
        if jnp.issubdtype(M.dtype, jnp.inexact)
    ]
    dtype = jnp.promote_types(jnp.result_type(1.0, *kinds), jnp.float32)
    stacks = {name: M if M.dtype == dtype else M.astype(dtype) for name, M in arrays.items()}
    X = _primitive.bind(_pack(stacks, form, batch), rule=Rule(form))
    return X.reshape(batch + form.unknown)


def _packed(stacks: dict[str, jax.Array], form: _form.Form, batch: _form.Shape) -> jax.Array:
    vectors = [
        jnp.broadcast_to(stacks[name].reshape(*own, size), (*batch, size))
        for name, own, size in form.vectors({name: M.shape for name, M in stacks.items()})
    ]
    return jnp.concatenate(vectors, axis=-1)


# Outside compiled code, each operation that JAX differentiates on its own has a large overhead.
_pack = jax.jit(_packed, static_argnames=("form", "batch"))


def _as_array(name: str, value: MatrixLike) -> jax.Array | _form.Array:
    """A list may hold tracers. Constants stay with NumPy, since JAX may cut integers to 32 bits."""
    if isinstance(value, jax.Array):
        return value
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        try:
            return jnp.asarray(value)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    return _form.constant(name, value)


def _eagerly(*operands: jax.Array, rule: Rule) -> jax.Array:
    z = operands[0]
    result = evaluate(rule, [np.asarray(stack) for stack in operands])
    return jax.device_put(result, z.sharding if getattr(z, "committed", False) else None)


def _compiled(*operands: jax.Array, rule: Rule) -> jax.Array:
    """The numbers cross as 32-bit words: XLA's threads do not see a `with jax.enable_x64()`."""
    batch, dtype = operands[0].shape[:-1], operands[0].dtype
    words = jax.ShapeDtypeStruct((*batch, rule.size * dtype.itemsize // 4), np.uint32)

    def on_host(*stacks: jax.Array) -> _form.Array:
        numbers = [np.ascontiguousarray(stack).view(dtype) for stack in stacks]
        return evaluate_or_nan(rule, numbers).view(np.uint32)

    return jax.pure_callback(on_host, words, *(x.view(np.uint32) for x in operands)).view(dtype)


def _abstractly(z: Any, *others: Any, rule: Rule) -> Any:
    return z.update(shape=(*z.shape[:-1], rule.size), weak_type=False)


def _jvp(
    operands: Sequence[jax.Array], tangents: Sequence[Any], *, rule: Rule
) -> tuple[jax.Array, Any]:
    result = _primitive.bind(*operands, rule=rule)
    moving = {k: tangent for k, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)}
    # The result is an idle operand, so that XLA solves first, and the factors are there to reuse.
    pushed = rule.pushed({k: place for place, k in enumerate(moving, len(operands) + 1)})
    if not pushed:
        return result, ad.Zero(jax.typeof(result))
    return result, _primitive.bind(*operands, result, *moving.values(), rule=pushed)


def _transpose(cotangent: Any, *operands: Any, rule: Rule) -> list[jax.Array | None]:
    """JAX pairs a cotangent with a tangent without conjugating it."""
    if isinstance(cotangent, ad.Zero):
        return [None] * len(operands)
    # z holds the places of the operands that are sought, which no pulled rule reads.
    known = [operands[0] if ad.is_undefined_primal(stack) else stack for stack in operands]
    return [
        _primitive.bind(*known, cotangent.conj(), rule=pulled).conj()
        if ad.is_undefined_primal(stack) and (pulled := rule.pulled(len(operands), k))
        else None
        for k, stack in enumerate(operands)
    ]


def _vmap(
    operands: Sequence[jax.Array], axes: Sequence[int | None], *, rule: Rule
) -> tuple[jax.Array, int]:
    pairs = list(zip(operands, axes, strict=True))
    size = next(stack.shape[axis] for stack, axis in pairs if axis is not None)
    stacks = (batching.bdim_at_front(stack, axis, size) for stack, axis in pairs)
    return _primitive.bind(*stacks, rule=rule), 0


_primitive = Primitive("mateq")
_primitive.def_impl(_eagerly)
_primitive.def_abstract_eval(_abstractly)
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _vmap
mlir.register_lowering(_primitive, mlir.lower_fun(_compiled, multiple_results=False))
