"""A rule, applied to stacks of vectors that have one type and the same leading dimensions."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy.linalg import LinAlgWarning

from mateq._errors import MateqError, NoSolutionError
from mateq.compat._gradients._form import Array, Form, Shape
from mateq.compat._gradients._rules import Rule
from mateq.compat._gradients._solved import KEPT
from mateq.compat._gradients._stacked import first_derivatives

# Beyond this order, factors that are reused make up for a loop in Python.
_LARGEST_STACKED_ORDER = 20
_LEAST_STACK, _STACK_ENTRIES = 4, 2**17

_Failed: TypeAlias = Callable[[Shape, MateqError], None]


def evaluate(rule: Rule, operands: Sequence[Array]) -> Array:
    """Raises the error of the first equation that fails."""

    def failed(index: Shape, error: MateqError) -> None:
        if index:
            error.add_note(f"This is the equation at index {index} of the batch.")
        raise error

    return _evaluate(rule, operands, failed)


def evaluate_or_nan(rule: Rule, operands: Sequence[Array]) -> Array:
    """For compiled code, which cannot raise: NaN for each equation that fails, and one warning."""
    errors: dict[Shape, MateqError] = {}
    result = _evaluate(rule, operands, errors.__setitem__)
    if errors:
        index = min(errors)
        what = "the result" if rule.is_value else "the derivative"
        where = f" for {len(errors)} of the batch, first at index {index}" if index else ""
        cause = f"{type(errors[index]).__name__}: {errors[index]}"
        name = rule.form.solver.function.__name__
        warnings.warn(f"{what} of {name} is NaN{where}. {cause}", LinAlgWarning, stacklevel=2)
    return result


def _evaluate(rule: Rule, operands: Sequence[Array], failed: _Failed) -> Array:
    z = operands[0]
    result = np.zeros((*z.shape[:-1], rule.size), z.dtype)
    if result.size and math.prod(rule.form.unknown):
        if rule.is_value:
            _values(rule, z, result, failed)
        else:
            _derivatives(rule, operands, result, failed)
    return result


def _values(rule: Rule, z: Array, result: Array, failed: _Failed) -> None:
    form, batch = rule.form, z.shape[:-1]
    if _suits_stacks(form, z) or not KEPT.holds(form, z):
        # If the stack fails, the loop finds out which of its members do.
        with suppress(MateqError):
            return _store(result, (), form.solver.solve(form.arguments(z)).reshape(result.shape))
    for index in np.ndindex(batch):
        try:
            _store(result, index, KEPT.solve(form, z[index]).X.ravel())
        except MateqError as error:
            result[index] = np.nan
            failed(index, error)
    return None


def _derivatives(rule: Rule, operands: Sequence[Array], result: Array, failed: _Failed) -> None:
    """The rows of a Jacobian come as a batch with one z, which is solved once."""
    z, groups = operands[0], defaultdict(list)
    for place in np.argwhere(~_in_stacks(rule, operands, result)).tolist():
        groups[z[tuple(place)].tobytes()].append(tuple(place))
    for indices in groups.values():
        try:
            solved = KEPT.find(rule.form, z[indices[0]])
        except MateqError as error:
            # A NaN that the caller has masked out leaves the gradient of the others alone.
            for index in indices:
                if any(all(operands[k][index].any() for k in s.places) for s in rule.summands):
                    result[index] = np.nan
                    failed(index, error)
            continue
        for index in indices:
            vectors = [stack[index] for stack in operands]
            try:
                first, *others = (solved.apply(summand, vectors) for summand in rule.summands)
                with np.errstate(all="ignore"):  # Loss scaling looks for an overflow as infinity.
                    result[index] = sum(others, first)
            except MateqError as error:
                result[index] = np.nan
                failed(index, error)


def _suits_stacks(form: Form, z: Array) -> bool:
    is_small = all(0 < size <= _LARGEST_STACKED_ORDER for _, shape in form.shapes for size in shape)
    return is_small and math.prod(z.shape[:-1]) >= _LEAST_STACK


def _in_stacks(rule: Rule, operands: Sequence[Array], result: Array) -> Array:
    """Fills in the first derivatives of small equations, and says which members are done."""
    form, (summand, *others) = rule.form, rule.summands
    done = np.zeros(result.shape[:-1], bool)
    if others or len(summand.places) > 1 or not _suits_stacks(form, operands[0]):
        return done
    z, V = (operands[place].reshape(done.size, -1) for place in (0, *summand.places))
    moves = V.any(1)
    done.flat[np.flatnonzero(~moves)] = True
    members, step = np.flatnonzero(moves), _STACK_ENTRIES // form.size
    for start in range(0, len(members), step):
        some = members[start : start + step]
        found, trusted = first_derivatives(
            form, z[some], V[some], reverse=summand.weight is not None
        )
        if trusted.any():
            with np.errstate(all="ignore"):
                result.reshape(done.size, -1)[some[trusted]] = found[trusted]
            done.flat[some[trusted]] = True
    return done


def _store(result: Array, index: Shape, values: Array) -> None:
    try:
        with np.errstate(over="raise", under="ignore"):
            result[index] = values
    except FloatingPointError:
        raise NoSolutionError(
            "the result overflows single precision; use double precision, or change the units"
        ) from None
