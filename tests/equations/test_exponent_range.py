"""No step of a proof underflows or overflows unnoticed."""

import collections

import flint
import numpy as np
import pytest
from support import exponent_range, reference

import mateq


def check(equation, *others):
    """The bounds of the solution, and of other matrices in its place."""
    solution = equation.solve()
    with flint.ctx.workprec(exponent_range.BITS):
        exact = exponent_range.exact_solution(equation, solution.X)
        for each in (solution, *map(equation.assess, others)):
            exponent_range.require_within_bound(each, exact, equation)
    return solution


def test_bounds_hold_for_entries_of_any_size():
    counts = collections.Counter(map(exponent_range.outcome, range(60)))
    assert counts["proven"] + counts["solved"] > 30


@pytest.mark.parametrize("phase", [1, 0.6 + 0.8j])
@pytest.mark.parametrize("A", [1e150, 1e151, 1.1e152, 1.3e153, 1e154])
def test_a_stein_solution_that_is_tiny_in_the_scaled_units(A, phase):
    assert check(mateq.DiscreteLyapunov(A * phase, 1e300)).error_bound < 1e-12


@pytest.mark.parametrize("phase", [1, 1j])
def test_an_error_that_underflows_in_the_scaled_units_is_not_lost(phase):
    E = np.array([[1e-100, 1e50 * phase], [0, 1e-90]])
    equation = mateq.DiscreteLyapunov(np.diag([3e30, 2]), np.diag([1e-90, 1e-20]), E=E)
    try:
        check(equation)
    except (mateq.ConvergenceError, mateq.SingularEquationError):
        X = reference.solution(equation, np.zeros((2, 2)))
        assert equation.assess(2 * X).error_bound >= 0.5


def test_the_bound_is_zero_only_for_the_exact_solution():
    tiny = 2.0**-1074
    assert check(mateq.Lyapunov(-0.5, 3 * tiny), 2 * tiny, 0, (2 + 2j) * tiny).error_bound == 0
    assert check(mateq.Lyapunov(-1, 7 * tiny), 3 * tiny).error_bound > 0.1
    graded = mateq.Sylvester(np.eye(2), 0, [2.0**1000, tiny])
    assert graded.assess([2.0**1000, 0]).error_bound > 0
