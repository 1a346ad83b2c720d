"""The stability radius: its certificate, wild units, filters in companion form, and real Δ."""

from functools import reduce
from math import sqrt

import flint
import mpmath as mp
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support import cases
from support.stability_trials import Loop, brute_force, faults_of, random_loop, witness_faults

from mateq import InputError, _core, stability_radius

DESIGNS = {
    "butter": lambda n, cutoff, **kind: scipy.signal.butter(n, cutoff, **kind),
    "cheby1": lambda n, cutoff, **kind: scipy.signal.cheby1(n, 1, cutoff, **kind),
    "ellip": lambda n, cutoff, **kind: scipy.signal.ellip(n, 1, 60, cutoff, **kind),
    "bessel": lambda n, cutoff, **kind: scipy.signal.bessel(n, cutoff, **kind),
}


def filter_loop(design, n, cutoff, discrete, btype="low"):
    """In companion form, less the feedthrough."""
    b, a = DESIGNS[design](n, cutoff, analog=not discrete, btype=btype)
    n = len(a) - 1
    b = np.r_[np.zeros(n + 1 - len(b)), b]
    A = np.eye(n, k=-1)
    A[0] = -a[1:]
    return Loop(A, np.eye(n, 1), (b - b[0] * a)[None, 1:], discrete)


def horner(coefficients, z):
    return reduce(lambda value, coefficient: value * z + coefficient, coefficients)


def filter_radius(loop):
    """From the polynomials, in 50 digits; 0 if the rounded filter is not stable."""
    with mp.workdps(50):
        a, c = [1, *map(mp.mpf, -loop.A[0])], list(map(mp.mpf, loop.E[0]))
        unit = 1 if loop.discrete else abs(a[-1]) ** (mp.mpf(1) / len(c))
        companion = mp.matrix(loop.A.tolist())
        companion[0, :] = mp.matrix([[-x / unit**k for k, x in enumerate(a)][1:]])
        roots = mp.eig(companion, right=False)
        poles = np.array([complex(mp.log(z) if loop.discrete else z * unit) for z in roots])
        if poles.real.max() >= 0:
            return 0

        def at(t):
            z = mp.expj(t) if loop.discrete else 1j * mp.mpf(t)
            return float(abs(horner(a, z)) / (abs(horner(c, z)) + mp.mpf(10) ** -300))

        grid = poles.imag[:, None] + poles.real[:, None] * np.linspace(-3, 3, 13)
        grid = np.unique(np.r_[0, grid[grid > 0]])
        values = np.array([at(t) for t in grid])

        def refined(grid, k):
            for _ in range(7):
                grid = np.linspace(grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)], 9)
                k = np.argmin([at(t) for t in grid])
            return at(grid[k])

        around = np.r_[np.inf, values, np.inf]
        dips = (values <= np.minimum(around[:-2], around[2:])) & (values < 1.1 * values.min())
        return min(refined(grid, k) for k in np.flatnonzero(dips))


def assert_settles(loop, value, radius=None):
    radius = radius or loop.solve()
    assert radius.converged
    assert radius.proven or loop.real
    assert radius.lower <= value * (1 + 1e-9)
    assert radius.upper == pytest.approx(value, rel=1e-6, abs=0)
    assert witness_faults(loop, radius, 1e-9) == []


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("n", "cutoff"), [(8, 1e-3), (5, 2e4), (8, 1e8)])
def test_analog_filters(design, n, cutoff):
    loop = filter_loop(design, n, cutoff, discrete=False)
    assert_settles(loop, filter_radius(loop))


@pytest.mark.parametrize("design", ["butter", "ellip"])
@pytest.mark.parametrize(("n", "cutoff"), [(8, 0.3), (8, 0.02), (5, 1e-3), (8, 1e-3), (8, 0.98)])
def test_digital_filters(design, n, cutoff):
    loop = filter_loop(design, n, cutoff, discrete=True)
    if value := filter_radius(loop):
        assert_settles(loop, value)
    else:
        assert loop.solve().upper == 0


@pytest.mark.parametrize("seed", range(30))
def test_against_brute_force_in_wild_units(seed):
    loop, given = random_loop(seed)
    radius = given.solve()
    assert radius.converged
    assert radius.proven or loop.real
    assert faults_of(loop, given, radius)[0] == []


def test_a_slow_mode_is_not_taken_for_a_lost_one():
    assert_settles(Loop(np.diag([-1e-20, -1.0])), 1e-20)
    assert_settles(Loop(np.array([[-1, -1e-20], [1, 0]]), np.eye(2, 1), np.eye(2)[1:]), 1e-20)


