"""The solution that is meant: stable solvents, queues and leads."""

import pickle

import flint
import numpy as np
import pytest
import scipy.linalg
from support import reference, solvents

import mateq
from mateq import NoSolutionError, Rational, UnilateralQuadratic, gallery

I = np.eye(2)


def test_the_verdict_on_a_model_is_that_of_its_exact_roots():
    results = [solvents.check_model(seed) for seed in range(24)]
    assert len({verdict for verdict, _ in results}) == 3
    assert all(solution.proven for _, solution in results if solution)


@pytest.mark.parametrize("method", ["auto", "doubling", "qz", "bass"])
@pytest.mark.parametrize("roots", [(0.5, 2), (3, 5), (-0.125, 0.25), (1j, 3)])
def test_each_word_and_each_eigenvalue_selects_its_root(method, roots):
    equation = UnilateralQuadratic(1, -sum(roots), np.prod(roots))
    for select, root in zip(("minimal", "maximal"), roots, strict=True):
        solution = equation.solve(select=select, method=method)
        assert abs(solution.X.item() - root) < 1e-30
        assert solution.proven
        assert abs(equation.solve(select=[root]).X.item() - root) < 1e-30
    assert len(equation.solutions()) == 2


def test_the_maximal_solution_allows_a_singular_c():
    X, W = np.array([[3.0, 1], [0, -4]]), np.array([[0, 1], [0, 0.5]])
    solution = UnilateralQuadratic(I, W - X, -W @ X).solve(select="maximal")
    assert np.array_equal(solution.X, X)
    assert solution.proven


@pytest.mark.parametrize(
    ("data", "select", "words"),
    [
        ((1, -0.75, 0.125), "stable", "indeterminate.*2 inside and 0 outside.*0.5 .inside"),
        ((1, -5, 6), "stable", "no stable solution.*0 inside and 2 outside.*2 .outside"),
        ((1, -3, 2), "stable", "root on the unit circle"),
        ((1, -2, 1), "stable", "root on the unit circle"),
        ((I, np.diag([-0.75, -5]), np.diag([0.125, 6])), "stable", "rank condition"),
        ((1, 0, 1), "minimal", "same modulus"),
        ((1, 0, -1), "minimal", "same modulus"),
        ((0, 1, 1), "maximal", "A is singular"),
        ((np.diag([1, 0]), np.diag([3, 0]), np.diag([1, 0])), "stable", "zero for every z"),
    ],
)
def test_a_refusal_names_its_cause(data, select, words):
    with pytest.raises(NoSolutionError, match=words):
        UnilateralQuadratic(*data).solve(select=select)


def test_a_double_root_is_solved_to_half_the_digits():
    solution = UnilateralQuadratic(1, -6, 9).solve()
    assert abs(solution.X.item() - 3) / 3 <= solution.error_bound < 1e-6


@pytest.mark.parametrize(
    ("equation", "select", "start", "proven"),
    [
        (UnilateralQuadratic(1, -8, 15), "minimal", 3, True),
        (UnilateralQuadratic(1, -8, 15), "minimal", 5, False),
        (UnilateralQuadratic(1, -8, 15), "maximal", 3, False),
        (UnilateralQuadratic(1, -8, 15), "stable", 3, False),
        (UnilateralQuadratic(64, -12, 0.5), "stable", 0.0625, False),
        (UnilateralQuadratic(1, -64.5, 32), "stable", 0.5, True),
        (Rational(1, 5, B=4), "maximal", 4, True),
        (Rational(1, 5, B=4), "maximal", 1, False),
        (Rational(64, 5, B=0.0625), "maximal", 4, False),
    ],
)
def test_the_checker_proves_the_circle_whatever_the_search_accepts(
    monkeypatch, equation, select, start, proven
):
    monkeypatch.setattr(type(equation), "_is_extremal", lambda *_: True)
    solution = equation.solve(select=select, start=start)
    assert (solution.X.item(), solution.proven) == (start, proven)


