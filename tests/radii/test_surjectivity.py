"""The radius of surjectivity against the paper, linear programs and direct minimization."""

import itertools
import pickle
from math import inf, sqrt

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from support.radius_trials import draw

from mateq import InputError, surjectivity_radius

EXAMPLE = (
    np.array([[0.0, 1, 2], [1, 0, 0]]),
    np.ones((2, 1)),
    np.array([[1.0, 1, 0], [0, 0, 1]]),
)
DUAL = {1: inf, 2: 2, inf: 1}
each_norm = pytest.mark.parametrize("norm", [1, 2, inf])


def assert_destroys(radius, W, blocks, norm):
    deltas = radius.perturbation if isinstance(radius.perturbation, list) else [radius.perturbation]
    assert sum(np.linalg.norm(d, norm) for d in deltas) == pytest.approx(radius.upper, rel=1e-11)
    change = sum(D @ d @ E for (D, E), d in zip(blocks, deltas, strict=True))
    size = np.linalg.norm(W) + np.linalg.norm(change)
    assert scipy.linalg.svdvals(W + change)[-1] <= 1e-12 * size
    assert radius.lower <= radius.upper == radius.value
    assert radius.point is None


def least_output(W, E, b, norm):
    """min ‖E x‖ subject to W x = b, as a linear program."""
    slack = np.eye(len(E)) if norm == 1 else np.ones((len(E), 1))
    k = slack.shape[1]
    cost = np.r_[np.zeros(W.shape[1]), np.ones(k)]
    limits, equations = np.block([[E, -slack], [-E, -slack]]), np.c_[W, np.zeros((len(W), k))]
    return linprog(cost, limits, np.zeros(2 * len(E)), equations, b, bounds=(None, None)).fun


def by_enumeration(W, D, E, norm):
    columns = D.shape[1]
    vertices = np.eye(columns) if norm == 1 else itertools.product((1, -1), repeat=columns)
    return 1 / max(least_output(W, E, D @ u, norm) for u in vertices)


def by_null_vectors(W, D, E):
    """The least ‖v‖ / ‖y D‖ with y W + v E = 0, for an E of full row rank."""
    K = scipy.linalg.null_space(np.vstack([W, E]).conj().T)
    Y, V = D.conj().T @ K[: len(W)], K[len(W) :]
    return scipy.linalg.eigvalsh(Y.conj().T @ Y, V.conj().T @ V)[-1] ** -0.5


@pytest.mark.parametrize(("norm", "value"), [(1, 1), (2, sqrt(5) / 2), (inf, 1.5)])
def test_example_3_10(norm, value):
    radius = surjectivity_radius(*EXAMPLE, norm=norm)
    assert radius.converged
    assert_allclose([radius.lower, radius.upper], value, rtol=1e-12)
    assert_allclose(radius.perturbation, [[-0.5, -1]], rtol=1e-12)


def test_unstructured_is_the_smallest_singular_value():
    assert surjectivity_radius(EXAMPLE[0]).value == pytest.approx(1, rel=1e-14)


@each_norm
def test_square_matrix_gives_the_norm_of_the_inverse(norm):
    (W,) = draw(0, (5, 5), imaginary=True)
    radius = surjectivity_radius(W, norm=norm)
    assert_allclose([radius.lower, radius.upper], 1 / np.linalg.norm(np.linalg.inv(W), norm), 1e-10)
    assert_destroys(radius, W, [(np.eye(5), np.eye(5))], norm)


@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("rows", [3, 4, 6, 9])
def test_euclidean(rows, imaginary):
    W, D, E = draw(rows, (4, 6), (4, 3), (rows, 6), imaginary=imaginary)
    radius = surjectivity_radius(W, D, E)
    expected = by_null_vectors(W, D, np.linalg.qr(E, mode="r"))
    assert_allclose([radius.lower, radius.upper], expected, rtol=1e-9)
    assert np.iscomplexobj(radius.perturbation) == imaginary
    assert_destroys(radius, W, [(D, E)], 2)


@pytest.mark.parametrize("norm", [1, inf])
@pytest.mark.parametrize(("columns", "rank"), [*itertools.product([1, 3], [3, 4, 5])])
def test_real_polyhedral_norms_are_exact(norm, columns, rank):
    W, D, F, G = draw(columns + rank, (3, 5), (3, columns), (6, rank), (rank, 5))
    radius = surjectivity_radius(W, D, F @ G, norm=norm)
    assert radius.converged
    assert_allclose([radius.lower, radius.upper], by_enumeration(W, D, F @ G, norm), rtol=1e-8)
    assert radius.perturbation.dtype == float
    assert_destroys(radius, W, [(D, F @ G)], norm)


