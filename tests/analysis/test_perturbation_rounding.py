"""Bounds that call themselves rigorous, on equations whose norms cancel to rounding."""

import flint
import numpy as np
import pytest
from support import problems, reference

import mateq


@pytest.mark.parametrize("seed", [104, 221, 429, 833, 1079, 1353, 2035, 2183])
@pytest.mark.parametrize("method", ["exact", "upper"])
def test_no_norm_is_below_the_true_derivative(seed, method):
    equation = problems.hard(seed)
    solution = equation.solve()
    for name in equation.coefficients:
        hermitian = name in equation._hermitian_names
        K = np.linalg.norm(reference.jacobian(equation, solution.X, name, hermitian=hermitian), 2)
        assert solution.perturbation_bound({name: 1}, method=method).local >= K


def test_a_factor_that_cancels_in_the_rounded_solution():
    equation = mateq.GeneralizedSylvester(0, [[1, 0], [-1, 0]], [[1, 1 + 2**-52]], E=5)
    # The change is δA X B / (5 − δA), and X B = (−2⁻⁵² / 5, 0).
    true = float(flint.arb(1e-3) * 2**-52 / 5 / (5 - flint.arb(1e-3)))
    assert true <= equation.solve().perturbation_bound({"A": 1e-3}).non_local < 1e-18


def test_a_critical_solution_tolerates_nothing():
    solution = mateq.gallery.bass_example(2)[0].solve()
    assert solution.tolerance({"A": 1}) == 0
    assert solution.perturbation_bound({"A": 1e-30}).non_local == np.inf
