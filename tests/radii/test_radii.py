"""The radii of stabilizability, controllability, their duals, and stability."""

import io
import itertools
import pickle
from math import inf, sqrt
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from support.radius_trials import (
    Problem,
    brute_force,
    draw,
    faults_of,
    random_problem,
    witness_faults,
)

from mateq import (
    InputError,
    NoSolutionError,
    controllability_radius,
    detectability_radius,
    observability_radius,
    stability_radius,
    stabilizability_radius,
)
from mateq.radii._region import Region

each_norm = pytest.mark.parametrize("norm", [1, 2, inf])
each_time = pytest.mark.parametrize("discrete", [False, True])


def solved(*matrices, **options):
    """A converged radius whose witness has been checked."""
    problem = Problem(*(M if M is None else np.atleast_2d(M) for M in matrices), **options)
    radius = problem.solve(time_limit=60)
    assert radius.converged
    assert witness_faults(problem, radius) == []
    return radius


def assert_brackets(radius, value, slack=1e-9):
    assert radius.converged
    assert radius.lower <= value * (1 + slack)
    assert value * (1 - slack) <= radius.upper <= value * (1 + 1e-6)


def in_dense_basis(A, B, seed=0):
    Q = np.linalg.qr(draw(seed, A.shape)[0])[0]
    return Q @ A @ Q.T, Q @ B


@pytest.mark.parametrize(("norm", "value"), [(1, 0.5), (2, sqrt(0.5)), (inf, 1)])
def test_example_4_5(norm, value):
    radius = solved([[-1, 1], [0, -2]], [[0], [1]], [[1], [1]], [[1, 1, 0], [0, 0, 1]], norm=norm)
    assert_brackets(radius, value)
    assert_allclose(radius.perturbation, [[0.5, -0.5]], atol=1e-6)
    assert abs(radius.point) < 1e-6


@pytest.mark.parametrize("region", ["right", "outside", "plane"])
@pytest.mark.parametrize("a", [1, 3 - 2j])
def test_interior_minimum(a, region):
    radius = solved(a, 0.5, region=region)
    assert_brackets(radius, 0.5)
    assert radius.point == pytest.approx(a, abs=1e-3)


@each_norm
@pytest.mark.parametrize(
    ("a", "region"),
    [(1, "right"), (0, "right"), (2j, "right"), (-1, "outside"), (3, "outside"), (-2, "plane")],
)
def test_isolated_spike(a, region, norm):
    radius = solved(a, 1, 1, [0, 1], norm=norm, region=region)
    assert_brackets(radius, 1)
    assert radius.point == pytest.approx(a, abs=1e-12)


@each_norm
@pytest.mark.parametrize(
    ("a", "E", "region"),
    [
        (-1, [0, 1], "right"),
        (1, [1, 0], "right"),
        (0.5, [0, 1], "outside"),
        (1, [0, 0], "plane"),
        (-1e-10, [0, 1], "right"),
        (1 - 1e-10, [0, 1], "outside"),
    ],
)
def test_infinite_radius(a, E, region, norm):
    assert solved(a, 1, 1, E, norm=norm, region=region).lower == inf


@pytest.mark.parametrize("region", ["right", "outside", "plane"])
@pytest.mark.parametrize("seed", range(3))
def test_spike_above_a_nonzero_gain(seed, region):
    # One state can only be cut off by changing its input by 0.01; the others are far more robust.
    A, B = draw(seed, (2, 2), (2, 1))
    A, B = scipy.linalg.block_diag(A, 1.7), scipy.linalg.block_diag(3 * B, 0.01)
    Q = np.linalg.qr(draw(seed, (3, 3))[0])[0]
    E = np.eye(5)[[0, 1, 3, 4]] @ scipy.linalg.block_diag(Q.T, np.eye(2))
    radius = solved(Q @ A @ Q.T, Q @ B, None, E, region=region)
    assert_brackets(radius, 0.01)
    assert radius.point == pytest.approx(1.7)


