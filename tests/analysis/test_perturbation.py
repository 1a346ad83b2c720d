"""Local and non-local bounds, upper bounds on norms, and the worst perturbation."""

import math
import pickle

import numpy as np
import pytest
from support import problems, reference
from support.perturbation_trials import at_fraction, movement, random_sizes, trials
from support.problems import CLASSICAL_FORMS, FORMS, Draw, benign, solved

import mateq

every_form = pytest.mark.parametrize("form", FORMS)
both_fields = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])


@every_form
def test_no_perturbation_exceeds_the_non_local_bound(form):
    seeds = range(6 if form in CLASSICAL_FORMS else 2)
    assert max(ratio for seed in seeds for ratio in trials(seed, [form])) <= 1


@every_form
@both_fields
def test_local_bounds_match_kronecker_matrices(form, is_complex):
    equation, solution = solved(form, 3, is_complex=is_complex)
    sizes = dict(zip(equation.coefficients, np.linspace(1e-3, 2e-3, 9).tolist() * 2, strict=False))
    delta = np.array(list(sizes.values()))
    L = [reference.jacobian(equation, solution.X, name) for name in sizes]
    cross = np.array([[np.linalg.norm(a.T @ b, 2) for b in L] for a in L])
    est2 = np.linalg.norm(np.hstack(L), 2) * np.linalg.norm(delta)
    for method, accuracy in [("exact", 1e-8), ("estimate", 1e-2)]:
        bound = solution.perturbation_bound(sizes, method=method)
        assert bound.est1 == pytest.approx(np.sqrt(cross.diagonal()) @ delta, rel=accuracy)
        assert bound.est3 == pytest.approx(np.sqrt(delta @ cross @ delta), rel=accuracy)
        assert 0.7 * est2 <= bound.est2 <= est2 * (1 + 1e-8)
        assert bound.local == min(bound.est1, bound.est2, bound.est3)
        assert bound.rigorous == (method == "exact")


@pytest.mark.parametrize("field", [float, complex])
def test_the_smaller_of_the_two_complex_estimates_is_kept(field):
    equation = mateq.Lyapunov(np.array([[-2, 2], [-1, -1]], field), [[4, 1], [1, 0]])
    assert equation.solve().perturbation_bound({"Q": 2, "A": 1}).local == pytest.approx(
        1.21233, abs=1e-5
    )


def test_the_lyapunov_bound_is_theorem_seven():
    solution = benign("lyapunov", 4, is_complex=True).solve()
    sep = solution.condition(method="exact").sep
    bound = solution.perturbation_bound({"A": sep / 8, "Q": 0.3})
    assert bound.non_local == pytest.approx(bound.local / (1 - 1 / 4), rel=1e-9)
    assert solution.tolerance({"A": 1}) == pytest.approx(sep / 2, rel=1e-9)
    assert solution.tolerance({"Q": 1}) == math.inf


@pytest.mark.parametrize(
    ("equation", "name", "limit", "change"),
    [
        (mateq.Lyapunov(-1, 2), "A", 1, 0.9),
        (mateq.DiscreteLyapunov(0.5, 3), "A", 0.5, 0.4),
        (mateq.Sylvester(1, 2, 3), "B", 3, -2),
        (mateq.Riccati(0, 1, 4), "Q", 4, -3),
        (mateq.Riccati.from_g(0, 1, 4), "Q", 4, -3),
        (mateq.DiscreteRiccati(2, 1, 1), "Q", 2, -1.5),
        (mateq.DiscreteRiccati.from_g(2, 1, 1), "Q", 2, -1.5),
    ],
)
def test_scalar_bounds_are_attained_and_end_where_the_solution_does(equation, name, limit, change):
    solution = equation.solve()
    assert solution.tolerance({name: 1}) == pytest.approx(limit, rel=1e-9)
    ratio = solution.perturbation_bound({name: abs(change)}).non_local / movement(
        equation, solution, {name: change}
    )
    assert 1 <= ratio < 1 + 1e-9


@every_form
def test_tolerance_is_the_edge_of_the_domain(form):
    equation, solution = solved(form, 3)
    sizes = dict.fromkeys(equation.coefficients, 1e-4)
    assert solution.perturbation_bound(at_fraction(solution, sizes, 1)).non_local < math.inf
    outside = solution.perturbation_bound(at_fraction(solution, sizes, 1 + 1e-9))
    assert outside.local < outside.non_local == math.inf


@pytest.mark.parametrize(
    "forms", [CLASSICAL_FORMS * 4, problems.OTHER_FORMS], ids=["classical", "others"]
)
def test_upper_bounds_are_above_the_exact_norms_and_close(forms):
    ratios = []
    for seed, form in enumerate(forms):
        draw = Draw(seed, seed % 3 == 0)
        data = problems.benign_data(form, 1 + seed % 7, draw)
        if seed % 5 == 0 and form in CLASSICAL_FORMS:
            data, _ = problems.rescale_states(
                form, data, 10 ** draw.rng.uniform(-4, 4, 1 + seed % 7)
            )
        equation = problems.build(form, data)
        solution = equation.solve(**problems.selection(form, equation))
        exact, upper = (solution.condition(method=method) for method in ("exact", "upper"))
        assert upper.sep <= exact.sep
        for name, K in exact.absolute.items():
            if 1 - 1e-13 < upper.absolute[name] / K < 1:  # Within the rounding of K itself.
                K = np.linalg.norm(reference.jacobian(equation, solution.X, name), 2)
            ratios.append(upper.absolute[name] / K)
    assert min(ratios) >= 1
    assert np.median(ratios) < 1.2


