"""Linear equations on both sides of the limits of elimination on the Kronecker matrix."""

import numpy as np
import pytest
from support import reference

import mateq


def with_poles(rng, poles, form):
    n = len(poles)
    if form == "companion":
        return np.vstack([-np.poly(poles)[1:], np.eye(n)[:-1]])
    V = np.eye(n) + rng.standard_normal((n, n)) / (2 * np.sqrt(n))
    return V @ np.diag(poles) @ np.linalg.inv(V)


def equation_of(family, n, spectrum, form):
    rng = np.random.default_rng(n)
    sizes = rng.uniform(0.2, 0.9, n)
    sizes[0] = {"near the boundary": 1 - 2.0**-13, "mixed": 1.3}.get(spectrum, sizes[0])
    if spectrum == "antistable":
        sizes = 1 / sizes
    discrete = family == "stein"
    A = with_poles(rng, sizes * rng.choice([-1, 1], n) if discrete else np.log(sizes), form)
    d = 2.0 ** rng.integers(-30, 30, (n, 1)) if form == "wild units" else np.ones((n, 1))
    A, C = d * A / d.T, rng.standard_normal((n, n))
    if family == "sylvester":
        B = with_poles(rng, np.log(sizes[-1]) * np.arange(1, 6), "dense")
        return mateq.Sylvester(A, B, d * rng.standard_normal((n, 5)))
    Q = d * (C if family == "not hermitian" else C + C.T) * d.T
    return (mateq.DiscreteLyapunov if discrete else mateq.Lyapunov)(A, Q)


FAMILIES = {"lyapunov": 8, "stein": 8, "not hermitian": 6, "sylvester": 7}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("spectrum", ["stable", "antistable", "near the boundary", "mixed"])
@pytest.mark.parametrize("form", ["dense", "companion", "wild units"])
def test_the_last_digit_is_right_and_the_bound_holds(family, spectrum, form):
    for n in (1, 3, FAMILIES[family], FAMILIES[family] + 1):
        equation = equation_of(family, n, spectrum, form)
        solution = equation.solve()
        assert reference.error(equation, solution.X) <= solution.error_bound <= 1.2e-16
        assert solution.proven


@pytest.mark.parametrize("family", FAMILIES)
def test_the_analysis_is_that_of_the_schur_form(family):
    equation = equation_of(family, 4, "stable", "wild units")
    found, expected = (equation.solve(refine=refine).condition().value for refine in (True, False))
    assert found == pytest.approx(expected, rel=1e-6)
