"""Equations without the wanted solution get their error, in any basis and at any size."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from support import reference

import mateq

ROTATION = np.array([[0.0, 2], [-2, 0]])
orders = pytest.mark.parametrize("n", [3, 9, 21])


def hide(n, *blocks, rest=-0.5):
    """T J T⁻¹, T and T⁻¹ in exact arithmetic, where J begins with the blocks."""
    rng = np.random.default_rng(n)
    J = scipy.linalg.block_diag(*blocks)
    J = scipy.linalg.block_diag(J, np.diag(rest + np.arange(n - len(J)) / 256))
    u, v = rng.choice([-1.0, 1.0], (2, n))
    v[-1] -= (u @ v) / u[-1]
    T, inverse = np.eye(n) + np.outer(u, v), np.eye(n) - np.outer(u, v)
    return T @ J @ inverse, T, inverse


@orders
@pytest.mark.parametrize("consistent", [False, True])
@pytest.mark.parametrize(
    ("family", "blocks", "message"),
    [
        (mateq.Lyapunov, [3, -3], "-?3 and -?3"),
        (mateq.Lyapunov, [ROTATION], "2j and -?2j"),
        (mateq.Lyapunov, [np.eye(2, k=1)], "no unique solution"),
        (mateq.DiscreteLyapunov, [4, 0.25], "4 and 0.25|0.25 and 4"),
        (mateq.DiscreteLyapunov, [-1], "-1 and -1"),
    ],
)
def test_singular_lyapunov_equations(n, consistent, family, blocks, message):
    A = hide(n, *blocks)[0]
    Q = -family(A, 0 * A).residual(np.eye(n)) if consistent else np.eye(n)
    with pytest.raises(mateq.SingularEquationError, match=message):
        family(A, Q).solve()


@orders
def test_a_singular_equation_is_refused_even_for_a_zero_constant(n):
    with pytest.raises(mateq.SingularEquationError, match="eigenvalue 3 and B has -3"):
        mateq.Sylvester(hide(n, 3)[0], [[-3, 1], [0, 7]], np.zeros((n, 2))).solve()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("n", [2, 6, 30])
def test_rounding_the_data_does_not_make_a_singular_equation_solvable(seed, n):
    rng = np.random.default_rng(seed)
    U = np.linalg.qr(rng.standard_normal((n, n)))[0]
    A = U * np.r_[1, -1, rng.uniform(0.1, 0.9, n - 2)] @ U.T
    for family in (mateq.Lyapunov, mateq.DiscreteLyapunov):
        with pytest.raises(mateq.SingularEquationError):
            family(A, np.eye(n)).solve()


@pytest.mark.parametrize(
    "equation",
    [
        mateq.Lyapunov([[0, 1], [-1, -1e-20]], np.eye(2)),
        mateq.Lyapunov(np.diag([-1e-30, -1]), np.eye(2)),
        mateq.DiscreteLyapunov(1 - 2.0**-53, 1),
        mateq.Lyapunov(hide(3, 1, -1 + 2.0**-36)[0], np.eye(3)),
    ],
)
def test_a_nearly_singular_equation_that_its_data_determine_is_solved(equation):
    solution = equation.solve()
    assert reference.error(equation, solution.X) <= solution.error_bound < 2e-16


@orders
@pytest.mark.parametrize(
    ("family", "mode"), [(mateq.Riccati, 2), (mateq.Riccati, 0), (mateq.DiscreteRiccati, -1.5)]
)
def test_an_unstabilizable_pair(n, family, mode):
    A, T, _ = hide(n, mode)
    with pytest.raises(mateq.NoSolutionError, match=f"eigenvalue {mode} .*not stabilizable"):
        family(A, T[:, 1:], np.eye(n)).solve()


@orders
@pytest.mark.parametrize(
    ("family", "block", "message"),
    [
        (mateq.Riccati, ROTATION, "2j lies on the imaginary axis"),
        (mateq.DiscreteRiccati, ROTATION / 2, "1j lies on the unit circle"),
    ],
)
def test_an_unobserved_mode_on_the_boundary(n, family, block, message):
    A, T, inverse = hide(n, block)
    with pytest.raises(mateq.NoSolutionError, match=message):
        family(A, T, inverse[2:].T @ inverse[2:]).solve()


@pytest.mark.parametrize(("family", "a"), [(mateq.Riccati, -0.5), (mateq.DiscreteRiccati, 0.5)])
def test_an_h_infinity_level_is_solved_just_above_its_limit_and_refused_just_below(family, a):
    # Both systems have the norm 2.
    assert family(a, 1, 1, -4 * (1 + 1e-12)).solve().error_bound < 2e-16
    with pytest.raises(mateq.NoSolutionError, match="gamma is too low"):
        family(a, 1, 1, -4 * (1 - 1e-12)).solve()


@orders
@pytest.mark.parametrize(
    "family", [mateq.Lyapunov, mateq.DiscreteLyapunov, mateq.Riccati, mateq.DiscreteRiccati]
)
def test_a_singular_descriptor(n, family):
    I = np.eye(n)
    data = (-I, I) if "Lyapunov" in family.__name__ else (-I, I, I)
    with pytest.raises(mateq.SingularEquationError, match="E is singular"):
        family(*data, E=hide(n, 0)[0]).solve()


def test_singular_weights():
    with pytest.raises(mateq.InputError, match="R is singular"):
        mateq.Riccati(np.eye(2), np.eye(2), np.eye(2), np.ones((2, 2))).solve()
    with pytest.raises(mateq.NoSolutionError, match="singular"):
        mateq.DiscreteRiccati(0.5, [1, 1], 1, np.zeros((2, 2))).solve()


@pytest.mark.parametrize(("a", "q", "word"), [(1e-300, 1e300, "over"), (1e300, 1e-300, "under")])
def test_a_solution_beyond_the_range_of_doubles(a, q, word):
    with pytest.raises(mateq.NoSolutionError, match=f"{word}flows"):
        mateq.Lyapunov(-a, q).solve()


@pytest.mark.parametrize(
    ("error", "base"),
    [
        (mateq.InputError, ValueError),
        (mateq.TooLargeError, MemoryError),
        (mateq.SingularEquationError, np.linalg.LinAlgError),
        (mateq.NoSolutionError, np.linalg.LinAlgError),
        (mateq.ConvergenceError, np.linalg.LinAlgError),
    ],
)
def test_errors_have_their_bases_and_survive_pickling(error, base):
    again = pickle.loads(pickle.dumps(error("why")))
    assert (type(again), str(again)) == (error, "why")
    assert isinstance(again, base)
    assert isinstance(again, mateq.MateqError)