def test_many_real_columns_give_an_honest_bracket(monkeypatch):
    monkeypatch.setattr("mateq.radii._surjectivity._MOST_SIGN_PATTERNS", 1)
    for seed in range(4):
        W, D, E = draw(seed, (4, 6), (4, 4), (7, 6))
        radius, exact = surjectivity_radius(W, D, E, norm=inf), by_enumeration(W, D, E, inf)
        assert exact / 2 < radius.lower <= exact * (1 + 1e-9) <= radius.upper * (1 + 2e-9)
        assert_destroys(radius, W, [(D, E)], inf)


@pytest.mark.parametrize(("norm", "columns"), [(1, 1), (1, 3), (inf, 1), (inf, 3)])
def test_complex_polyhedral_norms_against_all_null_vectors(norm, columns):
    W, D, E = draw(columns, (3, 5), (3, columns), (4, 5), imaginary=True)
    K = scipy.linalg.null_space(np.vstack([W, E]).T).T
    angle, phase = np.meshgrid(np.linspace(0, np.pi / 2, 200), np.linspace(0, 2 * np.pi, 400))
    rows = np.c_[np.cos(angle).ravel(), (np.sin(angle) * np.exp(1j * phase)).ravel()] @ K
    sizes = [np.linalg.norm(M, DUAL[norm], axis=1) for M in (rows[:, 3:], rows[:, :3] @ D)]
    least = (sizes[0] / sizes[1]).min()
    radius = surjectivity_radius(W, D, E, norm=norm)
    assert 0.8 * least < radius.lower <= least
    assert radius.upper <= least * 1.001
    assert radius.converged or (norm, columns) == (inf, 3)
    assert_destroys(radius, W, [(D, E)], norm)


@each_norm
def test_indestructible(norm):
    W, D, F, G = draw(1, (3, 5), (3, 2), (4, 2), (2, 5))
    for left, right in [(D, F @ G), (D, 0 * G), (0 * D, None), (D[:, :0], None), (D, G[:0])]:
        radius = surjectivity_radius(W, left, right, norm=norm)
        assert (radius.lower, radius.upper, radius.converged) == (inf, inf, True)
        assert radius.perturbation is None
    assert surjectivity_radius(np.zeros((0, 3)), norm=norm).lower == inf


def test_rank_of_E_on_the_kernel_is_judged_beside_E():
    W, M = draw(2, (3, 5), (2, 3))
    assert surjectivity_radius(W, E=M @ W).value == pytest.approx(1 / np.linalg.norm(M, 2))


@each_norm
@pytest.mark.parametrize("W", [[[1, 2, 3], [2, 4, 6]], np.eye(3, 2), [[0]], np.zeros((2, 0))])
def test_not_surjective(W, norm):
    radius = surjectivity_radius(W, norm=norm)
    assert (radius.lower, radius.upper, radius.converged) == (0, 0, True)
    assert np.array_equal(radius.perturbation, np.zeros(np.shape(W)))


@each_norm
@pytest.mark.parametrize("powers", [*itertools.product([-100, 100], repeat=3), (200, 200, 0)])
def test_scaling(powers, norm):
    data = draw(3, (3, 5), (3, 2), (5, 5))
    w, d, e = (10.0**power for power in powers)
    radius = surjectivity_radius(w * data[0], d * data[1], e * data[2], norm=norm)
    plain = surjectivity_radius(*data, norm=norm)
    assert_allclose([radius.lower, radius.upper], plain.upper * (w / d / e), rtol=1e-8)
    assert_allclose(radius.perturbation / (w / d / e), plain.perturbation, atol=1e-7)


def test_blocks_with_an_infinite_gap():
    blocks = [(1, [1, 0]), (1, [0, 1])]
    for H in (None, np.eye(2)):
        radius = surjectivity_radius([1, 1], blocks=blocks, H=H)
        assert radius.lower == pytest.approx(sqrt(2))
        assert (radius.upper, radius.perturbation, radius.converged) == (inf, None, False)


