"""What the plots draw, against closed forms and dense decompositions."""

import io
import math
import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.linalg
from matplotlib.figure import Figure

import mateq
from mateq import plots
from mateq._cli._plot import check_plot, plot_solution
from mateq.radii._pointwise import pointwise

_rng = np.random.default_rng(5)
A = _rng.standard_normal((4, 4)) + 1j * _rng.standard_normal((4, 4))
B, C = _rng.standard_normal((4, 1)), _rng.standard_normal((2, 4))
STABLE = A - 4 * np.eye(4)
POINTS = 2 * (_rng.standard_normal(7) + 1j * _rng.standard_normal(7))
EMPTY = np.zeros((0, 0))


@pytest.fixture(autouse=True)
def _coarser_grid(monkeypatch):
    monkeypatch.setattr("mateq.plots._window._FINEST", 96)


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, label):
    """The points of the one line whose label starts so, as complex numbers; None without it."""
    found = [line for line in ax.lines if line.get_label().startswith(label)]
    assert len(found) <= 1
    return found[0].get_xydata() @ [1, 1j] if found else None


def texts(ax):
    return " ".join(text.get_text().replace("\n", " ") for text in ax.texts)


def render(ax):
    """Ticks and layout are computed, and warn, only now."""
    ax.figure.savefig(io.BytesIO(), format="raw", dpi=30)


def sigma_min(z, A, B=None, C=None):
    W = A - z * np.eye(len(A))
    W = W if B is None else np.hstack([W, B])
    return scipy.linalg.svdvals(W if C is None else np.vstack([W, C]))[-1]


def structured(z, D, E):
    """For an E of full column rank, substituting E x = y leaves a least-norm problem."""
    W = np.hstack([A - z * np.eye(4), B])
    return 1 / np.linalg.norm(np.linalg.pinv(W @ np.linalg.inv(E)) @ D, 2)


# The shares