@pytest.mark.parametrize(("damping", "rtol"), [(1e-11, 1e-6), (1e-2, 1e-13)])
def test_the_limits_of_precision(damping, rtol):
    loop = Loop(np.array([[-damping, 1], [-1, -damping]]), np.eye(2, 1), np.eye(1, 2))
    radius = loop.solve(rtol=rtol)
    assert_settles(loop, brute_force(loop), radius)


def core_loop(discrete, *matrices):
    return _core.real.Loop(discrete, *(np.array(M, float, ndmin=2, order="F") for M in matrices))


@pytest.mark.parametrize(
    ("discrete", "a", "P", "r", "holds"),
    [
        (False, -1, 1, 1 - 1e-15, True),
        (False, -1, 1, 1, False),  # At the radius.
        (False, -1, 1.1, 0.999, False),  # A wrong P.
        (False, 1, -1, 0.5, False),  # S > 0, but A is not stable.
        (False, -1, np.nan, 0.5, False),
        (False, -1, 1, np.nan, False),
        (True, 0.5, 0.5, 0.5 - 1e-15, True),
        (True, 0.5, 0.5, 0.5, False),
        (True, 0.5, 2, 1, False),  # S > 0, but R < 0.
        (True, 2, -1, 0.5, False),
    ],
)
def test_the_check_takes_only_a_certificate(discrete, a, P, r, holds):
    P = np.full((1, 1), float(P))
    assert core_loop(discrete, a, 1, 1).check(P, np.zeros((1, 1)), r, 2)[0] == holds


def test_the_check_takes_no_singular_basis():
    loop = core_loop(False, -np.eye(2), np.eye(2), np.eye(2))
    with pytest.raises(_core.Breakdown):
        loop.in_basis(np.ones((2, 2), order="F"), 2)
    with pytest.raises(ValueError, match="no units"):
        core_loop(True, 0.5, 1, 1).in_units([0], 1, 0, 0)


QIU = (
    [[79, 20, -30, -20], [-41, -12, 17, 13], [167, 40, -60, -38], [33.5, 9, -14.5, -11]],
    [[0.2190, 0.9347], [0.0470, 0.3835], [0.6789, 0.5194], [0.6793, 0.8310]],
    [[0.0346, 0.5297, 0.0077, 0.0668], [0.0535, 0.6711, 0.3834, 0.4175]],
)
MASSES = [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, -0.2, 0.1], [1, -1, 0.1, -0.3]]
CUBIC = [[-3, -3, -1], [1, 0, 0], [0, 1, 0]]  # 1 / (s + 1)³
SPRING = np.array([[-0.2, -1], [1, 0]])