@pytest.mark.parametrize("mode", [0, 1e-9, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_spike_at_an_integrator(seed, mode):
    A, B = draw(seed, (3, 3), (3, 1))
    A -= 5 * np.eye(3)
    A[:, 0] = mode, 0, 0
    y = scipy.linalg.null_space((A - mode * np.eye(3)).T)[:, 0]
    assert_brackets(solved(A, B, None, [0, 0, 0, 1]), abs(y @ B[:, 0]))


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("mode", [0, 1])
def test_spike_at_a_defective_mode(order, mode):
    A, B = in_dense_basis(mode * np.eye(order) + np.eye(order, k=1), np.eye(order)[:, -1:])
    assert_brackets(solved(A, B, None, np.eye(order + 1)[-1]), 1, slack=1e-7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("hidden", "region"),
    [
        ([[0.7]], "right"),
        ([[0]], "right"),
        ([[0, 2], [-2, 0]], "right"),
        ([[1, 1], [0, 1]], "right"),
        (np.eye(3, k=1), "right"),
        ([[-1]], "outside"),
        ([[0.6, 0.8], [-0.8, 0.6]], "outside"),
        ([[1, 1], [0, 1]], "outside"),
        ([[-3]], "plane"),
        (np.eye(4, k=1) - np.eye(4), "plane"),
    ],
)
def test_lost_already(hidden, region, seed):
    k = len(hidden)
    A, B = draw(seed + 10, (3 + k, 3 + k), (3 + k, 2))
    A[3:, :3], A[3:, 3:], B[3:] = 0, hidden, 0
    A, B = in_dense_basis(A, B, seed)
    for structure in [(None, None), (np.ones((3 + k, 1)), np.ones((1, 5 + k)))]:
        radius = solved(A, B, *structure, region=region)
        assert radius.upper == 0
        assert np.abs(np.linalg.eigvals(hidden) - radius.point).min() < 1e-6


@each_time
def test_hidden_stable_mode_is_no_loss(discrete):
    mode = 0.75 if discrete else -0.25
    A, B = in_dense_basis(np.diag([2, mode]), np.array([[5.0], [0]]))
    assert_brackets(solved(A, B, region="outside" if discrete else "right"), 0.25)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 8, 12, 13, 14, 69, 123, 186])
def test_random_trials(seed):
    problem = random_problem(seed)
    radius = problem.solve(time_limit=20 if problem.norm == 2 else 0.3)
    assert radius.converged or problem.norm != 2
    assert faults_of(problem, radius)[0] == []


def test_blocks_meet_theorem_4_4():
    A, B, D1, D2, E1, E2 = draw(1, (2, 2), (2, 1), (2, 1), (2, 2), (2, 3), (2, 3))
    blocks, H = [(D1, E1), (D2, E2)], np.linalg.qr(np.vstack([E1, E2]), mode="r")
    radius = stabilizability_radius(A, B, blocks=blocks, H=H, time_limit=60)
    expected = [
        min(brute_force(Problem(A, B, D, H)) for D, _ in blocks),
        min(brute_force(Problem(A, B, D, E)) for D, E in blocks),
    ]
    assert_allclose([radius.lower, radius.upper], expected, rtol=2e-6)
    change = sum(D @ d @ E for (D, E), d in zip(blocks, radius.perturbation, strict=True))
    assert scipy.linalg.svdvals(np.c_[A - radius.point * np.eye(2), B] + change)[-1] < 1e-13
    exact = stabilizability_radius(A, B, blocks=[(D1, E1), (D2, -3 * E1)], time_limit=60)
    assert_brackets(exact, min(brute_force(Problem(A, B, D, E1)) for D in (D1, 3 * D2)))


@each_norm
@pytest.mark.parametrize(
    ("function", "region"), [(detectability_radius, "right"), (observability_radius, "plane")]
)
def test_duality(function, region, norm):
    A, C, D, E = draw(2, (2, 2), (1, 2), (3, 2), (1, 2), imaginary=True)
    least = brute_force(Problem(A.T, C.T, E.T, D.T, {1: inf, 2: 2, inf: 1}[norm], region))
    for structure in ({"D": D, "E": E}, {"blocks": [(D, E)], "H": D}):
        radius = function(A, C, **structure, norm=norm, time_limit=5 if norm == 2 else 0.2)
        delta = radius.perturbation[0] if "H" in structure else radius.perturbation
        assert radius.lower <= least * (1 + 1e-10)
        assert norm != 2 or radius.upper == pytest.approx(least, rel=1e-6)
        assert np.linalg.norm(delta, norm) == pytest.approx(radius.upper, rel=1e-11)
        lost = np.vstack([A - radius.point * np.eye(2), C]) + D @ delta @ E
        assert scipy.linalg.svdvals(lost)[-1] < 1e-12


