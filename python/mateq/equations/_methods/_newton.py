"""Newton's method on a formula, from one start after another."""

from collections.abc import Iterable, Iterator
from itertools import chain, tee

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError
from mateq._input import MatrixLike
from mateq._matrices import Matrix
from mateq.analysis._solution import Solution
from mateq.equations._equation import Equation
from mateq.equations._methods._formula import UNKNOWN
from mateq.equations._methods._formula_model import FormulaModel


def solve_by_newton(
    equation: Equation[Solution],
    model: FormulaModel,
    start: MatrixLike | None,
    first: Iterable[Matrix] = (),
) -> Solution:
    """From `start`; without it, from each of `first` and then from the default starts."""
    if start is not None:
        equation, start = equation._with_unknown("start", start)
    if 0 in equation._shape:
        return equation._empty_solution()
    failure = ConvergenceError(
        f"Newton's method reached no isolated solution from "
        f"{'the default starts' if start is None else 'this start'}: the derivative became "
        "singular, or the residual stopped falling. Pass a start= nearer to the solution, or a "
        "complex one if the solution may be complex."
    )
    # The line search depends on the units, so the user's come only after every start has failed.
    given = start is not None
    for scaled, starts in zip((model, model.in_user_units()), tee(first), strict=True):
        defaults = map(scaled.units[UNKNOWN].to_user, _default_starts(scaled))
        for X in chain(starts, defaults) if start is None else [start]:
            try:
                for solved in scaled.newton(X, blind=not given):
                    return equation._deliver(solved, {}, refine=True)
            except ConvergenceError as error:
                failure = error
        if given:
            break
    raise failure


def _default_starts(model: FormulaModel) -> Iterator[Matrix]:
    """In scaled units: zero; ±t I and some dense matrices of size t, where the terms balance."""
    yield np.zeros(model.shape)
    sizes: dict[int, float] = {}
    for _, factors in model.formula.monomials:
        degree = factors.count("X") - factors.count("inv")
        with np.errstate(divide="ignore"):
            logs = [
                np.log(np.abs(model.scaled_data[f]).max())
                for f in factors
                if f in model.scaled_data
            ]
        if np.isfinite(size := float(sum(logs))):
            sizes[degree] = max(size, sizes.get(degree, size))
    low, high = min(sizes, default=0), max(sizes, default=0)
    t = (
        float(np.exp(np.clip((sizes[low] - sizes[high]) / (high - low), -700, 700)))
        if high > low
        else 1.0
    )
    yield t * np.eye(*model.shape)
    yield -t * np.eye(*model.shape)
    rng = np.random.default_rng(0)
    for _ in range(8 if max(model.shape) <= 16 else 0):
        X = t * rng.standard_normal(model.shape)
        yield X + 1j * t * rng.standard_normal(model.shape) if model.kernels is _core.complex else X