@pytest.mark.parametrize(
    ("matrices", "value"),
    [
        (QIU, 0.514144296),
        (([[-1, 100], [-1, -1]],), 1),
        ((MASSES, np.eye(4, 2, -2), np.eye(2, 4)), (3 - sqrt(5)) / 2),
        ((SPRING, [[1], [0]], [[1, 0]]), 0.2),  # The damping is cancelled.
        ((SPRING, [[1], [0]], [[0, 1]]), 1),  # The stiffness is.
        ((SPRING, [[3, 4], [0, 0]], [[0, 1], [0, 0]]), 0.2),  # The same, with idle directions.
        ((CUBIC, np.eye(3, 1), [[0, 1, 0]]), 8 / 3),  # Routh: 3 (3 − δ) > 1.
        ((np.kron(np.eye(2), SPRING), np.eye(4)[:, ::2], np.eye(4)[1::2]), 0.2 * sqrt(0.99)),
        ((scipy.linalg.block_diag([[-0.1, 3], [-3, -0.1]], -1),), 0.1),
    ],
)
@pytest.mark.parametrize("wild", [False, True])
def test_real_radii_that_are_known(matrices, value, wild):
    loop = Loop(*(np.array(M, float) for M in matrices), real=True)
    assert_settles(loop.in_units(np.linspace(0, 60, len(loop.A)) // 1) if wild else loop, value)


def test_the_real_radius_in_discrete_time():
    # Jury: z² + a z + b is stable while |b| < 1 and |a| < 1 + b.
    A = np.array([[-0.3, -0.9], [1, 0]])
    assert_settles(Loop(A, np.eye(2, 1), np.eye(2)[1:], True, True), 0.1)
    assert_settles(Loop(A, np.eye(2, 1), np.eye(2)[:1], True, True), 1.6)
    assert_settles(Loop(A, np.eye(2, 1), np.eye(2), True, True), 0.1)


def test_a_vector_that_is_real_at_one_frequency():
    # The outputs s / (s² + 0.2 s + 1) and s / (s² + 0.5 s + 1) are 5 and 2 at s = i.
    A = scipy.linalg.block_diag(SPRING, [[-0.5, -1], [1, 0]])
    loop = Loop(A, np.array([[1.0], [0], [1], [0]]), np.eye(4)[::2], real=True)
    assert_settles(loop, 1 / sqrt(29))


def gain_margin(loop):
    """Of a filter: from the frequencies where it is real, in exact arithmetic."""
    n, s = len(loop.A), flint.fmpq_poly([0, 1])
    top, bottom = (1 + s, 1 - s) if loop.discrete else (s, s**0)
    a, b = (
        sum(flint.fmpq(*x.as_integer_ratio()) * top ** (n - k) * bottom**k for k, x in enumerate(p))
        for p in ([1.0, *-loop.A[0]], [0.0, *loop.E[0]])
    )
    with flint.ctx.workprec(300):
        zeros = [z for z, _ in (b * a(-s) - b(-s) * a).complex_roots() if abs(z.real) < 1e-40]
        a, b = (flint.acb_poly([flint.acb(x) for x in p.coeffs()]) for p in (a, b))
        return min(float(abs(a(z) / b(z)).mid()) for z in zeros if abs(b(z)) > 0)


@pytest.mark.parametrize("design", ["butter", "ellip", "bessel"])
@pytest.mark.parametrize(("band", "discrete"), [([0.3, 0.301], True), ([1000, 1001], False)])
def test_the_gain_margin_of_a_narrow_band(design, band, discrete):
    loop = filter_loop(design, 4, band, discrete, "bandpass")
    radius = stability_radius(loop.A, loop.D, loop.E, discrete=discrete, real=True)
    assert radius.converged
    assert radius.lower <= gain_margin(loop) <= radius.upper * (1 + 1e-12)


def test_a_narrow_band_in_modal_form_is_not_taken_for_zero():
    zeros, poles, gain = scipy.signal.butter(8, [1, 1.01], "bandpass", analog=True, output="zpk")
    upper = poles[poles.imag > 0]
    residues = np.array([gain * np.prod(p - zeros) / np.prod(p - poles[poles != p]) for p in upper])
    A = scipy.linalg.block_diag(*([[p.real, p.imag], [-p.imag, p.real]] for p in upper))
    radius = stability_radius(A, np.tile([1, 0], 8), 2 * residues.view(float))
    assert radius.converged
    assert radius.upper == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("discrete", [False, True])
def test_pivoting_does_not_make_a_transfer(discrete):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A, driven = rng.standard_normal((6, 6)), rng.permutation(6) < 3
        A[np.ix_(~driven, driven)] = 0
        modes = np.linalg.eigvals(A)
        A = A / abs(modes).max() / 1.01 if discrete else A - (modes.real.max() + 0.01) * np.eye(6)
        assert stability_radius(A, 1.0 * driven, 1.0 * ~driven, discrete=discrete).lower == np.inf


def test_a_real_radius_that_underflows_is_not_zero():
    A = np.kron(np.eye(24), [[-1e-14, 1], [-1, -1e-14]]) + 100 * np.eye(48, k=2)
    assert stability_radius(A, real=True).upper > 0


def test_real_needs_real_data():
    with pytest.raises(InputError, match="real=True needs real data, but D is complex"):
        stability_radius(-1, 1j, real=True)
    with pytest.raises(InputError, match="real must be True or False"):
        stability_radius(-1, real="yes")
    assert stability_radius(2, real=True).upper == 0


@pytest.mark.parametrize(
    ("name", "real", "value"),
    [
        ("build", False, 1 / 0.0052763338),
        ("cbm", False, 1 / 4554.872),
        ("CDplayer", True, 2.1482e-5),
    ],
)
@cases.needs_shared
def test_models(name, real, value):
    A, B, C = cases.model(name)
    radius = stability_radius(A, B, C, real=real)
    assert (radius.converged, radius.proven) == (True, not real)
    assert radius.upper == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("n", [64, 101, 150])
def test_a_large_schur_form_is_reordered(n):
    rng = np.random.default_rng(n)
    M = np.asfortranarray(rng.standard_normal((n, n)))
    form = _core.real.OrderedSchur(M, None)
    values = np.array(form.eigenvalues)
    X, k = form.graph((values.real < 0).tolist()), (values.real < 0).sum()
    image = M @ np.vstack([np.eye(k), X])
    assert np.linalg.norm(image[k:] - X @ image[:k]) < 1e-13 * n * np.linalg.norm(X) ** 2
    assert np.trace(image[:k]) == pytest.approx(values.real[values.real < 0].sum())
