"""What `influence_map` draws, against closed forms."""

import io
import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import mateq
from mateq import plots


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="raw", dpi=30)


def chain(n):
    """A X = C. Its x[0] = 100 + 1 is the largest entry, and the rest of x is 1."""
    A, C = np.eye(n), np.ones((n, 1))
    A[0, n - 1], C[0] = -1, 100
    return mateq.Sylvester(A, 0, C).solve()


def test_the_cells_are_the_influences_and_zeros_are_blank(ax):
    assert plots.influence_map(chain(4), "A", count=2, ax=ax) is ax
    expected = np.zeros((4, 4))
    expected[0, 0], expected[0, 3], expected[3, 3] = 1, 1 / 101, 1 / 101
    cells = ax.collections[0].get_array()
    assert np.array_equal(cells.mask, expected == 0)
    assert np.allclose((10**cells).filled(0), expected)
    assert [(text.get_text(), text.xy) for text in ax.texts] == [
        ("A[0, 0]\n1", (0, 0)),
        ("A[0, 3]\n0.0099", (3, 0)),
    ]
    assert "on X[0, 0], 1.02 in all" in ax.get_title()
    assert ax.yaxis_inverted()


def test_no_entry_of_a_large_matrix_is_lost_and_the_labels_are_apart(ax):
    plots.influence_map(chain(271), ax=ax)
    cells = ax.collections[0].get_array()
    assert cells.shape == (91, 91)
    assert np.argwhere(~cells.mask).tolist() == [[0, 0], [0, 90], [90, 90]]
    render(ax)
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert len(boxes) == 3
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("solution", "name", "words"),
    [
        (chain(2), "B", "No relative change of B"),
        (mateq.Lyapunov(np.zeros((0, 0)), np.zeros((0, 0))).solve(), None, "No relative change"),
        (mateq.Riccati.from_g(1, 1, -1).assess(1), "A", "infinite"),
    ],
)
def test_an_empty_picture_says_why(ax, solution, name, words):
    plots.influence_map(solution, name, ax=ax)
    assert words in ax.texts[0].get_text()
    render(ax)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"result": chain(2).condition()}, "entrywise"),
        ({"result": np.eye(2)}, "ndarray"),
        ({"result": chain(2), "name": "Z"}, "'Z'"),
        ({"result": chain(2), "count": -1}, "count"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(mateq.InputError, match=message):
        plots.influence_map(**arguments)


def test_the_other_plots_with_an_entrywise_condition(ax):
    condition = mateq.Sylvester(1, 3, 8).solve().condition(norm="entrywise")
    plots.condition_shares(condition, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([50, 37.5, 12.5])
    assert ax.get_title().endswith("entrywise")
    render(ax)
    for plot in plots.perturbation_bounds, plots.radius_map:
        with pytest.raises(mateq.InputError, match="not Condition"):
            plot(condition)
