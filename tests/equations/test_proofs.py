"""Which bounds are proofs: mixed spectra, extremal solutions and small equations of any class."""

import numpy as np
import pytest
import scipy.linalg
from support import problems, reference
from support.problems import Draw

import mateq

both_fields = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])


def check(equation, solution, error=reference.error):
    assert solution.proven
    # The reference for large orders has a few digits.
    assert error(equation, solution.X) <= solution.error_bound * 1.001 < 1e-15


@pytest.mark.parametrize("form", problems.FORMS)
@both_fields
def test_small_equations_of_every_class_are_proven(form, is_complex):
    check(*problems.solved(form, 4, is_complex=is_complex))


@pytest.mark.parametrize(
    "form",
    [
        "lyapunov unstable",
        "lyapunov unstable E",
        "stein unstable",
        "stein unstable general E",
        "sylvester unstable",
        "nonsymmetric",
        "rational plus",
        "rational minus",
        "rational plus general",
        "unilateral",
        "unilateral singular",
        "linear two",
    ],
)
@both_fields
def test_two_terms_are_proven_beyond_the_reach_of_kronecker_matrices(form, is_complex):
    check(*problems.solved(form, 50, is_complex=is_complex), reference.error_at_large_order)


@both_fields
def test_a_singular_e_and_repeated_eigenvalues_are_no_obstacle(is_complex):
    n, draw = 40, Draw(0, is_complex)
    X = np.round(8 * draw.matrix(n, n))
    A, B = (np.round(4 * draw.matrix(n, n)) for _ in range(2))
    E = np.diag(np.arange(n) > 0) * 1.0
    U = np.eye(n) + np.pad(np.round(draw.matrix(n // 2, n // 2)), [(0, n // 2), (n // 2, 0)])
    repeated = U * np.tile([1, -3], n // 2) @ (2 * np.eye(n) - U)
    for equation in (
        mateq.GeneralizedSylvester(A, B, E @ X - A @ X @ B, E=E),
        mateq.Sylvester(repeated, B, repeated @ X + X @ B),
    ):
        solution = equation.solve()
        assert solution.proven
        assert np.abs(solution.X - X).max() <= solution.error_bound * np.abs(X).max() < 1e-14


@pytest.mark.parametrize(("order", "proven"), [(3, True), (20, False)])
def test_jordan_blocks_on_both_sides_are_proven_only_while_they_are_small(order, proven):
    shift = np.eye(order, k=1)
    A = scipy.linalg.block_diag(shift + np.eye(order), shift - 2 * np.eye(order))
    X = np.round(8 * Draw(0, False).hermitian(2 * order))
    solution = mateq.Lyapunov(A, -A @ X - X @ A.T).solve()
    assert solution.proven == proven
    assert np.abs(solution.X - X).max() <= solution.error_bound * np.abs(X).max() < 1e-14


def test_spectra_that_a_vertical_line_parts_are_proven_though_defective():
    n = 40
    A, B = np.eye(n, k=1) + np.eye(n), np.eye(n, k=-1) - 5 * np.eye(n)
    X = np.round(8 * Draw(0, False).matrix(n, n))
    solution = mateq.Sylvester(A, B, A @ X + X @ B).solve()
    assert solution.proven
    np.testing.assert_array_equal(solution.X, X)


@pytest.mark.parametrize("form", ["nonsymmetric", "rational plus", "rational minus"])
@pytest.mark.parametrize("n", [3, 40])
def test_the_opposite_extremal_solution_is_proven(form, n):
    data = problems.benign_data(form, n, Draw(1, False))
    if form == "nonsymmetric":
        data = {name: -M for name, M in data.items()}
    else:
        data["A"] = 0.3 * Draw(2, False).near_identity(n)
    equation = problems.build(form, data)
    solution = equation.solve(select="antistabilizing")
    check(equation, solution, reference.error if n < 5 else reference.error_at_large_order)


@pytest.mark.parametrize("drift", [0.5, 2])
def test_a_fluid_queue_is_proven_although_one_side_has_the_eigenvalue_0(drift):
    n = 40
    rates = np.round(64 * np.random.default_rng(0).uniform(0.1, 1, (2 * n, 2 * n))) / 64
    rates[:n, n:] *= drift
    K = rates - np.diag(rates.sum(axis=1))
    equation = mateq.NonsymmetricRiccati(K[n:, n:], K[:n, :n], K[n:, :n], K[:n, n:])
    solution = equation.solve(select="stabilizing")
    check(equation, solution, reference.error_at_large_order)
    assert solution.X.min() >= 0
    assert solution.X.sum(axis=1).max() <= 1 + 1e-14


@pytest.mark.parametrize("bits", [38, 42, 50])
@pytest.mark.parametrize(("side", "select"), [(1, "stabilizing"), (-1, "antistabilizing")])
def test_fast_modes_do_not_pass_off_a_slow_unstable_one_as_rounding(bits, side, select):
    def solve(slow):
        A, B = np.diag([-2, -(2.0**bits)]), np.diag([slow, -(2.0**bits)])
        data = (side * M for M in (A, B, np.eye(2), np.diag([1 / 16, 1])))
        return mateq.NonsymmetricRiccati(*data).solve(select=select)

    assert solve(-1).error_bound < 1e-15
    with pytest.raises(mateq.MateqError):
        solve(1)


def test_the_checker_proves_the_branch_whatever_the_search_accepts(monkeypatch):
    """x² − 3 x + 2 = 0, where B + D x is −1 at x = 1, and 0 at x = 2."""
    monkeypatch.setattr(mateq.NonsymmetricRiccati, "_is_extremal", lambda *_: True)
    monkeypatch.setattr(mateq.Rational, "_is_extremal", lambda *_: True)
    monkeypatch.setattr("mateq.equations._nonsymmetric_riccati.parting", lambda *_: None)
    for equation, right, wrong in [
        (mateq.NonsymmetricRiccati(-1, -2, 2, 1), 1, 2),
        (mateq.Rational(2, 5), 4, 1),
    ]:
        for start in (right, wrong):
            solution = equation.solve(select="stabilizing", start=start)
            assert (solution.X.item(), solution.proven) == (start, start == right)