def test_undetectable_mode_is_named():
    radius = detectability_radius(np.diag([1 + 2j, -1]), [0, 1])
    assert (radius.upper, radius.point, radius.perturbation.shape) == (0, 1 + 2j, (3, 2))


def stable_system(seed, discrete, imaginary, margin):
    A, D, E = draw(seed, (6, 6), (6, 2), (3, 6), imaginary=imaginary)
    modes = np.linalg.eigvals(A)
    if discrete:
        return A * (1 - margin) / np.abs(modes).max(), D, E
    return A - (modes.real.max() + margin) * np.eye(6), D, E


def along_the_boundary(A, D, E, discrete):
    def radii(t):
        z = np.exp(1j * t) if discrete else 1j * t
        transfer = E @ np.linalg.inv(np.multiply.outer(z, np.eye(len(A))) - A) @ D
        return 1 / np.linalg.norm(transfer, 2, axis=(-2, -1))

    modes = np.linalg.eigvals(A)
    grid = np.r_[np.linspace(-8, 8, 801), np.angle(modes) if discrete else modes.imag]
    start = grid[radii(grid).argmin()]
    options = {"method": "bounded", "bounds": (-0.02, 0.02), "options": {"xatol": 1e-12}}
    return minimize_scalar(lambda s: radii(start + s), **options).fun


@each_time
@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("margin", [0.5, 1e-2, 1e-6])
@pytest.mark.parametrize("given", ["", "D", "E", "DE"])
def test_stability_radius(discrete, imaginary, margin, given):
    A, D, E = stable_system(len(given), discrete, imaginary, margin)
    structure = {name: M for name, M in [("D", D), ("E", E)] if name in given}
    radius = stability_radius(A, **structure, discrete=discrete)
    D, E = (structure.get(name, np.eye(6)) for name in "DE")
    assert_brackets(radius, along_the_boundary(A, D, E, discrete), slack=1e-14 / margin + 1e-10)
    assert np.linalg.norm(radius.perturbation, 2) == pytest.approx(radius.upper, rel=1e-12)
    assert abs(abs(radius.point) - 1 if discrete else radius.point.real) < 1e-15
    lost = A + D @ radius.perturbation @ E - radius.point * np.eye(6)
    assert scipy.linalg.svdvals(lost)[-1] < 1e-13


@pytest.mark.parametrize("seed", range(4))
def test_stability_radius_against_slicot(seed):
    slycot = pytest.importorskip("slycot")
    (A,) = draw(seed, (20, 20))
    A -= (np.linalg.eigvals(A).real.max() + 0.3) * np.eye(20)
    assert_brackets(stability_radius(A), slycot.ab13fd(20, A, 1e-12)[0], slack=1e-8)


@each_time
def test_zero_transfer(discrete):
    Q = np.linalg.qr(draw(0, (3, 3))[0])[0]
    A = Q @ np.array([[-0.5, 1, 2], [0, -0.2, 3], [0, 0, -0.01]]) @ Q.T
    for D, E in [(Q[:, :1], Q.T[2:]), (0 * Q, Q), (Q[:, :0], Q), (Q, Q[:0])]:
        radius = stability_radius(A, D, E, discrete=discrete)
        assert (radius.lower, radius.perturbation, radius.converged) == (inf, None, True)


def test_small_transfer_is_not_zero():
    A = np.eye(12, k=-1) * 0.01 - np.eye(12)
    radius = stability_radius(A.T, np.eye(12)[:, -1:], np.eye(12)[:1])
    assert 0.9 < radius.lower <= radius.upper == pytest.approx(1e22)


def test_flat_gain_in_discrete_time():
    assert_brackets(stability_radius(np.zeros((2, 2)), discrete=True), 1)
    assert_brackets(stability_radius(np.eye(3, k=1), [0, 0, 2], [1, 0, 0], discrete=True), 0.5)


@pytest.mark.parametrize(("mode", "discrete"), [(2, False), (0, False), (1j, True), (-3, True)])
def test_unstable_matrix(mode, discrete):
    for seed in range(8):
        A, _ = in_dense_basis(np.diag([mode, -0.5, -0.1]), np.eye(3), seed)
        radius = stability_radius(A, discrete=discrete)
        assert (radius.upper, radius.converged) == (0, True)
        assert radius.point == pytest.approx(mode, abs=1e-14)