@each_norm
@pytest.mark.parametrize("scale", [1, 1e-100, 1e200])
def test_blocks_meet_theorem_3_7_and_corollary_3_8(norm, scale):
    W, D1, D2, E1, E2 = draw(4, (3, 4), (3, 1), (3, 2), (2, 4), (3, 4))
    blocks, H = [(D1, E1), (D2, E2)], np.vstack([E1, E2])

    def single(D, E):
        if norm == 2:
            return by_null_vectors(W, D, np.linalg.qr(E, mode="r"))
        return by_enumeration(W, D, E, norm)

    scaled = [(D / scale, E * scale) for D, E in blocks]
    given = surjectivity_radius(W, blocks=scaled, H=H * scale, norm=norm)
    assert given.lower == pytest.approx(min(single(D, H) for D, _ in blocks), rel=1e-7)
    assert given.upper == pytest.approx(min(single(D, E) for D, E in blocks), rel=1e-7)
    assert_destroys(given, W, blocks, norm)
    default = surjectivity_radius(W, blocks=scaled, norm=norm)
    alpha = max(np.linalg.norm(E, norm) for _, E in blocks)
    assert default.lower >= min(single(D, np.eye(4)) for D, _ in blocks) / alpha * (1 - 1e-7)

    # Both blocks at once: y W + v₁ E₁ + v₂ E₂ = 0 costs Σ ‖vᵢ‖* / ‖y Dᵢ‖*.
    K = scipy.linalg.null_space(np.vstack([W, H]).T).T
    y, v1, v2 = np.split(draw(5, (20000, len(K)))[0] @ K, [3, 5], axis=1)
    a, b, c, d = (np.linalg.norm(M, DUAL[norm], axis=1) for M in (v1, y @ D1, v2, y @ D2))
    assert max(given.lower, default.lower) <= (a / b + c / d).min()


@each_norm
def test_multiples_of_one_matrix_are_exact(norm):
    W, D1, D2, E = draw(6, (3, 4), (3, 1), (3, 1), (3, 4), imaginary=True)
    blocks = [(D1, E), (D2, (0.3 - 2j) * E), (D2, 0 * E)]
    radius = surjectivity_radius(W, blocks=blocks, norm=norm)
    assert radius.converged
    alone = min(surjectivity_radius(W, *block, norm=norm).value for block in blocks)
    assert radius.value == pytest.approx(alone)
    assert_destroys(radius, W, blocks, norm)


@each_norm
def test_domination_is_judged_in_the_norm(norm):
    W, E = [[1, 2]], np.array([[1.0, 1]])
    least = {1: 1, 2: sqrt(2), inf: 2}[norm]
    blocks = [(1, [0.1, 0]), (1, E)]
    assert surjectivity_radius(W, blocks=blocks, H=least * np.eye(2), norm=norm).lower > 0
    with pytest.raises(InputError, match=r"H must dominate.*E2"):
        surjectivity_radius(W, blocks=blocks, H=0.99 * least * np.eye(2), norm=norm)
    for H in ([1, 0], np.zeros((0, 2))):
        with pytest.raises(InputError, match=r"E\d is not zero on the kernel of H"):
            surjectivity_radius(W, blocks=blocks, H=H, norm=norm)


@each_norm
def test_stacked_blocks_dominate_however_unequal(norm):
    W, E1, E2 = draw(7, (2, 4), (2, 4), (2, 4))
    blocks = [(np.eye(2), E1), (np.eye(2), 1e-9 * E2)]
    H = np.vstack([E for _, E in blocks])
    assert surjectivity_radius(W, blocks=blocks, H=H, norm=norm).lower > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"W": [[np.nan]]}, "W must be finite"),
        ({"D": np.ones((3, 1))}, "D must have 2 rows"),
        ({"E": np.ones((2, 2))}, "E must have 3 columns"),
        ({"norm": 3}, "norm must"),
        ({"norm": "fro"}, "norm must"),
        ({"H": np.eye(3)}, "H is for blocks"),
        ({"blocks": []}, "blocks must"),
        ({"blocks": 3}, "blocks must"),
        ({"blocks": [EXAMPLE[1:]], "D": [1, 1]}, "not both"),
        ({"blocks": [EXAMPLE[1:], ([1, 1], [1, 1])]}, "E2 must have 3 columns"),
        ({"blocks": [EXAMPLE[1:]], "H": np.eye(2)}, "H must have 3 columns"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        surjectivity_radius(**{"W": EXAMPLE[0]} | arguments)


def test_result_pickles_and_arguments_stay():
    data = [M.copy() for M in EXAMPLE]
    radius = pickle.loads(pickle.dumps(surjectivity_radius(*data)))
    assert_destroys(radius, EXAMPLE[0], [EXAMPLE[1:]], 2)
    assert all(np.array_equal(M, N) for M, N in zip(data, EXAMPLE, strict=True))
