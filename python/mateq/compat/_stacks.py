"""Stacks of equations, broadcast over all but the last two dimensions of their arguments.

The core solves the plain members of a stack in one call. Each of the others goes the way of a
single equation, which alone raises errors and gives warnings.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from mateq import _core
from mateq._errors import InputError, MateqError
from mateq._input import MatrixLike, roundoff_of
from mateq._matrices import Matrix
from mateq._memory import require_memory
from mateq._threads import thread_limit
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation

Stack: TypeAlias = NDArray[Any]
Fill: TypeAlias = Callable[[Stack, int, int], tuple[int, list[int]]]
"""Solves into X, from one member on and on so many threads. Returns where it stopped, and which
members before that it declined."""

AnyEquation = TypeVar("AnyEquation", bound=Equation[Solution])

# In bytes of a column. Beyond it the BLAS starts threads, and Python's share of a solve is small.
_LONGEST_COLUMN = 512
# In entries of X: so many take ten times as long as starting a thread.
_LEAST_SHARE = 2048


@dataclass(frozen=True)
class Coefficients:
    """Those of a whole stack, by name, in double precision and not yet broadcast."""

    stacks: Mapping[str, Stack]
    roundoffs: Mapping[str, float]
    batch: tuple[int, ...]
    is_complex: bool

    @property
    def kernels(self) -> _core.Kernels:
        return _core.complex if self.is_complex else _core.real

    def spread(self, M: Stack) -> Stack:
        """A view of M with one matrix for each member, over the field of the equation."""
        M = M.astype(complex, copy=False) if self.is_complex else M
        return np.broadcast_to(M, self.batch + M.shape[-2:])

    def __getitem__(self, name: str) -> Stack:
        return self.spread(self.stacks[name])

    def get(self, name: str) -> Stack | None:
        return self[name] if name in self.stacks else None


class StackSolver(ABC, Generic[AnyEquation]):
    """Of one kind of equation. The arguments bear the names of its coefficients."""

    @abstractmethod
    def equation(self, m: Mapping[str, MatrixLike]) -> AnyEquation: ...

    def solve(self, equation: AnyEquation) -> Matrix:
        return equation.solve().X

    @abstractmethod
    def in_core(self, m: Coefficients) -> Fill:
        """It must give the X of `solve` for each member that it does not decline."""

    def where_plain(self, **stacks: Stack) -> Stack:
        """NaN for each member that the core leaves. The stacks must be in double precision."""
        batch, is_complex = _batch_of(stacks), any(map(np.iscomplexobj, stacks.values()))
        shape = stacks["Q" if "Q" in stacks else "C"].shape[-2:]
        X = np.empty(batch + shape, complex if is_complex else float)
        fill = self.in_core(Coefficients(stacks, dict.fromkeys(stacks, 0.0), batch, is_complex))
        X.reshape(-1, *shape)[list(_left_by(fill, X))] = np.nan
        return X

    def __call__(self, **arguments: MatrixLike) -> Stack:
        """A writable array of the solutions."""
        stacks = {name: M for name in arguments if (M := _stack(arguments[name])) is not None}
        if not stacks:
            return np.array(self.solve(self.equation(arguments)), order="C")
        batch = _batch_of(stacks)

        @contextmanager
        def member(k: int) -> Iterator[AnyEquation]:
            index = tuple(map(int, np.unravel_index(k, batch)))
            try:
                yield self.equation(arguments | {name: _at(M, index) for name, M in stacks.items()})
            except MateqError as error:
                error.add_note(f"This is the equation at index {index} of the batch.")
                raise

        # All members have one shape, so the first is checked for all.
        with member(0) as first:
            shape, is_complex = first._shape, first._complex
        count = math.prod(batch)
        needed = count * math.prod(shape) * (16 if is_complex else 8)
        require_memory(needed, f"The solutions of a batch of {count:,} equations")
        X = np.empty(batch + shape, complex if is_complex else float)

        left: Iterator[int] = iter(range(count))
        if _suit_the_core(stacks, first.coefficients, X.itemsize):
            doubles = {**first.coefficients, **{name: _compact(M) for name, M in stacks.items()}}
            roundoffs = {name: roundoff_of(value) for name, value in (arguments | stacks).items()}
            left = _left_by(self.in_core(Coefficients(doubles, roundoffs, batch, is_complex)), X)
        for k in left:
            with member(k) as equation:
                solution = self.solve(equation)
            # An array of objects may have complex numbers in some members only.
            X = X.astype(np.result_type(X, solution), copy=False)
            X.reshape(count, *shape)[k] = solution
        return X


def _left_by(fill: Fill, X: Stack) -> Iterator[int]:
    """Lets the core fill X, and yields in order the members that are left to the caller."""
    count, shares = math.prod(X.shape[:-2]), X.size // _LEAST_SHARE
    threads = min(shares, thread_limit()) if shares > 1 else 1
    begin = pause = 0
    while begin < count:
        end, declined = fill(X, begin, threads)
        # A member that is declined is solved twice. Where most are, the core is asked ever less.
        pause = 2 * pause + len(declined) if 2 * len(declined) > end - begin else 0
        begin = min(end + pause, count)
        yield from (*declined, *range(end, begin))


def _stack(value: MatrixLike) -> Stack | None:
    """The array, if it has more than two dimensions."""
    if getattr(value, "ndim", 3) <= 2:
        return None
    try:
        array = np.asanyarray(value)
    except ValueError:  # Ragged lists, which the equation reports by name.
        return None
    return array if array.ndim > 2 else None


def _batch_of(stacks: Mapping[str, Stack]) -> tuple[int, ...]:
    shapes = {name: stack.shape[:-2] for name, stack in stacks.items()}
    try:
        batch = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise InputError(f"the batch dimensions must broadcast, but they are {shapes}") from None
    if 0 in batch:
        raise InputError(f"a batch must not be empty, but the batch dimensions are {shapes}")
    return batch


def _at(stack: Stack, index: tuple[int, ...]) -> Matrix:
    """The matrix that broadcasting puts at `index`."""
    shape = stack.shape[:-2]
    return stack[tuple(i % size for i, size in zip(index[-len(shape) :], shape, strict=True))]


def _suit_the_core(stacks: Mapping[str, Stack], first: Mapping[str, Matrix], entry: int) -> bool:
    return all(M.dtype.kind in "biufc" and not np.ma.is_masked(M) for M in stacks.values()) and all(
        M.size and max(M.shape) * entry <= _LONGEST_COLUMN for M in first.values()
    )


def _compact(stack: Stack) -> Stack:
    """In double precision, with what the caller has broadcast taken back, so as not to copy it."""
    array = np.asarray(stack)
    array = array[tuple(slice(None if stride else 1) for stride in array.strides[:-2])]
    with np.errstate(all="ignore"):  # The core declines what extended precision overflows to.
        return array.astype(complex if array.dtype.kind == "c" else float, copy=False)
