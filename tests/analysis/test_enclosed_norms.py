"""Upper bounds on norms hold and are of use on hard data, and their checks trust no proposal."""

from decimal import Decimal

import flint
import numpy as np
import pytest
from support import norm_trials, problems, reference

import mateq
from mateq import _core
from mateq._proof._balls import Ball
from mateq._proof._eigenbases import Basis, Eigenbases, pencils
from mateq._proof._exact import Exact
from mateq._proof._inverse import holds_solution
from mateq._proof._norms import spectral_norm
from mateq._proof._positive_maps import PositiveMaps
from mateq._proof._terms import Derivative, SolverUnits, Term, TwoTerm


def true_norm(equation, solution, name):
    return np.linalg.norm(reference.jacobian(equation, solution.X, name), 2)


def holds(ball, M):
    """Whether the ball holds a matrix of flint's."""
    with flint.ctx.workprec(reference.BITS):
        miss = M * flint.arb(2) ** -ball.exponent
        for word in ball.words:
            miss -= reference.precise(word)
        radius = 0 if ball.radius is None else ball.radius
        return (np.abs(reference.rounded(miss)) <= radius + 1e-95).all()


@pytest.mark.parametrize("seed", range(60))
def test_no_upper_bound_is_below_the_norm_and_no_estimate_far_from_it(seed):
    assert norm_trials.outcome(seed) == "proven"


