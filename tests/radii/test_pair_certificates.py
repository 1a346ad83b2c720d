"""The radii of pairs: certificates, units, budgets, and the 1- and ∞-norms."""

from dataclasses import replace
from fractions import Fraction
from math import inf

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support.radius_trials import (
    Problem,
    draw,
    faults_of,
    in_other_units,
    lightly_damped,
    random_problem,
    witness_faults,
)
from threadpoolctl import threadpool_limits

from mateq import (
    _core,
    controllability_radius,
    detectability_radius,
    observability_radius,
    stability_radius,
    stabilizability_radius,
    surjectivity_radius,
)
from mateq._proof._balls import Ball
from mateq.radii._region import Region
from mateq.radii._structured import Gain
from mateq.radii._surjectivity import Surjection

each_region = pytest.mark.parametrize("region", ["right", "outside", "plane"])


def assert_proves(radius, value, slack=1e-9):
    assert radius.converged
    assert radius.proven
    assert radius.lower <= value <= radius.upper * (1 + slack)


def scalar_bound(a, sweep, *curves):
    """For [a − λ, 1], from (position, level, P, greatest)."""
    check = _core.RealPairCheck(np.array([[a, 1.0]]), getattr(_core.Sweep, sweep))
    return check.lower_bound([(x, r2, [np.array([[p]])], big, 2) for x, r2, p, big in curves])


def test_the_check_on_lines():
    # The margin is 1 − level − 2 (a − x) P − P².
    assert 1.4 < scalar_bound(-1, "RIGHT", (0, 1.99, 1.0, True)) <= 1.99**0.5
    assert scalar_bound(-1, "RIGHT", (0, 2.01, 1.0, True)) == 0
    assert scalar_bound(-1, "RIGHT", (0.1, 1.99, 1.0, True)) == 0  # A strip is left out.
    assert scalar_bound(-1, "PLANE", (0, 1.99, 1.0, True)) == 0  # So is the left half.
    assert scalar_bound(1, "RIGHT", (0, 1.99, -1.0, True)) == 0  # The line holds, its right not.
    # Both lines hold, but the radius between them is 1.
    assert scalar_bound(1, "RIGHT", (0, 1.99, -1.0, False), (2, 1.99, 1.0, True)) == 0
    assert scalar_bound(1, "RIGHT", (0, 0.5, -2.1, False), (2, 0.5, 2.1, True)) > 0.7
    assert scalar_bound(1, "RIGHT", (2, 1.99, 1.0, True), (0, 0.5, 0.1, True)) == 0
    assert scalar_bound(-1, "RIGHT", (0, 1, np.nan, True)) == 0
    assert scalar_bound(-1, "RIGHT") == 0


@pytest.mark.parametrize("greatest", [False, True])
def test_the_check_on_circles(greatest):
    assert scalar_bound(0.5, "OUTSIDE", (1, 1.24, 0.5, greatest)) > 1.11
    assert scalar_bound(0.5, "OUTSIDE", (1, 1.26, 0.5, greatest)) == 0
    assert scalar_bound(0.5, "OUTSIDE", (1, 9, 1.01, greatest)) == 0  # A negative pivot.
    assert scalar_bound(0.5, "OUTSIDE", (1.1, 1.24, 0.5, greatest)) == 0
    assert scalar_bound(2, "OUTSIDE", (1, 1.9, -1.0, greatest), (9, 1.9, 1 / 3, greatest)) == 0


def test_the_check_of_the_structure():
    W, D, E = map(Ball.of, (np.array([[-1.0, 1]]), np.eye(1), np.eye(2)))
    right = _core.Sweep.RIGHT
    for Z in (2 * np.eye(2), np.array([[0.5, 0.1], [0, 0.5]]), np.diag([0.0, 1])):
        with pytest.raises(_core.Breakdown):
            _core.RealPairCheck(W, D, E, Z, right)
    stretched = _core.RealPairCheck(W, D, E, np.diag([1, 1.1]), right)
    assert 1.2 < stretched.lower_bound([(0, 2.2, [np.eye(1)], True, 2)]) < 2**0.5
    wide = _core.RealPairCheck(
        Ball(W.words, abs(W.nearest) / 4, W.exponent), D, E, np.eye(2), right
    )
    assert wide.lower_bound([(0, 1.9, [np.eye(1)], True, 2)]) == 0
    skew = _core.RealPairCheck(np.c_[-np.eye(2), np.eye(2)], right)
    assert skew.lower_bound([(0, 1, [np.array([[1, 0.1], [0, 1]])], True, 2)]) == 0


