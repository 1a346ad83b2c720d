"""From a form to a factor and its error, by the dense or the sparse route."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgWarning
from scipy.sparse import issparse

from mateq._errors import InputError
from mateq._matrices import Matrix
from mateq._progress import Progress
from mateq.factored._compress import relative_distance
from mateq.factored._dense import dense_assessment, dense_factor
from mateq.factored._factors import Solver
from mateq.factored._form import Form
from mateq.factored._pencil import Pencil
from mateq.factored._prover import Prover
from mateq.factored._sparse import SparseSolver

_FIRST_RTOL = 1e-6
"""`assess` starts with a factor of this accuracy to compare with."""


class Options(NamedTuple):
    """The user's sparse solver, and a first gain."""

    solver: Solver | None
    gain: Matrix | None


class Work(NamedTuple):
    """What the condition needs: the sparse factorizations, and a sharper factor than Z."""

    pencil: Pencil
    better: Matrix


@dataclass(frozen=True)
class Result:
    """`residual_norm` is None if it is not yet known. `first_gain` serves to solve again."""

    Z: Matrix
    error_bound: float
    error_estimate: float
    residual_norm: float | None = None
    first_gain: Matrix | None = None
    work: Work | None = None


def solved(form: Form, rtol: float, options: Options) -> Result:
    """The factor of the solution."""
    if not len(form.W):
        return Result(form.W[:, :0], 0.0, 0.0, 0.0)
    if not issparse(form.A):
        return Result(*dense_factor(form))
    pencil = Pencil(form, options.solver)
    with Progress() as progress:
        solver = SparseSolver(pencil, options.gain, progress)
        Z, estimate, better = solver.factor(rtol)
        bound = _bound(form, solver, Z, better, progress)
    return Result(Z, bound, min(estimate, bound), None, options.gain, Work(pencil, better))


def assessed(form: Form, Z: Matrix, options: Options) -> Result:
    """The error of any Z, which is its distance from a much better factor."""
    n = len(form.W)
    pencil = Pencil(form, options.solver) if issparse(form.A) and n else None
    if pencil is not None and len(Z) == len(pencil.constraints.differential) < n:
        full = np.zeros((n, Z.shape[1]), form.W.dtype)
        full[pencil.constraints.differential] = Z
        Z = pencil.right * pencil.constraints.lift(full / pencil.right)
    if len(Z) != n:
        raise InputError(f"Z must have {n} rows to match A, but it has shape {Z.shape}")
    if pencil is None:
        return Result(*dense_assessment(form, Z)) if n else Result(Z, 0.0, 0.0, 0.0)
    with Progress() as progress:
        solver, rtol = SparseSolver(pencil, options.gain, progress), _FIRST_RTOL
        states = pencil.constraints.differential
        while True:
            _, estimate, better = solver.factor(rtol)
            distance = relative_distance(Z[states], better[states])
            if estimate <= distance or estimate > rtol:
                break
            rtol = min(distance, rtol / 10)
        bound = _bound(form, solver, Z, better, progress)
    estimate = min(max(distance, estimate / 2), bound)
    return Result(Z, bound, estimate, None, options.gain, Work(pencil, better))


def work_of(form: Form, result: Result) -> Work:
    """Solves again if it was dropped."""
    if result.work is not None:
        return result.work
    pencil = Pencil(form, None)
    with Progress() as progress:
        solver = SparseSolver(pencil, result.first_gain, progress)
        return Work(pencil, solver.factor(min(result.error_estimate, _FIRST_RTOL)).better)


def residual_norm(form: Form, result: Result) -> float:
    """For a system of index 1, that of the equation on the differential states."""
    if issparse(form.A) and form.E is not None:
        pencil = result.work.pencil if result.work else Pencil(form, None)
        if pencil.constraints.algebraic.size:
            W = np.empty_like(form.W)
            W[pencil.order] = pencil.W / pencil.left
            form = replace(form, W=W)
    return Prover(form).residual_norm(result.Z.astype(form.W.dtype, copy=False))


def _bound(
    form: Form, solver: SparseSolver, Z: Matrix, better: Matrix, progress: Progress
) -> float:
    """A proof includes stability. Without one, a test stands in for it."""
    progress.show("mateq: proving the error bound ...")
    bound = Prover(form).relative_error(Z.astype(form.W.dtype, copy=False), better)
    if bound == math.inf and not solver.seems_stable():
        warnings.warn(
            "stability is not confirmed: some mode is unstable, marginal or very lightly damped. "
            "Z and its error estimate hold only if the system, or the closed loop, is stable",
            LinAlgWarning,
            stacklevel=5,
        )
    return bound