@pytest.mark.parametrize("dt", [0, 0.1, True])
@pytest.mark.parametrize("library", ["scipy", "control"])
def test_state_space_objects(library, dt):
    data = (-0.8, 0.3, 0.4, 0)
    if library == "scipy":
        model = scipy.signal.StateSpace(*data, **({"dt": dt} if dt else {}))
    else:
        model = pytest.importorskip("control").ss(*data, dt)
    margin = 0.2 if dt else 0.8
    assert_brackets(stability_radius(model), margin)
    assert_brackets(stabilizability_radius(model), np.hypot(margin, 0.3))
    assert_brackets(detectability_radius(model), np.hypot(margin, 0.4))
    assert_brackets(controllability_radius(model), 0.3)
    assert_brackets(observability_radius(model), 0.4)
    with pytest.raises(InputError, match="B comes from the state-space object"):
        stabilizability_radius(model, 1)
    if not dt:
        with pytest.raises(InputError, match="discrete=True"):
            stability_radius(model, discrete=True)


@pytest.mark.parametrize("seed", [0, 2, 3, 7])
def test_no_time_gives_a_valid_bracket(seed):
    A, B, E = draw(seed, (3, 3), (3, 1), (4, 4))
    problem = Problem(A, B, None, E if seed else None, {3: 1, 7: inf}.get(seed, 2))
    radius = problem.solve(time_limit=0)
    assert not radius.converged
    assert faults_of(problem, radius)[0] == []


