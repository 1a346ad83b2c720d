"""Order 1, empty blocks and 64-bit sparse indices: what the oldest SciPy allowed handles worst."""

import math

import numpy as np
import pytest
from scipy import sparse
from support.sparse_systems import chain, elements, flow

import mateq
from mateq import factored, gallery

SCALAR = {
    "Lyapunov": (lambda u: mateq.Lyapunov(-2 + (u - u.real), 8), 2),
    "Stein": (lambda u: mateq.DiscreteLyapunov(0.5 * u, 3), 4),
    "Sylvester": (lambda u: mateq.Sylvester(u, 2 * u, 6 * u), 2),
    "Riccati": (lambda u: mateq.Riccati(0, u, 4), 2),
    "discrete Riccati": (lambda u: mateq.DiscreteRiccati(u, 1, 0.5), 1),
    "unilateral": (lambda u: mateq.UnilateralQuadratic(u, -3 * u, 2 * u), 1),
    "rational": (lambda u: mateq.Rational(2 * u, 5), 4),
}


@pytest.mark.parametrize("unit", [1.0, 1j])
@pytest.mark.parametrize("name", SCALAR)
def test_all_of_the_analysis_at_order_one(name, unit):
    make, X = SCALAR[name]
    solution = make(unit).solve()
    assert solution.X.tolist() == [[X]]
    for norm in ("fro", "1", "entrywise"):
        for method in ("estimate", "exact"):
            assert 0 < solution.condition(norm=norm, method=method).value < 100
    assert solution.enclosure({"A": 1e-3}).radius[0, 0] < 0.1
    assert solution.perturbation_bound({"A": 1e-3}).non_local < 0.1
    assert solution.worst_perturbation({"A": 1e-3})["A"].shape == (1, 1)


@pytest.mark.parametrize("unit", [1.0, 1j])
def test_radii_at_order_one(unit):
    A = -3 + 4 * (unit - unit.real)
    radii = [
        (mateq.stability_radius(A), 3),
        (mateq.stability_radius(A, 2 * unit, 1), 1.5),
        (mateq.stability_radius(-3, 2, 1, real=True), 1.5),
        (mateq.controllability_radius(A, 2 * unit), 2),
        (mateq.stabilizability_radius(A, 4 * unit), 5),
        (mateq.surjectivity_radius([[2 * unit]]), 2),
    ]
    for radius, value in radii:
        assert radius.lower <= value <= radius.upper * (1 + 1e-12) <= 1.01 * value


@pytest.mark.parametrize(
    ("make", "options", "X"),
    [
        (lambda: mateq.Lyapunov(0, 0), {"singular": True}, 0),
        (lambda: mateq.DiscreteLyapunov(1, 0), {"singular": True}, 0),
        (lambda: mateq.Sylvester(1j, -1j, 0), {"singular": True}, 0),
        (lambda: mateq.Lyapunov(-1, 2), {"singular": True}, 1),
        (lambda: mateq.Riccati(1, 1, 0), {"select": "minimal"}, 0),
        (lambda: mateq.Riccati(0, 1, 4), {"select": "minimal"}, 2),
        (lambda: mateq.DiscreteRiccati(2, 1, 0), {"select": "minimal"}, 0),
        (lambda: mateq.Riccati(-1, np.zeros((1, 0)), 2), {}, 1),
        (lambda: mateq.DiscreteRiccati(0.5, np.zeros((1, 0)), 3), {}, 4),
    ],
)
def test_all_modes_or_none_are_set_aside_or_driven(make, options, X):
    solution = make().solve(**options)
    assert solution.X.tolist() == [[X]]
    assert not math.isnan(solution.condition().value)


@pytest.mark.parametrize("kind", [np.array, sparse.csc_array, sparse.csr_matrix])
@pytest.mark.parametrize("unit", [1.0, 1j])
def test_factors_of_order_one(kind, unit):
    A = kind([[-0.5]])
    for equation, X in [
        (factored.Lyapunov(A, 2 * unit), 4),
        (factored.Lyapunov(A, 0 * unit), 0),
        (factored.DiscreteLyapunov(A, 3 * unit), 12),
        (factored.Riccati(A, unit, math.sqrt(6)), 2),
    ]:
        solution = equation.solve(rtol=1e-12)
        assert (abs(solution.Z) ** 2).sum() == pytest.approx(X)
        assert solution.error_bound < 1e-8
        assert not math.isnan(solution.condition().value)
    assert factored.hankel_singular_values(A, 2 * unit, 3) == pytest.approx([6])


def with_wide_indices(M):
    M = sparse.csc_array(M)
    M.indices, M.indptr = M.indices.astype(np.int64), M.indptr.astype(np.int64)
    return M


@pytest.mark.parametrize(
    "make", [lambda: (flow(6), sparse.identity(36)), lambda: elements(6), lambda: chain(18)]
)
def test_sparse_indices_of_64_bits(make):
    A, E = map(with_wide_indices, make())
    B = np.ones((36, 1))
    solution = factored.Lyapunov(A, B, E=E).solve()
    X = mateq.Lyapunov(A, B @ B.T, E=E).solve().X
    error = np.linalg.norm(solution.Z @ solution.Z.T - X, 2) / np.linalg.norm(X, 2)
    assert error <= solution.error_bound < 1e-2


def test_a_plate_of_one_point():
    assert gallery.heat_plate(1)[0].toarray().tolist() == [[-16]]