def test_the_check_of_one_matrix():
    W, D, E = np.array([[3, 4]], complex), np.eye(1, dtype=complex), np.eye(2, dtype=complex)
    X = W.T / 25
    assert 5 - 1e-12 < _core.surjectivity_bound(W, D, E, X, X, 0.2) <= 5
    assert _core.surjectivity_bound(W, D, E, X / 2, X, 0.1) <= 5
    assert _core.surjectivity_bound(W, D, E, X, X, 0.1) == 0
    assert _core.surjectivity_bound(W, D, E, X / 2, 0 * X, 0.1) == 0


@pytest.mark.parametrize("gap", [2.0**-10, 2.0**-30, 2.0**-40])
def test_the_bound_of_one_matrix_holds_exactly(gap):
    radius = surjectivity_radius([[1, 1], [1, 1 + gap]])
    assert radius.proven
    assert radius.lower > 0.49 * gap
    r = Fraction(radius.lower)  # Below the least eigenvalue.
    assert (1 - r) * (1 + Fraction(gap) - r) >= 1


@each_region
@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("structure", ["none", "dense", "A only"])
def test_proven_against_brute_force(region, imaginary, structure):
    A, B, D, E = draw(5, (3, 3), (3, 1), (3, 2), (5, 4), imaginary=imaginary)
    given = {"none": (None, None), "dense": (D, E), "A only": (None, np.eye(3, 4))}[structure]
    problem = Problem(A, B, *given, region=region)
    radius = problem.solve()
    assert (radius.converged, radius.proven) == (True, True)
    assert faults_of(problem, radius)[0] == []


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6, 9, 11, 13, 22, 23, 37])
def test_units_do_not_matter(seed):
    problem = random_problem(seed)
    problem = lightly_damped(problem, seed) if seed % 2 else problem
    if problem.norm == inf:
        problem = replace(problem, D=problem.matrices()[1][:, :1])
    plain, graded = problem.solve(), in_other_units(problem, seed).solve()
    assert (graded.converged, graded.proven) == (True, plain.proven)
    assert graded.upper == pytest.approx(plain.upper, rel=1e-6)
    assert witness_faults(problem, graded) == []


@pytest.mark.parametrize("function", [detectability_radius, observability_radius])
def test_units_of_the_duals(function):
    A, C = draw(6, (4, 4), (1, 4))
    s = 2.0 ** np.array([0, 20, 40, 60])
    radius = function(A * s / s[:, None], C * s, np.diag(np.r_[1 / s, 1]), np.diag(s))
    assert_proves(radius, function(A, C, rtol=1e-10).upper)


@pytest.mark.parametrize("norm", [1, 2, inf])
def test_units_of_one_matrix(norm):
    W, D, E = draw(7, (3, 5), (3, 2), (4, 5))
    W = np.triu(W)
    r, c = 2.0 ** np.array([[30], [-30], [0]]), 2.0 ** np.array([-30, 30, 0, 20, -25])
    graded = surjectivity_radius(r * W * c, r * D, E * c, norm=norm)
    assert (graded.converged, graded.proven) == (True, norm == 2)
    assert graded.upper == pytest.approx(surjectivity_radius(W, D, E, norm=norm).upper, rel=1e-8)


@pytest.mark.parametrize("cutoff", [1e-3, 6e4, 1e8])
@pytest.mark.parametrize("order", [3, 8])
def test_filters_in_companion_form(order, cutoff):
    # The gain of a Butterworth filter peaks at 1.
    a = np.poly(scipy.signal.butter(order, cutoff, analog=True, output="zpk")[1]).real
    A, B, C = scipy.linalg.companion(a), np.eye(order, 1), a[-1] * np.eye(order)[-1:]
    assert_proves(stabilizability_radius(A, B[:, :0], B, C), 1)
    assert_proves(stabilizability_radius(A, B, B, scipy.linalg.block_diag(C, 1)), 2**0.5)


@pytest.mark.parametrize(
    ("design", "discrete"),
    [
        (scipy.signal.butter(8, 0.02), True),
        (scipy.signal.ellip(6, 1, 60, 0.01, "high"), True),
        (scipy.signal.cheby2(4, 40, [0.02, 0.03], "bandstop"), True),
        (scipy.signal.cheby2(3, 40, 0.001), True),
        (scipy.signal.bessel(4, [1000, 1001], "bandpass", analog=True), False),
        (scipy.signal.cheby1(7, 1, 0.001, analog=True), False),
    ],
)
def test_narrow_and_equiripple_filters(design, discrete):
    """The input gain must fall to 0, and the feedback must reach the stability radius."""
    b, a = design
    b = np.r_[np.zeros(len(a) - len(b)), b]
    A, B, C = scipy.linalg.companion(a), np.eye(len(a) - 1, 1), (b - b[0] * a)[None, 1:]
    loop = stability_radius(A, B, C, discrete=discrete, rtol=1e-8)
    radius = stabilizability_radius(A, B, B, scipy.linalg.block_diag(C, 1), discrete=discrete)
    assert loop.converged
    assert_proves(radius, np.hypot(1, loop.upper), slack=2e-8)