@pytest.mark.parametrize("terminal", [False, True])
def test_progress(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    clock = SimpleNamespace(monotonic=itertools.count().__next__)
    monkeypatch.setattr("mateq._progress.time", clock)
    stabilizability_radius(*draw(0, (3, 3), (3, 1)))
    shown = stream.getvalue()
    assert ("radius between" in shown and shown.endswith("\r\x1b[K")) if terminal else not shown


def test_interrupt_stops_the_search(monkeypatch, press_ctrl_c):
    halve, rounds = Region.halve, []

    def interrupted(region, cells):
        rounds.append(cells)
        if len(rounds) == 3:
            press_ctrl_c()
        return halve(region, cells)

    monkeypatch.setattr(Region, "halve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        controllability_radius(*draw(0, (20, 20), (20, 2)), norm=1, time_limit=inf)
    assert len(rounds) == 3


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_scaling(scale):
    A, B, D, E = draw(3, (3, 3), (3, 1), (3, 2), (4, 4))
    stable = A - 4 * np.eye(3)
    pairs = [
        (stabilizability_radius(A, B), stabilizability_radius(scale * A, scale * B)),
        (stability_radius(stable), stability_radius(scale * stable)),
        (
            controllability_radius(A, B, D, E),
            controllability_radius(scale * A, scale * B, scale * D, E / scale),
        ),
        (stability_radius(stable, D), stability_radius(stable, D / scale)),
        (
            stability_radius(stable / 10, D, discrete=True),
            stability_radius(stable / 10, D / scale, discrete=True),
        ),
    ]
    for plain, scaled in pairs:
        assert_brackets(scaled, scale * plain.upper, slack=1e-6)


@pytest.mark.parametrize("E", [None, np.eye(4)])
def test_scaling_in_discrete_time(E):
    A, B = draw(3, (3, 3), (3, 1))
    # Beside huge data the unit disc is a point, and beside the unit circle tiny data are zero.
    huge = stabilizability_radius(1e100 * A, 1e100 * B, E=E, discrete=True)
    assert_brackets(huge, 1e100 * brute_force(Problem(A, B, region="plane")))
    assert_brackets(stabilizability_radius(1e-100 * A, 1e-100 * B, E=E, discrete=True), 1)
    assert_brackets(stability_radius(1e-100 * A, discrete=True), 1)
    assert stability_radius(1e200 * A, discrete=True).upper == 0


@each_time
def test_no_inputs(discrete):
    A, D, E = stable_system(0, discrete, False, 0.3)
    none = np.zeros((6, 0))
    for structure in [(), (D, E)]:
        expected = stability_radius(A, *structure, discrete=discrete, rtol=1e-10).upper
        assert_brackets(stabilizability_radius(A, none, *structure, discrete=discrete), expected)
    assert controllability_radius(A, none).upper == 0
    assert observability_radius(A, none.T).upper == 0


def test_no_states():
    empty = np.zeros((0, 0))
    assert stability_radius(empty).lower == inf
    assert stabilizability_radius(empty, np.zeros((0, 2))).lower == inf
    assert observability_radius(empty, np.zeros((2, 0))).lower == inf


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (stability_radius, {"A": np.ones((2, 3))}, "A must be square"),
        (stability_radius, {"E": np.ones((1, 3))}, "E must have 2 columns"),
        (stability_radius, {"rtol": 0}, "rtol must"),
        (stability_radius, {"discrete": "no"}, "discrete must"),
        (stabilizability_radius, {}, "B must be a matrix"),
        (stabilizability_radius, {"B": [1, inf]}, "B must be finite"),
        (stabilizability_radius, {"B": [1, 2, 3]}, "B must have 2 rows"),
        (stabilizability_radius, {"B": [1, 2], "E": np.eye(2)}, "E must have 3 columns"),
        (controllability_radius, {"B": [1, 2], "rtol": np.nan}, "rtol must"),
        (controllability_radius, {"B": [1, 2], "time_limit": -1}, "time_limit must"),
        (detectability_radius, {"C": [1, 2, 3]}, "C must have 2 columns"),
        (observability_radius, {"C": [1, 2], "D": np.eye(2)}, "D must have 3 rows"),
        (
            observability_radius,
            {"C": [1, 2], "blocks": [([1, 1, 1], [1, 0])], "H": [1, 0, 0]},
            "H must dominate.*D1",
        ),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(**{"A": np.diag([-1, -2])} | arguments)


def test_results_pickle_and_arguments_stay():
    data = [np.asfortranarray(M) for M in draw(4, (2, 2), (2, 1), (2, 2), (3, 3), imaginary=True)]
    kept = [M.copy() for M in data]
    radius = pickle.loads(pickle.dumps(stabilizability_radius(*data)))
    stability_radius(data[0], data[2], data[2])
    assert witness_faults(Problem(*kept), radius) == []
    assert all(np.array_equal(M, N) for M, N in zip(data, kept, strict=True))


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("field", [0, 1j])
def test_covering_the_boundary_agrees_with_the_level_sets(discrete, field):
    n = 70
    N, M = np.random.default_rng(0).standard_normal((2, n, n)) / np.sqrt(n)
    A = 0.6 * (N + field * M) if discrete else N + field * M - 1.6 * np.eye(n)
    covered = stability_radius(A, discrete=discrete)
    levels = stability_radius(A, np.eye(n), np.eye(n), discrete=discrete)
    assert covered.converged
    assert covered.lower <= levels.upper
    assert levels.lower <= covered.upper
    assert np.linalg.norm(covered.perturbation, 2) == pytest.approx(covered.upper, rel=1e-12)
    assert np.abs(np.linalg.eigvals(A + covered.perturbation) - covered.point).min() < 1e-10


def jordan_chain(n, mode):
    return mode * np.eye(n) + np.eye(n, k=1)


@pytest.mark.parametrize(("mode", "discrete"), [(-1e-9, False), (1 - 1e-9, True)])
def test_a_resolvent_that_overflows_is_named(mode, discrete):
    I = np.eye(40)
    with pytest.raises(NoSolutionError, match="resolvent of A overflows"):
        stability_radius(jordan_chain(40, mode), I[:, -1:], I[:1], discrete=discrete)


@pytest.mark.parametrize("n", [10, 25])
@pytest.mark.parametrize(("mode", "discrete"), [(-(2.0**-20), False), (1 - 2.0**-20, True)])
def test_huge_states_do_not_hide_a_transfer(n, mode, discrete):
    A, last = jordan_chain(n, mode), np.eye(n)[-1:]
    radius = stability_radius(A, last.T, last, discrete=discrete)
    assert radius.lower <= 2.0**-20
    assert radius.upper == pytest.approx(2.0**-20, rel=1e-6)
    assert radius.converged
    unstructured = stability_radius(A, discrete=discrete)
    # The corner of the resolvent is 2^(20 n), and the rest adds 2^-40 of that.
    assert unstructured.lower <= 2.0 ** (-20 * n)
    assert unstructured.upper == pytest.approx(2.0 ** (-20 * n), rel=1e-9, abs=0)