@pytest.mark.parametrize("kind", norm_trials.KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_bounds_in_cubic_work_are_of_use(kind, seed):
    equation = norm_trials.hard_equation(kind, 4, seed)
    solution = norm_trials.as_if_large(equation)
    for name, upper in solution.condition(method="upper").absolute.items():
        assert 1 - 1e-15 <= upper / true_norm(equation, solution, name) <= 100


@pytest.mark.parametrize("form", problems.FORMS)
def test_the_balls_of_the_solution_narrow_and_hold_it(form):
    equation, solution = problems.solved(form, 3, is_complex=len(form) % 2 == 1)
    with flint.ctx.workprec(reference.BITS):
        X = reference.newton(equation, reference.precise(solution.X))
    balls = [solution._at_solution.expansion.X.ball(depth) for depth in (0, 2, 4)]
    assert all(holds(ball, X) for ball in balls)
    assert balls[-1].radius is None or balls[-1].radius.max() < 1e-35


@pytest.mark.parametrize("form", ["care E S", "dare", "lyapunov unstable", "sylvester"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_so_they_do_without_kronecker_matrices(form, is_complex):
    equation = problems.benign(form, 3, is_complex=is_complex)
    solution = norm_trials.as_if_large(equation)
    with flint.ctx.workprec(reference.BITS):
        X = reference.newton(equation, reference.precise(solution.X))
    ball = solution._at_solution.expansion.X.ball(4)
    assert holds(ball, X)
    assert ball.radius.max() < 1e-35


def cheap_with_one_output(seed):
    """R + Bᴴ X B, or I + G X, is nearly singular within the error bound of X."""
    draw = problems.Draw(seed, seed % 4 == 3)
    A, C = draw.dynamics(3, True, False), np.round(4 * draw.matrix(1, 3))
    Q, rho = C.conj().T @ C, 10.0 ** -(12 + seed)
    if seed % 3 == 0:
        return mateq.DiscreteRiccati.from_g(A=A, G=draw.definite(3) / rho, Q=Q)
    E = draw.near_identity(3) if seed % 3 == 1 else None
    return mateq.DiscreteRiccati(A, draw.matrix(3, 2), Q, rho * draw.definite(2), E=E)


@pytest.mark.parametrize("seed", range(12))
def test_cheap_control_with_a_singular_q_has_proven_bounds(seed):
    equation = cheap_with_one_output(seed)
    solution = equation.solve()
    with flint.ctx.workprec(reference.BITS):
        # The rounded X need not stabilize. The difference equation leads to the one that does.
        data, X = reference.precise_data(equation), reference.eye(3)
        undo = reference.solve(data.get("E", X), X)
        for _ in range(200):
            X = (X + reference.H(undo) * reference.expand(equation, data, X)[0] * undo).mid()
        X = reference.newton(equation, X)
    assert all(holds(solution._at_solution.expansion.X.ball(depth), X) for depth in (2, 4))
    true = np.linalg.norm(reference.jacobian(equation, solution.X, "A", start=X), 2)
    bound = solution.perturbation_bound({"A": 1.0})
    assert bound.rigorous
    assert true * (1 - 1e-15) <= bound.est1 <= 1.01 * true
    assert true / 2 <= solution.perturbation_bound({"A": 1.0}, method="estimate").local <= 2 * true


def test_a_guessed_ball_must_hold_the_solution_of_the_side_that_is_meant():
    """The solution is 2, with the pole −2."""
    solution = mateq.Riccati([[0.0]], [[1.0]], [[4.0]]).solve()
    expansion, model = solution._at_solution.expansion, solution._model

    def accepts(centre, stable):
        X = Ball([np.array([[centre]])], np.array([[1e-6]]), 0)
        residual = model.exact_residual(expansion._values_at(X.centre())).ball(2)
        inverse = expansion._positive_maps_of(model.omega(expansion._values_at(X)))
        return holds_solution(X, residual, inverse, stable, 2)

    assert accepts(2 + 0.9e-6, True)
    assert not accepts(2 + 1.1e-6, True)
    assert not accepts(2.0, False)


def test_a_closed_loop_that_is_mere_rounding():
    equation = mateq.DiscreteRiccati(1.7, 1.3, 1.1, 1e-30)
    solution = equation.solve()
    true = true_norm(equation, solution, "A")
    bound = solution.perturbation_bound({"A": 1e-100})
    assert bound.rigorous
    assert true * 1e-100 <= bound.non_local <= true * 1.001e-100
    assert true <= solution.condition(method="upper").absolute["A"] <= true * 1.001


@pytest.mark.parametrize("method", ["estimate", "exact"])
def test_a_norm_that_would_be_mere_rounding_is_found_in_more_digits(method):
    A, B = [[-1, 2], [1, 1]], [[-8, 4], [2, -1]]
    equation = mateq.Riccati(A, B, np.diag([1, 1e-6]), 1e-24 * np.eye(2))
    solution = equation.solve()
    true = true_norm(equation, solution, "B")
    assert solution.condition(method=method).absolute["B"] == pytest.approx(true, rel=1e-3, abs=0)


def test_kronecker_matrices_and_lanczos_agree_under_very_high_gain():
    equation = norm_trials.hard_equation("cheap control", 10, 43)
    upper = equation.solve().perturbation_bound({"B": 1}).est1
    assert 0.95 * upper <= norm_trials.as_if_large(equation).condition().absolute["B"] <= upper


def test_light_damping_at_other_frequencies_on_each_side():
    A, B = (
        np.kron(np.diag(np.arange(first, 18)), [[0, 1], [-1, 0]]) - 1e-8 * np.eye(34)
        for first in (1.0, 1.5)
    )
    solution = mateq.Sylvester(A, B, np.ones((34, 34))).solve()
    # The operator is normal, and the nearest frequencies are 1/2 apart.
    assert 2 - 1e-12 <= solution.condition(method="upper").absolute["C"] <= 2.1
    assert solution.tolerance({"A": 1.0}) > 0.47


def test_a_wrong_guess_does_not_lower_an_eigenvalue():
    M = problems.Draw(1, False).definite(6)
    ball = Ball.of(M)
    top = np.linalg.eigvalsh(ball.nearest)[-1]
    for guess in (-1, 0, top / 2, top * (1 - 1e-9), np.nan):
        assert ball.kernels.eigenvalue_ceiling(ball, guess) >= top


def test_a_norm_covers_the_radius():
    assert spectral_norm(Ball([np.eye(2)], np.ones((2, 2)), 3)).value >= 24


STABLE = np.array([[-1.0, 3, 0], [0, -2, 1], [0.5, 0, -3]])
IDENTITY = Derivative((3, 3), (Term(),))


def lyapunov_operator(A):
    """With its Kronecker matrix."""
    pencil = Exact.of(A), None
    return TwoTerm(False, pencil, pencil), np.kron(A, np.eye(3)) + np.kron(np.eye(3), A)


def positive_maps(A, factor):
    """With searches that propose the solution times that factor."""
    omega, K = lyapunov_operator(A)

    def search(K):
        def propose(W, _, attempt):
            Y = np.linalg.solve(K, W.nearest.ravel()).reshape(3, 3)
            attempt(Ball.of(factor * Y, W.exponent))

        return propose

    zeros = [0] * 3, [0] * 3
    maps = PositiveMaps(
        omega, SolverUnits(zeros, zeros), search(K), lambda _: (search(K), search(K.T))
    )
    return maps, Decimal(np.linalg.norm(np.linalg.inv(K), 2))


def test_the_positive_maps_make_up_for_a_witness_that_is_too_small():
    maps, true = positive_maps(STABLE, 0.75)
    assert (
        maps.norm(IDENTITY, 0).value >= positive_maps(STABLE, 1)[0].norm(IDENTITY, 0).value >= true
    )


@pytest.mark.parametrize(
    ("A", "factor"), [(STABLE, 0.1), (STABLE, -1), (np.diag([1.0, -2, -3]), 1)]
)
def test_the_positive_maps_refuse_a_wrong_witness(A, factor):
    with pytest.raises(_core.Breakdown):
        positive_maps(A, factor)[0].norm(IDENTITY, 0)


def norm_in_basis(A, V):
    terms = lyapunov_operator(A)[0].terms
    ball = Ball.of(V)
    basis = Basis(pencils(terms)[0], ball, ball, 0)
    return Eigenbases(terms, lambda _: (basis, basis), False).norm(IDENTITY, 0).value


@pytest.mark.parametrize("coupling", [0.2, 0.99])
def test_rough_eigenvectors_are_made_up_for(coupling):
    A = np.array([[1, coupling, 0], [coupling, 1, 0], [0, 0, 1]])
    assert norm_in_basis(A, np.eye(3)) >= 1 / (2 * (1 - coupling))


@pytest.mark.parametrize("V", [np.eye(3), np.ones((3, 3))])
def test_wrong_eigenvectors_do_not_hide_that_the_operator_is_singular(V):
    with pytest.raises(_core.Breakdown):
        norm_in_basis(np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]]), V)
