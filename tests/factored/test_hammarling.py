"""The factor for a dense A and its bound, against Gramians in many digits."""

import numpy as np
import pytest
import scipy.linalg
from support import gramians

from mateq._proof._balls import Ball
from mateq._proof._factor import misfit, misfit_from_leading, relative_error
from mateq.factored import _dense
from mateq.factored._dense_model import dense_model
from mateq.factored._form import Form

times = pytest.mark.parametrize("discrete", [False, True])
fields = pytest.mark.parametrize("is_complex", [False, True])
masses = pytest.mark.parametrize("with_e", [False, True])


def uncorrected(A, B, E, discrete):
    """Hammarling's factor, before any correction could hide a fault."""
    model = dense_model(Form(A, E, B, None, None, discrete))
    return model.kernels.gramian_factor(model.solution(), B)


@times
@fields
@masses
@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 1), (3, 7), (19, 2), (37, 50)])
def test_the_kernel_alone(n, m, discrete, is_complex, with_e):
    A, B, E = gramians.stable_system(n, m, discrete, is_complex, with_e)
    Z = uncorrected(A, B, E, discrete)
    X, E = Z @ Z.conj().T, np.eye(n) if E is None else E
    half = A @ X @ E.conj().T
    F = A @ X @ A.conj().T - E @ X @ E.conj().T if discrete else half + half.conj().T
    size = np.linalg.norm(X, 2) * np.linalg.norm(np.hstack([A, E]), 2) ** 2
    assert np.linalg.norm(F + B @ B.conj().T, 2) < 2e-14 * size


@times
@pytest.mark.parametrize("m", [1, 3])
@pytest.mark.parametrize("coupling", [(0.5, -0.5), (1e-17, -1e-17), (1, -1e-30), (1e-30, -1)])
@pytest.mark.parametrize("rows", [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_a_pair_that_is_nearly_real_or_out_of_reach(discrete, m, coupling, rows):
    rng = np.random.default_rng(1)
    A = np.triu(rng.standard_normal((6, 6)), 1) / 2 - np.diag([0.3, 0.6, 0.5, 0.5, 0.4, 0.4])
    A[2, 3], A[3, 2] = A[4, 5], A[5, 4] = coupling
    B = rng.standard_normal((6, m))
    B[4:] = np.outer(rows, B[4])
    X = gramians.gramian(A, B, None, discrete)
    assert gramians.relative_error(X, uncorrected(A, B, None, discrete)) < 1e-14


@times
@fields
@masses
@pytest.mark.parametrize("time", [0, 1])
def test_the_short_way_in_wild_units(discrete, is_complex, with_e, time, monkeypatch):
    monkeypatch.setattr(_dense, "LARGEST_THOROUGH", 0)
    monkeypatch.delattr(_dense, "_FromSolution")
    A, B, E = gramians.stable_system(26, 1, discrete, is_complex, with_e)
    A = A * 2.0 ** (0 if discrete else time)
    d = 2.0 ** np.random.default_rng(time).integers(-30, 30, (26, 1))
    A_d, E_d = (None if M is None else d * M / d.T for M in (A, E))
    Z, bound, estimate = _dense.dense_factor(Form(A_d, E_d, d * B, None, None, discrete))
    X = gramians.gramian(A, B, E, discrete)
    error = np.linalg.norm(d * gramians.misfit(X, Z / d) * d.T, 2) / np.linalg.norm(Z, 2) ** 2
    assert error <= bound < 1e-13
    assert 0.5 * error < estimate < 2 * error
    assert gramians.relative_error(X, Z / d) < 1e-13


@times
@fields
@pytest.mark.parametrize("fault", [1e-10, 1e-3, 10])
def test_both_checks_see_a_wrong_factor(discrete, is_complex, fault):
    A, B, E = gramians.stable_system(7, 2, discrete, is_complex, True)
    form = Form(A, E, B, None, None, discrete)
    model = dense_model(form)
    Z = _dense.dense_factor(form).Z + fault * np.random.default_rng(0).standard_normal((7, 7))
    gap = gramians.misfit(gramians.gramian(A, B, E, discrete), Z)
    error = np.linalg.norm(gap, 2) / np.linalg.norm(Z, 2) ** 2
    assert error <= _dense.dense_assessment(form, Z).error_bound <= 4 * error
    centre, radius, exponent = model.kernels.GramianSolver(model.native()).error(Z)
    assert (np.abs(centre - gap / 2.0**exponent) <= radius).all()
    assert error <= relative_error(Ball([centre], radius, exponent), Z)[0] <= 4 * error


def test_columns_that_are_left_out_count_against_the_bound():
    Z, X = np.array([[1.0, 0], [0, 0.5]]), Ball.of(np.diag([1.0, 0]))
    gap = misfit_from_leading(lambda leading: misfit(X, leading, 1), Z, 1)
    assert 0.25 <= relative_error(gap, Z)[0] < 0.26


def test_a_correction_wins_back_what_the_condition_cost():
    Q = scipy.linalg.qr(np.random.default_rng(0).standard_normal((12, 12)))[0]
    A, B = -Q * np.logspace(-10, 0, 12) @ Q.T, np.ones((12, 1))
    X = gramians.gramian(A, B)
    assert gramians.relative_error(X, uncorrected(A, B, None, False)) > 1e-10
    Z, bound, _ = _dense.dense_factor(Form(A, None, B, None, None, False))
    assert gramians.relative_error(X, Z) <= bound < 1e-14