def test_an_enclosure_ends_where_the_model_stops_being_determinate():
    """The root 15/16 may cross the unit circle, and stays the least."""
    equation = UnilateralQuadratic(1, -(8 + 15 / 16), 7.5)
    for select, finite in (("stable", False), ("minimal", True)):
        solution = pickle.loads(pickle.dumps(equation.solve(select=select)))
        assert np.isfinite(solution.enclosure({"C": 0.01}).radius).all()
        assert np.isfinite(solution.enclosure({"C": 0.1}).radius).all() == finite


@pytest.mark.parametrize("seed", range(3))
def test_units_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    rows, cols = 2.0 ** rng.integers(-30, 31, (2, 4))
    t = 2.0 ** rng.integers(-60, 61)
    for equation, select, rate in [
        (gallery.new_keynesian_model(), "stable", 1),
        (gallery.new_keynesian_model(), "minimal", t),
        (gallery.queue(1, 4), "minimal", 1),
        (UnilateralQuadratic(*(M.T for M in solvents.queue(4, 1, seed))), "minimal", 1),
    ]:
        A, B, C = (t * rows[:, None] * M * cols for M in equation.coefficients.values())
        X = UnilateralQuadratic(A / rate, B, C * rate).solve(select=select).X
        expected = equation.solve(select=select).X
        assert X * cols[:, None] / cols / rate == pytest.approx(expected, abs=1e-14)
    equation = gallery.strip_lead(0.7, 4, broadening=1e-12)
    data = {name: t * rows[:, None] * M * cols for name, M in equation.coefficients.items()}
    X = Rational(**data).solve().X
    assert X / rows[:, None] / cols / t == pytest.approx(equation.solve().X, abs=1e-14)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("load", [0.8, 0.999, 1 - 1e-6, 1 - 1e-10, 1])
def test_a_queue_has_a_stochastic_solution(load, discrete):
    for n in (1, 4, 20):
        solution = solvents.check_queue(n, load, n, discrete=discrete)
        if n == 4 and load <= 1 - 1e-6:
            assert solution.proven
            assert reference.error(solution._equation, solution.X) <= solution.error_bound < 1e-8


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("load", [1 - 1e-10, 1, 1 + 1e-10])
@pytest.mark.parametrize("kind", ["plain", "periodic", "classes"])
def test_the_bound_of_a_critical_queue_is_for_exact_sums(kind, load, transposed):
    """The reference is plain cyclic reduction, which gains a bit a step at worst."""
    data = solvents.queue(3, load, 1) if kind == "plain" else solvents.periodic_queue(3, load, 1)
    if kind == "classes":
        others = solvents.queue(2, 0.8, 0), solvents.periodic_queue(2, 1.2, 0)
        data = list(map(scipy.linalg.block_diag, data, *others))
    n = len(data[0])
    equation = UnilateralQuadratic(*(M.T if transposed else M for M in data))
    solution = equation.solve()
    with flint.ctx.workprec(reference.BITS):
        A, B, C = map(reference.precise, data)
        sums = (A + B + C) * reference.precise(np.ones((n, 1)))
        for i in range(n):
            B[i, i] -= sums[i, 0]
        A, B, C = (M.transpose() if transposed else M for M in (A, B, C))
        W, down = B, C
        for _ in range(150):
            forward, backward = reference.solve(B, down), reference.solve(B, A)
            W, B = W - A * forward, B - A * forward - down * backward
            A, down = A * backward, down * forward
        error = reference.largest(reference.solve(W, C) + reference.precise(solution.X))
    assert float(error) / solution.X.max() <= solution.error_bound < 1e-15
    assert not solution.proven
    assert solution.X.min() >= 0


def test_a_queue_may_be_stored_as_complex():
    A, B, C = solvents.queue(3, 1, 0)
    X = UnilateralQuadratic(A + 0j, B, C).solve().X
    assert X.dtype == complex
    assert np.abs(X - UnilateralQuadratic(A, B, C).solve().X).max() < 1e-15


