"""What people pass."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from support import reference
from support.sparse_arrays import eye_array

import mateq

A = np.array([[0.0, 1], [-2, -3]])
B = np.array([[0.0], [1]])
Q = np.array([[2.0, 1], [1, 3]])
I = np.eye(2)


def read_only(M):
    return np.broadcast_to(M, M.shape)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda M: M.astype(np.int8),
        lambda M: M.astype(np.float32),
        lambda M: M.astype(np.longdouble),
        lambda M: M.astype(">f8"),
        lambda M: np.repeat(M, 2, axis=1)[:, ::2],
        lambda M: M[::-1].copy()[::-1],
        lambda M: [[Fraction(x) for x in row] for row in M],
        lambda M: pd.DataFrame(M).astype("Int64"),
        read_only,
        np.matrix,
        np.ma.array,
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
        pd.DataFrame,
    ],
)
def test_any_container_gives_the_same_solution(convert):
    X = mateq.Riccati(convert(A), convert(B), convert(Q), convert(np.eye(1))).solve().X
    assert type(X) is np.ndarray
    assert np.array_equal(X, mateq.Riccati(A, B, Q).solve().X)


def test_scalars_and_vectors():
    assert np.array_equal(
        mateq.Riccati(A, [0, 1], Q, 1).solve().X, mateq.Riccati(A, B, Q).solve().X
    )
    assert mateq.Riccati(0, [3, 4], 25).solve().gain.tolist() == [[3], [4]]
    assert mateq.Sylvester(1, I, [2, 4]).solve().X.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("equation", "shape"),
    [
        (mateq.Lyapunov([], []), (0, 0)),
        (mateq.DiscreteRiccati(np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((0, 0)), I), (0, 0)),
        (mateq.Sylvester(I, np.zeros((0, 0)), np.zeros((2, 0))), (2, 0)),
    ],
)
def test_size_zero(equation, shape):
    for solution in (equation.solve(), equation.assess(np.zeros(shape))):
        assert solution.X.shape == equation.residual(solution.X).shape == shape
        assert solution.error_bound == solution.residual_bound() == solution.condition().value == 0


def test_an_equation_is_cut_off_from_its_arguments():
    given = np.asfortranarray(A.copy()), np.asfortranarray(Q.copy())
    equation = mateq.Lyapunov(*given)
    solution = equation.solve()
    assert np.array_equal(given, (A, Q))
    for M in given:
        M[:] = np.nan
    assert np.array_equal(equation.solve().X, solution.X)
    assert solution.condition() == mateq.Lyapunov(A, Q).solve().condition()
    with pytest.raises(ValueError, match="read-only"):
        equation.coefficients["A"][0, 0] = 1
    with pytest.raises(TypeError):
        equation.coefficients["A"] = A


def test_coefficients_are_those_given_and_perturbed_adds_to_them():
    assert list(mateq.Riccati(A, B, Q).coefficients) == ["A", "B", "Q"]
    equation = mateq.DiscreteRiccati.from_g(A, I, Q)
    moved = equation.perturbed({"G": Q, "A": 1j * I})
    expected = mateq.DiscreteRiccati.from_g(A + 1j * I, I + Q, Q)
    assert np.array_equal(moved.solve().X, expected.solve().X)
    assert np.array_equal(equation.coefficients["G"], I)
    X = mateq.Lyapunov(A, Q).perturbed({"Q": A}).solve().X
    assert np.array_equal(X, mateq.Lyapunov(A, Q + A).solve().X)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_weight_that_misses_symmetry_by_rounding_means_its_hermitian_part(dtype):
    rounded = Q.astype(dtype)
    rounded[0, 1] += 2 * np.finfo(dtype).eps
    mean = (rounded.astype(float) + rounded.T) / 2
    for make in (lambda W: mateq.Lyapunov(A, W), lambda W: mateq.Riccati(A, I, Q, W)):
        assert np.array_equal(make(rounded).solve().X, make(mean).solve().X)


def test_a_lyapunov_constant_is_taken_as_it_stands_unless_rounding_explains_it():
    X = mateq.Lyapunov(-I / 2, [[1e20, 1], [0, 1]]).solve().X
    assert X.tolist() == [[1e20, 1], [0, 1]]
    graded = [[1e300, 0, 0], [0, 0, 1e-300], [0, 0, 0]]
    assert mateq.Lyapunov(-np.eye(3), graded).coefficients["Q"].tolist() == graded


def nearly_hermitian(kind, phase=1.0, size=1.0):
    """An A that magnifies the skew part of Q by 2³⁰, and a Q in which that part is rounding."""
    turn = np.array([[0.0, 1], [-1, 0]])
    A = turn - 2.0**-30 * I if kind is mateq.Lyapunov else turn * (1 - 2.0**-30)
    return A, (np.diag([1.0, -1]) + 2.0**-50 * turn) * phase * size


@pytest.mark.parametrize("kind", [mateq.Lyapunov, mateq.DiscreteLyapunov])
@pytest.mark.parametrize("phase", [1.0, 1 + 2.0**-51 * 1j])
def test_the_bound_is_for_the_constant_that_the_equation_shows(kind, phase):
    A, given = nearly_hermitian(kind, phase)
    made = kind(A, given), kind(A, 0 * I).perturbed({"Q": given})
    for equation in (*made, kind(A, given + A).perturbed({"Q": -A}).perturbed({"A": 0 * I})):
        solution = equation.solve()
        assert reference.error(equation, solution.X) <= solution.error_bound < 1e-15
    for equation in made:
        assert np.array_equal(equation.coefficients["Q"], (given + given.conj().T) / 2)
        assert not equation.coefficients["Q"].flags.writeable


@pytest.mark.parametrize("size", [1.7e308, 2.0**-1020])
def test_the_hermitian_part_stays_in_range(size):
    shown = mateq.Lyapunov(*nearly_hermitian(mateq.Lyapunov, size=size)).coefficients["Q"]
    assert shown.tolist() == [[size, 0], [0, -size]]


@pytest.mark.parametrize("kind", [mateq.Lyapunov, mateq.DiscreteLyapunov])
def test_a_pickled_constant_that_misses_symmetry_is_solved_as_it_stands(kind):
    A, given = nearly_hermitian(kind)
    state = kind(A, given).__getstate__()
    equation = kind.__new__(kind)
    equation.__setstate__(state | {"matrices": state["matrices"] | {"Q": np.asfortranarray(given)}})
    assert np.array_equal(equation.coefficients["Q"], given)
    solution = equation.solve()
    assert solution.X[0, 1] != solution.X[1, 0]
    assert reference.error(equation, solution.X) <= solution.error_bound < 1e-15


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mateq.Lyapunov(B, Q), r"A must be square.*\(2, 1\)"),
        (lambda: mateq.Lyapunov(A, 1), r"Q must have shape \(2, 2\)"),
        (lambda: mateq.Lyapunov(A, Q, E=B), "E must have shape"),
        (lambda: mateq.Lyapunov(A, None), "Q must be a matrix"),
        (lambda: mateq.Lyapunov([A], Q), "A must be a matrix"),
        (lambda: mateq.Lyapunov([[1, 2], [3]], Q), "A must be a rectangular"),
        (lambda: mateq.Lyapunov([["1", "2"], ["3", "4"]], Q), "A must hold numbers"),
        (lambda: mateq.Lyapunov(np.ma.masked_equal(A, 1), Q), "A has masked"),
        (lambda: mateq.Lyapunov(A, [[1, np.nan], [0, 1]]), r"Q\[0, 1\] is NaN"),
        (lambda: mateq.Sylvester(A, np.inf, B), r"B\[0, 0\] is Inf"),
        (lambda: mateq.Sylvester(A, 1, B.T), r"C must have shape \(2, 1\)"),
        (lambda: mateq.Riccati(A, B.T, Q), "B must have 2 rows"),
        (lambda: mateq.Riccati(A, B, Q, I), r"R must have shape \(1, 1\)"),
        (lambda: mateq.Riccati(A, B, Q, S=I), "S must have shape"),
        (lambda: mateq.Riccati(A, B, A), "Q must be Hermitian"),
        (lambda: mateq.Riccati(A, B, Q, 1j), r"R must be Hermitian.*R\[0, 0\] = 1j is not real"),
        (lambda: mateq.Rational(A, Q + 0.01j * I), r"diagonal entry Q\[., .\] = \S+ is not real"),
        (lambda: mateq.Rational(A, [[3, 1j], [1j, 3]]), "1j equals .* and not its conjugate"),
        (lambda: mateq.Riccati(A, B, 1e-30 * (Q + 1e-6 * A)), "Q must be Hermitian"),
        (lambda: mateq.Riccati.from_g(A, A, Q), "G must be Hermitian"),
        (lambda: mateq.Riccati(A, B, Q).perturbed({"Q": A}), "Q must be Hermitian"),
        (lambda: mateq.Riccati(A, B, Q).perturbed({"Z": A}), "'Z'.*A, B, Q"),
        (lambda: mateq.Riccati(A, B, Q).perturbed({"B": A}), "'B'.* must have shape"),
        (lambda: mateq.Riccati(A, B, Q).solve(method="newton"), "needs start"),
        (lambda: mateq.Riccati(A, B, Q).solve(start=B), "start must have shape"),
        (lambda: mateq.Riccati(A, B, Q).solve(select="best"), "select must be"),
        (lambda: mateq.Lyapunov(A, Q).solve(method="guess"), "method must be"),
        (lambda: mateq.Lyapunov(A, Q).assess(B), "X must have shape"),
        (lambda: mateq.Lyapunov(A, Q).solve().condition(norm="2"), "norm must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(mateq.InputError, match=message):
        call()


def test_work_beyond_the_machine_is_refused_with_its_size():
    huge = eye_array(10**6)
    with pytest.raises(mateq.TooLargeError, match="GiB"):
        mateq.Lyapunov(huge, huge)
    solution = mateq.Lyapunov(-np.eye(700), np.eye(700)).solve()
    with pytest.raises(mateq.TooLargeError, match=r"exact.*GiB"):
        solution.condition(method="exact")