def test_a_long_chain_is_not_indestructible():
    n = 40
    A, B = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n), np.eye(n, 1)
    E = scipy.linalg.block_diag(np.eye(n)[-1:], 1)
    assert_proves(stabilizability_radius(A, B, B, E), np.hypot(1, n + 1))


@pytest.mark.parametrize(("a", "b"), [(2, 1e20), (2, 1e200), (1e20, 1e20)])
def test_huge_data_do_not_hide_the_unit_disc(a, b):
    radius = stabilizability_radius(np.diag([a, 0.5]), [b, 0], discrete=True, time_limit=0.2)
    assert radius.lower <= 0.5 <= radius.upper * (1 + 1e-12)


def test_the_cell_of_the_minimum_closes_in_the_1_norm():
    """The worst column comes first, and the other is below it only at its best solution."""
    W, E = np.array([[0.0, 0, 1, 0, 0.5], [0, 0, 0, 1, 0]]), np.eye(5)
    D = np.array([[0, 0.99], [1, 0]])
    gain, h = Gain(W, D, E, Region.PLANE, 1), 1e-9
    values, bounds = gain.evaluate(np.array([[-h, h, -h, h]]), 1.0)
    assert values[0] == pytest.approx(1)
    assert 1 - 1e-7 < bounds[0] <= 1


def test_a_graded_pair_is_not_lost():
    A = scipy.linalg.companion(np.poly([-1e6, -2e6, -3e6]))
    radius = controllability_radius(A, np.eye(3, 1))
    assert 0 < radius.lower <= radius.upper < 1e-12


def test_stiff_springs():
    K = 1e7 * np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
    A = np.block([[np.zeros((3, 3)), np.eye(3)], [-K, -1e-6 * K]])
    assert_proves(stabilizability_radius(A, np.eye(6)[:, 5:]), 0.001501613492, slack=1e-7)


def test_a_singular_matrix_in_discrete_time():
    problem = Problem(np.diag([1.0, 1, 0], 1) + np.diag([0, 0, 0, 1.5]), np.ones((4, 1)))
    problem.region = "outside"
    radius = problem.solve()
    assert (radius.converged, radius.proven) == (True, True)
    assert faults_of(problem, radius)[0] == []


@pytest.mark.parametrize("norm", [1, inf])
@pytest.mark.parametrize("rows", [3, 7])
def test_cells_in_the_other_norms(norm, rows):
    W, D, E = draw(8, (4, 6), (4, 2 if norm == 1 else 1), (rows, 6), imaginary=True)
    gain, rng = Gain(W, D, E, Region.PLANE, norm), np.random.default_rng(0)
    for width in (0.3, 0.03, 1e-4):
        x, y = rng.standard_normal(2)
        points = x + 1j * y + width * np.r_[0, 1, 1j, 1 + 1j, rng.random(4) + 1j * rng.random(4)]
        exact = np.array([Surjection(W, D, E, z).radius(norm).upper for z in points])
        np.testing.assert_allclose(gain.at(points), exact, rtol=1e-7)
        level = exact.min() - np.ptp(exact) / 10
        bound = gain.evaluate(np.array([[x, x + width, y, y + width]]), level)[1][0]
        assert bound <= exact.min()
    assert bound > level  # Better than first order.


@pytest.mark.parametrize("seed", [673, 943])
def test_ties_in_the_1_norm(seed):
    assert random_problem(seed).solve().converged


def test_a_distant_spike():
    problem = random_problem(931)
    radius = problem.solve()
    assert radius.lower <= 45.730102677333816 <= radius.upper * (1 + 1e-12)  # From 40 digits.
    assert faults_of(problem, radius)[0] == []


def test_the_default_budget_ignores_the_clock(monkeypatch):
    A, B = draw(9, (3, 3), (3, 1))
    calm = [stabilizability_radius(A, B, norm=norm) for norm in (1, 2)]
    clock = iter(range(0, 10**12, 10**4))
    monkeypatch.setattr("time.monotonic", lambda: float(next(clock)))
    for norm, expected in zip((1, 2), calm, strict=True):
        radius = stabilizability_radius(A, B, norm=norm)
        assert (radius.lower, radius.converged) == (expected.lower, True)


def test_threads_follow_the_limit_of_the_blas(monkeypatch):
    seen, original = set(), _core.structured_gains
    monkeypatch.setattr(_core, "structured_gains", lambda *a: seen.add(a[-1]) or original(*a))
    for limit in (1, 2):
        with threadpool_limits(limits=limit):
            stabilizability_radius(1, 0.5, norm=1)
        assert seen == {limit}
        seen.clear()