def test_a_long_ring_of_phases_is_solved_in_its_own_units():
    """Balancing would grade them steeply."""
    assert np.abs(gallery.queue(1, 130).solve().X.sum(axis=1) - 1).max() < 1e-14


def test_a_critical_queue_has_no_derivative_even_after_pickling():
    solved = gallery.queue(1, 4).solve()
    for solution in (solved, pickle.loads(pickle.dumps(solved))):
        assert solution.error_bound < 1e-15
        assert solution.condition().value > 1e12
        assert np.isinf(solution.enclosure().radius).all()
        assert solution.perturbation_bound({"A": 1e-9}).non_local == np.inf
        with pytest.raises(mateq.SingularEquationError, match="critical"):
            solution.derivative({"A": np.eye(4)})


def test_a_queue_that_loses_customers_is_solved_as_it_stands():
    equation = UnilateralQuadratic(1, -2 - 2.0**-40, 1)
    solution = equation.solve()
    assert solution.proven
    assert reference.error(equation, solution.X) <= solution.error_bound < 1e-15
    assert solution.X.item() == pytest.approx(1 - 2.0**-20, abs=1e-11)


def test_phases_that_no_departure_reaches_have_probability_zero():
    A, B, C = solvents.queue(6, 0.9, 0)
    C = np.hstack([np.zeros((6, 4)), C[:, :3].sum(1)[:, None], C[:, 3:].sum(1)[:, None]])
    for method in ("auto", "qz"):
        X = UnilateralQuadratic(A, B, C).solve(method=method).X
        assert X.min() >= 0
        assert X[:, :4].max() < 1e-16


@pytest.mark.parametrize("kind", ["clean", "rough", "singular"])
@pytest.mark.parametrize("broadening", [1e-4, 1e-12])
def test_a_lead_is_retarded_across_the_band(kind, broadening):
    for width in (1, 4, 5):
        H, V = solvents.lead(width, width, kind)
        for energy in (-4.5, -2, -1, 0, 0.3, 1.9, 3):
            assert solvents.check_lead(H, V, energy, broadening).proven


def test_the_edge_of_a_band_is_not_taken_for_a_double_root():
    """A chain of dimers. Q is singular but for the broadening, which spoils cyclic reduction."""
    V = np.eye(2, k=1)
    assert solvents.check_lead((V + V.T) / 2, V, 0.5, 1e-12).proven


def test_a_chain_has_its_known_green_function():
    for energy in (-2.5, -2, 0, 1):
        z = energy + 1e-12j
        X = gallery.strip_lead(energy, 1, broadening=1e-12).solve().X.item()
        assert pytest.approx((z + np.sqrt(z - 2) * np.sqrt(z + 2)) / 2, abs=1e-15) == X


def test_the_refusals_of_a_lead_say_what_to_pass():
    with pytest.raises(mateq.InputError, match="B="):
        Rational(I, (1 + 1e-8j) * I)
    with pytest.raises(NoSolutionError, match="broadening"):
        gallery.strip_lead(0.5, broadening=0).solve()
    with pytest.raises(NoSolutionError, match="cannot be stable"):
        Rational(64, 5, B=0.0625).solve()


def test_with_b_the_coefficients_are_free():
    equation = pickle.loads(pickle.dumps(Rational(I / 2, 3 * I, B=I / 2)))
    moved = equation.perturbed({"Q": [[0, 0.5], [0, 0]]})
    assert reference.error(moved, moved.solve().X) < 1e-15
    for select in ("maximal", "minimal"):
        expected = Rational(I / 2, 3 * I).solve(select=select).X
        assert pytest.approx(expected, abs=1e-15) == equation.solve(select=select).X


def test_a_batch_selects_too():
    equations = [gallery.new_keynesian_model(response) for response in (1.2, 2)]
    for equation, found in zip(
        equations, mateq.solve_many(equations, select="stable"), strict=True
    ):
        assert np.array_equal(found.X, equation.solve().X)
        assert found.proven
