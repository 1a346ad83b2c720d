"""The proven bound for a sparse equation: against dense solutions, and with wrong proposals."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy import linalg, sparse
from support.sparse_arrays import diags_array, eye_array
from support.sparse_systems import (
    chain,
    dense_solution,
    elements,
    factor,
    flow,
    form_of,
    in_units,
    relative_error,
    second_difference,
    systems,
)

from mateq import _core
from mateq.factored import _prover
from mateq.factored._dominance import Dominance, by_cholesky
from mateq.factored._form import Form
from mateq.factored._prover import Prover

FORMS = systems(6)


@cache
def solved(name):
    return dense_solution(FORMS[name])


def rough(X):
    return factor(X, 1e-5) * (1 + 1e-6)


@pytest.mark.parametrize("fine", [True, False])
@pytest.mark.parametrize("name", FORMS)
def test_the_bound_holds_and_a_better_factor_makes_it_tight(name, fine, monkeypatch):
    if not fine:
        monkeypatch.setattr(_prover, "_FINE_ORDER", 0)
    X, prover = solved(name), Prover(FORMS[name])
    Z = rough(X)
    error = relative_error(X, Z)
    assert error <= prover.relative_error(Z)
    assert error <= prover.relative_error(Z, factor(X, 1e-15)) <= (2 * error if fine else 1e-2)


@pytest.mark.parametrize(
    "name", ["Metzler", "complex, Riccati", "chain, transposed", "implicit Euler"]
)
def test_any_factor_and_any_better_one_give_a_true_bound(name):
    X, prover, rng = solved(name), Prover(FORMS[name]), np.random.default_rng(1)
    Z = factor(X, 1e-15)
    noise = abs(Z).max() * rng.standard_normal(Z.shape)
    redundant = np.hstack([Z, Z, 0 * Z[:, :1]]) * np.sqrt(0.5 + 1e-9)
    for candidate in (
        Z + 1e-9 * noise,
        Z * (1 + 1e-9),
        Z * (1 - 1e-9),
        Z[:, -1:],
        noise,
        redundant,
    ):
        error = relative_error(X, candidate)
        for better in (None, Z, noise, 1.001 * Z, np.nan * Z):
            assert prover.relative_error(candidate, better) >= error
    for useless in (0 * Z, Z[:, :0], np.nan * Z, 1e300 * Z):
        assert prover.relative_error(useless) == np.inf


@pytest.mark.parametrize("similar", [True, False])
@pytest.mark.parametrize("name", [name for name in FORMS if name != "cascade, Riccati"])
def test_units_do_not_lose_the_proof(name, similar):
    X, rng = solved(name), np.random.default_rng(2)
    rows, cols = 2.0 ** rng.integers(-30, 31, (2, len(X)))
    prover = Prover(in_units(FORMS[name], 1 / cols if similar else rows, cols))
    Z, better = rough(X) / cols[:, None], factor(X, 1e-15) / cols[:, None]
    error = relative_error(X / np.outer(cols, cols), Z)
    assert error <= prover.relative_error(Z, better) <= 3 * error


@pytest.mark.parametrize("seed", range(3))
def test_units_do_not_lose_a_dissipative_system_without_a_pattern(seed):
    rng, n = np.random.default_rng(seed), 60
    R = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.1)
    form = form_of(sparse.csc_array(R - 0.6 * linalg.eigvalsh(R + R.T)[-1] * np.eye(n)))
    assert Prover(in_units(form, *2.0 ** rng.integers(-30, 31, (2, n))))._certificate is not None


@pytest.mark.parametrize(("time", "size"), [(2.0**60, 1.0), (2.0**-60, 2.0**-60), (1.0, 2.0**100)])
@pytest.mark.parametrize("name", ["elements", "flow, Riccati", "chain"])
def test_units_of_time_and_of_cost(name, time, size):
    form, X = FORMS[name], solved(name)
    form = replace(
        form,
        A=time * form.A,
        W=size * time**0.5 * form.W,
        R=None if form.R is None else form.R * size**2 / time,
    )
    bound = Prover(form).relative_error(size * rough(X), size * factor(X, 1e-15))
    assert 1 <= bound / relative_error(X, rough(X)) <= 2


def test_a_complex_factor_of_a_real_equation():
    X = solved("flow")
    Z = rough(X) * np.exp(1j)
    assert (
        1 <= Prover(FORMS["flow"]).relative_error(Z, factor(X, 1e-15)) / relative_error(X, Z) <= 1.1
    )


@pytest.mark.parametrize("discrete", [False, True])
def test_an_error_in_the_last_place_is_seen(discrete):
    a = 0.3 if discrete else -0.3
    exact = 1 / (1 - Fraction(a) ** 2) if discrete else -1 / (2 * Fraction(a))
    z = float(exact) ** 0.5
    bound = Prover(
        Form(sparse.csc_array([[a]]), None, np.ones((1, 1)), None, None, discrete)
    ).relative_error(np.array([[z]]))
    assert 0 < abs(exact / Fraction(z) ** 2 - 1) <= bound < 1e-15


@pytest.mark.parametrize("w", [1e-3, 1.0, 30.0])
def test_the_second_order_term_of_a_scalar_riccati_equation(w):
    prover = Prover(
        Form(sparse.csc_array([[-1.0]]), None, np.array([[w]]), np.ones((1, 1)), None, False)
    )
    exact = w * w / (1 + np.sqrt(1 + w * w))
    ratios = np.r_[1 - np.geomspace(1e-8, 0.99, 20), 1 + np.geomspace(1e-8, 100, 20)]
    bounds = np.array([prover.relative_error(np.sqrt([[exact * ratio]])) for ratio in ratios])
    assert (bounds >= abs(1 / ratios - 1)).all()
    assert np.isfinite(bounds).sum() >= 15


def test_a_gain_that_does_not_stabilize_gets_no_bound():
    A = sparse.csc_array([[-0.01, 1.0], [-1.0, -0.01]])
    form = Form(A, None, 0.01 * np.eye(2), np.array([[1.0], [0.0]]), None, False)
    prover, better = Prover(form), factor(dense_solution(form), 0)
    assert prover.relative_error(better) < 1e-12
    unstable = 0
    for Z in 3 * np.random.default_rng(0).standard_normal((20, 2, 1)):
        if linalg.eigvals(A.toarray() - Z @ Z.T @ form.B @ form.B.T).real.max() >= 0:
            unstable += 1
            assert prover.relative_error(Z, better) == np.inf
    assert unstable


def without_a_proof():
    n = 36
    I, (heat, mass), (A, E) = eye_array(n), elements(6), chain(18)
    edge = -linalg.eigvalsh(heat.toarray(), mass.toarray())[-1]
    free = second_difference(n).tolil()
    free[0, 0] = free[-1, -1] = 1
    undamped, pushed = A.tolil(), A.tolil()
    undamped[18:, 18:] = 0
    pushed[18:, 18:] = -A[18:, 18:]
    riccati = form_of(flow(6), riccati=True)
    return {
        "barely unstable": form_of(heat + edge * (1 + 1e-12) * mass, mass),
        "singular": form_of(-free.tocsc()),
        "antistable": form_of(-flow(6)),
        "negative E": form_of(heat, -mass),
        "singular E": form_of(flow(6), diags_array(np.r_[0.0, np.ones(n - 1)])),
        "indefinite E": form_of(-I, sparse.csc_array(second_difference(n) - 0.01 * I)),
        "unstable Metzler": form_of(
            diags_array([0.6, -1.0, 0.6], offsets=[-1, 0, 1], shape=(n, n))
        ),
        "undamped": form_of(undamped.tocsc(), E),
        "negative damping": form_of(pushed.tocsc(), E),
        "on the circle": form_of(sparse.csc_array(np.roll(np.eye(n), 1, 0)), discrete=True),
        "a step too long": form_of(I + 0.01 * flow(6), discrete=True),
        "indefinite R": replace(riccati, R=np.diag([1.0, -1.0])),
    }


@pytest.mark.parametrize(("name", "form"), without_a_proof().items())
def test_no_proof_where_the_claim_is_false(name, form):
    prover = Prover(form)
    assert prover._certificate is None
    assert prover.relative_error(form.W) == np.inf


def test_a_barely_stable_system_has_a_proof():
    heat, mass = elements(6)
    edge = -linalg.eigvalsh(heat.toarray(), mass.toarray())[-1]
    form = form_of(heat + edge * (1 - 1e-8) * mass, mass)
    X = dense_solution(form)
    assert (
        relative_error(X, rough(X))
        <= Prover(form).relative_error(rough(X), factor(X, 1e-15))
        < 1e-4
    )


def check(A, E, least, discrete=False, energy=True):
    """The check itself, with T = S = I and the claim that all is diagonally dominant."""
    n = len(A)
    A, E, I = (_prover._rows(sparse.csr_array(np.array(M, float))) for M in (A, E, np.eye(n)))
    claim = _prover._parts(Dominance(sparse.csr_array((n, 0)), np.ones(n)))
    return _core.real.Dissipation(
        A, E, np.ones((1, n)), None, discrete, I, I, claim, claim if energy else None, least, None
    )


def test_wrong_multipliers_are_refused():
    I = np.eye(2)
    check([[-1, 1.99], [0, -1]], I, 0.99)
    check(0.99 * I, I, 0, discrete=True, energy=False)
    wrong = [
        lambda: check([[-1, 2], [0, -1]], I, 0.99),
        lambda: check([[-1, 2 + 1e-15], [0, -1]], I, 0.99),
        lambda: check(-I, I, 1.01),
        lambda: check(-I, -I, -2),
        lambda: check(-I, I, np.nan),
        lambda: check([[-0.01, -1], [1, -0.01]], [[1, 0.1], [-0.1, 1]], 0.5),
        lambda: check(-I, I, 0, energy=False),
        lambda: check(I, I, 0, discrete=True, energy=False),
    ]
    for proposal in wrong:
        with pytest.raises(_core.Breakdown):
            proposal()


@pytest.mark.parametrize("kernels", [_core.real, _core.complex])
def test_the_floor_is_below_the_spectrum_for_any_proposal(kernels):
    rng, n = np.random.default_rng(3), 36
    M = sparse.csr_array(-FORMS["complex elements" if kernels is _core.complex else "elements"].A)
    M = sparse.csr_array((M + M.conj().T) / 2)
    least = linalg.eigvalsh(M.toarray())[0]
    L, weights = by_cholesky(M, np.full(n, 0.99 * least))

    def floor(L, weights):
        return kernels.sparse_floor(
            _prover._rows(M), _prover._parts(Dominance(sparse.csr_array(L), weights))
        )

    assert 0.989 * least < floor(L, weights) <= least
    for wrong in (0.9 * L, 1.1 * L, 0 * L, L[rng.permutation(n)], L[:, :5], np.nan * L, 1e200 * L):
        for scales in (weights, rng.random(n), -weights, 0 * weights):
            assert floor(wrong, scales) <= least


def test_the_floor_covers_rounding():
    """1 + 2⁻⁶⁰ rounds to 1, and would hide a negative eigenvalue."""
    M = (
        2,
        np.array([0, 3, 6]),
        np.array([0, 1, 1, 0, 0, 1]),
        np.array([1, 1, 2.0**-60, 1, 2.0**-60, 1]),
    )
    for L in (np.zeros((2, 0)), np.ones((2, 1))):
        assert _core.real.sparse_floor(
            M, _prover._parts(Dominance(sparse.csr_array(L), np.ones(2)))
        ) <= -(2.0**-60)


@pytest.mark.parametrize("name", ["elements", "complex, Riccati"])
def test_a_factor_cut_from_the_better_one_is_compared_entry_for_entry(name, monkeypatch):
    monkeypatch.setattr(_prover, "_FINE_ORDER", 0)
    X, certificate = solved(name), Prover(FORMS[name])._certificate
    values, vectors = linalg.eigh(X)
    kept = np.flatnonzero(values > 1e-15 * values[-1])[::-1]
    better = np.ascontiguousarray(vectors[:, kept] * np.sqrt(values[kept]))
    Z, given = better[:, : np.count_nonzero(values > 1e-5 * values[-1])].copy(), []

    class Recorder:
        def relative_error(self, *arguments):
            given.extend(arguments)

    _prover._bound(certificate._replace(check=Recorder()), Z, better)
    rank, check = Z.shape[1], certificate.check.relative_error
    assert np.array_equal(Z, given[2][:rank].conj().T * np.exp2(np.array(given[3][:rank]) / 2))
    assert relative_error(X, Z) <= check(*given) <= 1.1 * relative_error(X, Z)
    for place in ((0, 0), (-1, 0), (-1, -1)):
        wrong = Z.copy()
        wrong[place] += 0.1 * abs(Z).max()
        assert check(wrong.conj().T, *given[1:]) >= relative_error(X, wrong) > 1e-4


@pytest.mark.parametrize("name", ["elements", "complex, Riccati", "explicit Euler"])
def test_wrong_solves_and_coefficients_never_lower_the_bound(name):
    X, certificate, rng = solved(name), Prover(FORMS[name])._certificate, np.random.default_rng(4)
    Z = np.ascontiguousarray(factor(X, 1e-15) * (1 + 1e-8))
    error, bounds = relative_error(X, Z), []

    class Spoiler:
        def relative_error(self, *given):
            spoiled = [
                (7, lambda F: 0 * F),
                (7, lambda F: -given[7](F)),
                (7, lambda F: 0.5 * given[7](F)),
                (7, lambda F: np.nan * F),
            ]
            spoiled += [(3, [e - 1 for e in given[3]]), (1, 0 * given[1]), (1, 5 * given[1])]
            for place in (1, 2, 4, 5, 6):
                noise = rng.standard_normal(given[place].shape)
                spoiled += [
                    (place, given[place] * change)
                    for change in (0, 1 - 1e-8, 1 + 1e-8 * noise, noise, np.nan)
                ]
            bounds.extend(
                certificate.check.relative_error(*given[:place], value, *given[place + 1 :])
                for place, value in spoiled
            )

    _prover._bound(certificate._replace(check=Spoiler()), Z, Z)
    assert all(bound >= error for bound in bounds)
    assert min(bounds) < 1e4 * error


@pytest.mark.parametrize(
    "name",
    ["flow", "complex elements, Riccati", "chain, Riccati", "Crank-Nicolson", "complex steps"],
)
def test_residual_norm(name, monkeypatch):
    monkeypatch.setattr(_prover, "_ROWS_AT_ONCE", 7)
    form, Z = FORMS[name], factor(solved(name), 1e-3)
    A, E = form.A.toarray(), np.eye(len(Z)) if form.E is None else form.E.toarray()
    X, Q = Z @ Z.conj().T, form.W @ form.W.conj().T
    F = Q + (
        A @ X @ A.conj().T - E @ X @ E.conj().T
        if form.discrete
        else A @ X @ E.conj().T + E @ X @ A.conj().T
    )
    if form.B is not None:
        F -= E @ X @ form.B @ np.linalg.solve(form.R, (E @ X @ form.B).conj().T)
    assert Prover(form).residual_norm(Z) == pytest.approx(
        np.linalg.norm(F, 2) / np.linalg.norm(Q, 2), rel=1e-8
    )
    assert Prover(form).residual_norm(Z[:, :0]) == pytest.approx(1)