def test_shares(ax):
    # x = c / (a + b) has the relative derivatives a / (a + b), b / (a + b) and 1.
    assert plots.condition_shares(mateq.Sylvester(1, 3, 8).solve(), ax=ax) is ax
    assert [label.get_text() for label in ax.get_yticklabels()] == ["C", "B", "A"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([50, 37.5, 12.5])
    assert ax.get_title().startswith("Condition number 2\n")


def test_shares_of_a_given_condition(ax):
    equation = mateq.Riccati.from_g([[0, 1], [0, 0]], np.diag([0, 1]), np.diag([1, 2]))
    plots.condition_shares(equation.solve().condition(norm="1", method="exact"), ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(np.array([9, 8.5, 5]) / 0.225)
    assert ax.get_title() == "Condition number 7.5\nexact, 1-norm"


@pytest.mark.parametrize(
    ("terms", "widths", "text"),
    [
        ([0, 0], [0, 0], "No relative change"),
        ([1, math.inf], [100, 0], "infinite (1)"),
        ([1e308, 1e308], [50, 50], "50.0%"),
        ([1] * 20, [5] * 11 + [45], "45.0% (9)"),
    ],
)
def test_awkward_shares(ax, terms, widths, text):
    relative = {f"A{k}": float(term) for k, term in enumerate(terms)}
    plots.condition_shares(mateq.Condition(relative, relative, 1, "fro", "exact"), ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(widths)
    assert text in texts(ax)


# The bounds


@pytest.mark.parametrize("relative", [False, True])
def test_bounds_of_a_linear_equation(ax, relative):
    # x = 8 / (a + b) is 2, and moves most if a falls: by 2 d / (4 - d).
    solution = mateq.Sylvester(3, 1, 8).solve()
    plots.perturbation_bounds(solution, {"A": 0.1}, relative=relative, ax=ax)
    a, x = (3, 2) if relative else (1, 1)
    local, non_local = drawn(ax, "local"), drawn(ax, "non-local")
    assert local.imag * x == pytest.approx(local.real * a / 2)
    d = non_local.real[:-1] * a
    assert non_local.imag[:-1] * x == pytest.approx(2 * d / (4 - d), rel=1e-6)
    assert drawn(ax, "end").real == pytest.approx(4 / a)
    assert non_local.real[-1] == drawn(ax, "end").real[0] < local.real[-1]
    assert drawn(ax, "given").real == pytest.approx(0.1)
    assert ax.get_ylim()[1] < 100  # The pole does not flatten the picture.


def test_bounds_of_a_riccati_equation(ax):
    # x² = q = 1 moves most if q falls: by 1 - sqrt(1 - d).
    plots.perturbation_bounds(mateq.Riccati.from_g(0, 1, 1).solve(), {"Q": 5}, ax=ax)
    curve = drawn(ax, "non-local")
    assert curve.imag == pytest.approx(1 - np.sqrt(1 - curve.real), rel=1e-4)
    assert curve.real[-1] == pytest.approx(1)
    assert drawn(ax, "given sizes: no bound").real[0] == 5 < ax.get_xlim()[1]


@pytest.mark.parametrize(("sizes", "end"), [({"A": 0.1, "B": 0.3, "C": 0}, 3), (None, 2)])
def test_sizes_keep_their_proportion(ax, sizes, end):
    plots.perturbation_bounds(mateq.Sylvester(3, 1, 8).solve(), sizes, ax=ax)
    assert drawn(ax, "end").real == pytest.approx(end)
    assert (drawn(ax, "given") is None) == (sizes is None)


def test_a_domain_without_end(ax):
    plots.perturbation_bounds(mateq.Sylvester(3, 1, 8).solve(), {"C": 1e-3}, ax=ax)
    curve = drawn(ax, "non-local")
    assert curve.imag == pytest.approx(curve.real / 4)
    assert drawn(ax, "end") is None
    assert "no end" in ax.get_title()


@pytest.mark.parametrize(
    ("equation", "sizes", "reason"),
    [
        (mateq.Lyapunov(-1, 1), {"A": 0}, "sizes are zero"),
        (mateq.Lyapunov(-1, 1), {}, "sizes are zero"),
        (mateq.Lyapunov(-1, 0), {"A": 0.1}, "bounds are zero"),
        (mateq.Lyapunov(EMPTY, EMPTY), None, "bounds are zero"),
        (mateq.Rational(1, 2), None, "bounds are infinite"),
        (mateq.Lyapunov(-1, 1e-280), {"A": 0.1}, "too large or too small"),
    ],
)
def test_bounds_without_a_curve(ax, equation, sizes, reason):
    plots.perturbation_bounds(equation.solve(), sizes, ax=ax)
    assert reason in texts(ax)
    assert drawn(ax, "local") is None


# The radius

D, E = _rng.standard_normal((4, 2)), np.eye(5) + 0.3j * _rng.standard_normal((5, 5))
POINTWISE = {
    "stability": (lambda: mateq.stability_radius(STABLE), lambda z: sigma_min(z, STABLE)),
    "structured stability": (
        lambda: mateq.stability_radius(STABLE / 8, 100 * B, C, discrete=True),
        lambda z: 0.01 / np.linalg.norm(C @ np.linalg.solve(z * np.eye(4) - STABLE / 8, B)),
    ),
    # The trace and the determinant fix the one row that puts a pair of modes at z.
    "real stability": (
        lambda: mateq.stability_radius([[-0.2, -1], [1, 0]], [1, 0], real=True),
        lambda z: np.hypot(2 * z.real + 0.2, abs(z) ** 2 - 1),
    ),
    "stabilizability": (lambda: mateq.stabilizability_radius(A, B), lambda z: sigma_min(z, A, B)),
    "controllability": (
        lambda: mateq.controllability_radius(A, B, 9 * D, E, time_limit=0),
        lambda z: structured(z, 9 * D, E),
    ),
    "detectability": (
        lambda: mateq.detectability_radius(A, C, discrete=True),
        lambda z: sigma_min(z, A, C=C),
    ),
    "structured observability": (
        lambda: mateq.observability_radius(A.T, B.T, E.T, D.T, time_limit=0),
        lambda z: structured(z, D, E),
    ),
    "blocks": (
        lambda: mateq.controllability_radius(A, B, blocks=[(D, E), (2 * B, E.T)], time_limit=0),
        lambda z: min(structured(z, D, E), structured(z, 2 * B, E.T)),
    ),
    # [1 - z + d1, 0.5 + d2] vanishes for one Δ only, a row, which is measured in the dual norm.
    "1-norm": (
        lambda: mateq.stabilizability_radius(1, 0.5, norm=1, time_limit=0),
        lambda z: max(abs(1 - z), 0.5),
    ),
    "inf-norm": (
        lambda: mateq.stabilizability_radius(1, 0.5, norm=math.inf, time_limit=0),
        lambda z: abs(1 - z) + 0.5,
    ),
}


@pytest.mark.parametrize("case", POINTWISE)
def test_the_values_survive_a_pickle_and_are_least_at_the_point(case):
    compute, expected = POINTWISE[case]
    radius = pickle.loads(pickle.dumps(compute()))
    values = pointwise(radius._problem)(np.append(POINTS, radius.point))
    assert values == pytest.approx([*map(expected, POINTS), radius.upper], rel=1e-4)


@pytest.mark.parametrize(
    ("function", "data"),
    [
        (mateq.stability_radius, {"A": STABLE.real}),
        (mateq.stability_radius, {"A": np.diag([-1e-2, -1, -1e3 + 50j])}),
        (mateq.observability_radius, {"A": A, "C": C}),
    ],
)
def test_the_picture_of_a_radius(ax, function, data):
    radius = function(**data)
    assert plots.radius_map(radius, ax=ax, time_limit=math.inf) is ax
    filled = ax.collections[0]
    in_their_band = [
        filled.levels[k - 1] - 0.02 < math.log10(sigma_min(z, **data)) < filled.levels[k] + 0.02
        for k, band in enumerate(filled.get_paths()[1:-1], 1)
        for z in band.vertices[::40] @ [1, 1j]
    ]
    assert np.mean(in_their_band) > 0.9  # Interpolation fails within a cell of an eigenvalue.
    marked = drawn(ax, "eigenvalues")
    assert np.poly(marked) == pytest.approx(np.poly(data["A"]))
    assert drawn(ax, "minimizer") == radius.point
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    assert all(left < z.real < right and bottom < z.imag < top for z in (*marked, radius.point))
    assert (ax.get_xscale() == "linear") == (len(marked) == 4)


def test_the_level_curve_of_a_normal_matrix_is_a_circle_that_touches_the_boundary(ax):
    plots.radius_map(mateq.stability_radius(0.6j, discrete=True), ax=ax, time_limit=math.inf)
    curve = ax.collections[1].get_paths()[0].vertices @ [1, 1j]
    assert np.abs(curve - 0.6j) == pytest.approx(0.4, rel=2e-3)
    assert np.abs(drawn(ax, "_boundary")) == pytest.approx(1)
    assert ax.get_aspect() == 1


@pytest.mark.parametrize(("discrete", "inside", "outside"), [(False, 0.5, -2), (True, -2, 0.5)])
def test_the_unstable_region(ax, discrete, inside, outside):
    radius = mateq.stabilizability_radius(A, B, discrete=discrete)
    plots.radius_map(radius, window=(-3, 3, -1, 1), time_limit=0, ax=ax)
    (patch,) = ax.patches
    assert patch.get_path().contains_points([(inside, 0.1), (outside, 0.1)]).tolist() == [1, 0]
    assert (*ax.get_xlim(), *ax.get_ylim()) == (-3, 3, -1, 1)


@pytest.mark.parametrize(
    ("function", "data", "marker", "point", "text"),
    [
        (mateq.stabilizability_radius, (np.diag([3, -1]), [0, 1]), "mode at fault", 3, ""),
        (mateq.stability_radius, (np.eye(2, k=1), [0, 1], [1, 0]), "mode at fault", 0, ""),
        (mateq.controllability_radius, (0, 0), "mode at fault", 0, ""),
        (mateq.stability_radius, (-1e200,), "minimizer", 0, ""),
        (mateq.stabilizability_radius, (1, 1, 1, [0, 1]), "minimizer", 1, "isolated points"),
        (mateq.stabilizability_radius, (-1, 1, 1, [0, 1]), "minimizer", None, "No such"),
        (mateq.stability_radius, (-np.eye(2), [1, 0], [0, 1]), "minimizer", None, "No such"),
    ],
)
def test_degenerate_radii(ax, function, data, marker, point, text):
    plots.radius_map(function(*data), time_limit=0, ax=ax)
    assert drawn(ax, marker) == (None if point is None else pytest.approx(point, abs=1e-6))
    assert text in texts(ax)
    assert bool(ax.collections) == (not text)
    if ax.collections:
        render(ax)


def test_a_radius_keeps_its_own_copy_of_the_system():
    M = np.array([[-2.0]])
    radius = mateq.stability_radius(M)
    M[0, 0] = 7
    assert pointwise(radius._problem)(np.array([1 + 0j])) == pytest.approx(3)


# All of them

SOLUTION, RADIUS = mateq.Lyapunov(-1, 1).solve(), mateq.stability_radius(-1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plots.radius_map(mateq.surjectivity_radius([[1, 2]])), "no lambda-plane"),
        (lambda: plots.radius_map(mateq.stability_radius(EMPTY)), "A is empty"),
        (lambda: plots.radius_map(SOLUTION), "must be a Radius"),
        (lambda: plots.radius_map(RADIUS, window=(1, 0, 0, 1)), "window must be"),
        (lambda: plots.radius_map(RADIUS, window=3), "window must be"),
        (lambda: plots.radius_map(RADIUS, time_limit=-1), "time_limit must be"),
        (lambda: plots.condition_shares(RADIUS), "must be a Solution"),
        (lambda: plots.condition_shares(SOLUTION, ax=Figure()), "ax must be"),
        (lambda: plots.perturbation_bounds(SOLUTION, {"Z": 1}), "Z"),
        (lambda: plots.perturbation_bounds(SOLUTION, {"A": -1}), "not negative"),
    ],
)
def test_bad_input_leaves_no_figure_open(call, cause):
    with pytest.raises(mateq.InputError, match=cause):
        call()
    assert not plt.get_fignums()


def test_importing_does_not_load_matplotlib():
    program = "import sys, mateq.plots, mateq._cli; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_without_matplotlib(monkeypatch, tmp_path):
    for name in [name for name in sys.modules if name.startswith("matplotlib")]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(mateq.MissingExtraError, match="pip install"):
        plots.condition_shares(SOLUTION)
    with pytest.raises(mateq.MissingExtraError, match="pip install"):
        check_plot(tmp_path / "plot.png", [])


def test_a_picture_is_saved_whole_or_not_at_all(monkeypatch, tmp_path):
    path = tmp_path / "plot.svg"
    plot_solution(path, SOLUTION, {})
    whole = path.read_bytes()
    assert b"Condition number 2" in whole
    assert b"the domain ends at 1" in whole

    def fail_midway(self, stream, **options):
        stream.write(b"<svg")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Figure, "savefig", fail_midway)
    with pytest.raises(mateq.InputError, match="No space left"):
        plot_solution(path, SOLUTION, {"A": 0.1})
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], whole)