def test_a_large_equation_is_rigorous_whether_stable_or_not():
    sizes = {"A": 1e-9, "Q": 1e-9}
    assert benign("dare E S", 40).solve().perturbation_bound(sizes).rigorous
    solution = benign("lyapunov unstable", 34).solve()
    upper, estimate = (solution.perturbation_bound(sizes, method=m) for m in ("auto", "estimate"))
    assert upper.rigorous
    assert not estimate.rigorous
    assert estimate.est1 <= upper.est1 <= 8 * estimate.est1


def test_a_large_equation_that_is_defective_on_both_sides_says_that_it_is_not_rigorous():
    A = np.kron(np.diag([2.0, -1]), np.eye(17)) + np.kron(np.eye(2), np.eye(17, k=1)) / 4
    solution = mateq.Lyapunov(A, np.eye(34)).solve()
    bound = solution.perturbation_bound({"Q": 1})
    assert not bound.rigorous
    exact = 1 / np.linalg.svd(np.kron(A, np.eye(34)) + np.kron(np.eye(34), A), compute_uv=False)[-1]
    assert exact <= bound.est1 <= 1.2 * exact


def test_the_bound_is_nearly_reached_by_the_worst_perturbation():
    ratios = []
    for seed, form in enumerate(CLASSICAL_FORMS + FORMS):
        equation, solution = solved(form, 4, seed, is_complex=seed % 3 == 0)
        sizes = at_fraction(solution, random_sizes(equation, np.random.default_rng(seed)), 0.01)
        worst = solution.worst_perturbation(sizes)
        for name, change in worst.items():
            assert np.linalg.norm(change) == pytest.approx(sizes[name], rel=1e-12)
            assert np.iscomplexobj(change) == np.iscomplexobj(solution.X)
            assert name not in equation._hermitian_names or np.array_equal(change, change.conj().T)
        ratios.append(
            solution.perturbation_bound(sizes).non_local / movement(equation, solution, worst)
        )
    assert min(ratios) >= 1
    assert np.median(ratios) < 1.1


@pytest.mark.parametrize("form", ["lyapunov E", "care E S", "dare E S", "dare G"])
@pytest.mark.parametrize("method", ["exact", "upper"])
def test_relative_bounds_do_not_depend_on_the_unit_of_cost(form, method):
    data = problems.benign_data(form, 3, Draw(0, False))
    sizes = dict.fromkeys(data, 1e-7)
    equation = problems.build(form, data)
    solution = equation.solve()
    absolute = {name: 1e-7 * np.linalg.norm(Z) for name, Z in data.items()}
    expected = solution.perturbation_bound(absolute, method=method).est3 / np.linalg.norm(
        solution.X
    )
    for size in (1, 2.0**-900, 2.0**900):
        moved = data | {name: data[name] * size for name in "QRS" if name in data}
        moved |= {name: data[name] / size for name in "G" if name in data}
        bound = (
            problems.build(form, moved)
            .solve()
            .perturbation_bound(sizes, relative=True, method=method)
        )
        assert bound.est3 == pytest.approx(expected, rel=1e-9)
        assert bound.local <= bound.non_local <= 1.1 * expected


def test_nothing_moves_without_a_perturbation():
    solution = benign("care", 3).solve()
    assert solution.perturbation_bound({"A": 0}).non_local == 0
    assert solution.tolerance({}) == math.inf
    assert not solution.worst_perturbation({"A": 0})["A"].any()
    again = pickle.loads(pickle.dumps(solution.perturbation_bound({"A": 1e-3})))
    assert again == solution.perturbation_bound({"A": 1e-3})


def test_a_marginal_or_missing_solution_tolerates_nothing():
    marginal = mateq.Riccati(1, 1, -1).solve(marginal=True)
    for solution in (marginal, mateq.Riccati(1, 0, 1).assess(1)):
        bound = solution.perturbation_bound({"Q": 1e-12})
        assert (bound.non_local, bound.rigorous) == (math.inf, False)
        assert solution.tolerance({"Q": 1}) < 1e-15


@pytest.mark.parametrize(
    ("sizes", "message"),
    [({"Z": 1}, "'Z'"), ({"A": -1}, "size for A"), ({"A": math.nan}, "size for A"), (1e-3, "map")],
)
@pytest.mark.parametrize("call", ["perturbation_bound", "tolerance", "worst_perturbation"])
def test_bad_sizes_are_named(call, sizes, message):
    with pytest.raises(mateq.InputError, match=message):
        getattr(mateq.Lyapunov(-1, 1).solve(), call)(sizes)
