"""The majorant equations, with every counter-example to the printed theorems."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import mateq
from mateq.majorants import affine, closed_form, fractional_affine, polynomial, quadratic


def smallest_root(a):
    with mpmath.workdps(60):
        shifted = [mpmath.mpf(c) - (k == 1) for k, c in enumerate(a)]
        roots = mpmath.polyroots(shifted[::-1], maxsteps=500, extraprec=400)
        return min((z.real for z in roots if abs(z.imag) < 1e-40 and z.real >= 0), default=math.inf)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("degree", [1, 2, 3, 4, 7])
def test_the_root_is_the_smallest_and_is_never_rounded_down(degree):
    rng = np.random.default_rng(degree)
    finite = 0
    for _ in range(40):
        a = 10 ** rng.uniform(-3, 1.5, degree + 1) / 10
        exact, root = smallest_root(a), polynomial(a)
        assert exact <= root <= exact * (1 + 1e-13)
        assert root <= closed_form(a)
        finite += closed_form(a) < math.inf
    assert 10 < finite < 40


def test_the_affine_domain_is_open_and_the_quadratic_closed():
    assert affine(1, 0.5) == 2
    assert affine(0, 1) == affine(1, math.inf) == math.inf
    assert quadratic(0.25, 0, 1) == 0.5
    assert quadratic(math.nextafter(0.25, 1), 0, 1) == math.inf
    assert Fraction(affine(1, 0.7)) * (1 - Fraction(0.7)) >= 1


def test_cubic_values():
    assert polynomial([0.3, 0, 0, 1]) == pytest.approx(0.3389362415949989, rel=1e-15)
    assert closed_form([0.3, 0, 0, 1]) == pytest.approx(0.38604128141231603, rel=1e-15)


@pytest.mark.parametrize("a", [(0.4, 0, 0, 1), (0.1, 0, 0, 1, 100)])
def test_the_side_conditions_refuse_what_has_no_root(a):
    assert polynomial(a) == closed_form(a) == math.inf


def test_the_corrected_side_condition_accepts_what_the_printed_one_refuses():
    assert closed_form([1, 0, 0, 1e-3, 1e-4]) == pytest.approx(1.03964, abs=1e-5)
    assert polynomial([1, 0, 0, 1e-3, 1e-4]) == pytest.approx(1.00110, abs=1e-5)


def test_the_closed_form_agrees_to_second_order():
    a = [1e-6, 0.1, 1, 2, 3, 4]
    assert 0 < closed_form(a) - polynomial(a) < 1e-11


def test_a_fractional_root_past_the_pole_is_refused():
    assert fractional_affine(2, 0, 0, 0, 0, 1, 1) == math.inf
    assert fractional_affine(0.5, 0, 0, 0, 0, 1, 1) == 0.5
    assert fractional_affine(10, 0, 0, 0, 1, 1, 1) == math.inf


def test_the_fractional_root_is_the_limit_of_the_iteration_from_zero():
    rng = np.random.default_rng(0)
    finite = 0
    for b in 10 ** rng.uniform(-2.5, 0, (200, 7)):
        rho = 0
        for _ in range(2000):
            room = b[5] - b[6] * rho
            rho = b[0] + b[1] * rho + np.polyval(b[4:1:-1], rho) / room if room > 0 else math.inf
        assert fractional_affine(*b) == pytest.approx(rho, rel=1e-9)
        finite += rho < math.inf
    assert 20 < finite < 180


@pytest.mark.parametrize("a", [(-1, 0), (0, math.nan), (1, "x")])
def test_bad_coefficients(a):
    with pytest.raises(mateq.InputError):
        polynomial(a)
