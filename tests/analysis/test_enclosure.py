"""Enclosures hold at the corners of their boxes, in any units, and are near what is attained."""

import numpy as np
import pytest
from support import box_trials, cases, problems, reference

import mateq

CONTROL_FORMS = [form for form in problems.CLASSICAL_FORMS if not form.startswith("sylvester")]


def attained(equation, solution, widths, parameters=None):
    """The moves of X at the worst corner and at its opposite."""
    worst = solution.worst_perturbation(widths, entrywise=True, parameters=parameters)
    corners = [equation.perturbed({k: s * M for k, M in worst.items()}).solve() for s in (1, -1)]
    return np.max([np.abs(corner.X - solution.X) for corner in corners], axis=0)


@pytest.mark.parametrize("seed", range(1, 11))
def test_no_corner_leaves_its_radius(seed):
    assert all(share <= 1 for share in box_trials.trials(seed))


@pytest.mark.parametrize("form", problems.FORMS)
def test_without_uncertainty_the_radius_bounds_the_error_of_each_entry(form):
    equation, solution = problems.solved(form, 3, 5)
    exact = reference.solution(equation, solution.X)
    assert solution.enclosure().radius.max() <= 1e-15 * np.abs(exact).max()
    assert (
        reference.error(equation, solution.X) * np.abs(exact).max()
        <= solution.enclosure().radius.max()
    )
    rough = equation.assess(solution.X * (1 + 1e-7), **problems.selection(form, equation))
    assert rough.enclosure().radius == pytest.approx(np.abs(rough.X - exact), rel=1e-4, abs=1e-16)


@pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize("form", CONTROL_FORMS)
def test_control_equations_of_any_order_enclose_every_coefficient(form, is_complex):
    """Beyond the order of the vector majorant."""
    equation, solution = problems.solved(form, 46 if is_complex else 65, 1, is_complex)
    widths = dict.fromkeys(
        equation.coefficients, 1e-3 / solution.condition(norm="entrywise").value / 100
    )
    box = solution.enclosure(widths)
    assert box.reason is None
    worst = solution.worst_perturbation(widths, entrywise=True)
    assert 0 < box_trials.share(equation.perturbed(worst).solve(), solution, box) <= 1


@pytest.mark.parametrize("form", problems.CLASSICAL_FORMS)
def test_tiny_widths_give_the_first_order_worst_case_of_every_entry_in_any_units(form):
    draw = problems.Draw(7, is_complex=False)
    units = 2.0 ** np.array([30, -30, 0, 13, -21])
    data = problems.rescale_states(form, problems.benign_data(form, 5, draw), units)[0]
    solution = problems.build(form, data).solve()
    radius = solution.enclosure(dict.fromkeys(data, 1e-9)).radius
    for entry in np.ndindex(radius.shape):
        W = np.zeros(radius.shape)
        W[entry] = 1e-9
        worst = sum(np.abs(G * data[name]).sum() for name, G in solution.gradient(W).items())
        assert worst <= radius[entry] <= 1.02 * worst


def test_a_load_known_to_ten_per_cent_in_the_units_of_the_plant():
    def crane(m, M=2e3, rope=12, g=9.81):
        return np.array(
            [[0, 0, 1, 0], [0, 0, 0, 1], [0, m * g / M, 0, 0], [0, -(M + m) * g / M / rope, 0, 0]]
        )

    def design(m):
        return mateq.Riccati(
            crane(m), [0, 0, 1 / 2e3, -1 / 24e3], np.diag([1, 100, 1, 1]), 1e-6
        ).solve()

    nominal = design(3e3)
    box = nominal.enclosure(parameters=[{"A": crane(3.3e3) - crane(3e3)}])
    others = [design(m) for m in np.linspace(2.7e3, 3.3e3, 9)]
    assert all(box_trials.share(other, nominal, box) <= 1 for other in others)
    moves = np.max([np.abs(other.gain - nominal.gain) for other in others], axis=0)
    assert (box.gain_radius[0, 1:] <= 1.3 * moves[0, 1:]).all()


def test_scalar_equations_whose_limits_are_known():
    gramian = mateq.Lyapunov(-1, 2).solve()
    assert 1 <= gramian.enclosure({"A": 0.5}).radius.item() <= 1.05
    assert 0.9 < gramian.tolerance({"A": 1}, entrywise=True) < 1
    assert 0.9 < gramian.tolerance(parameters=[{"A": 1}]) < 1
    assert gramian.tolerance({"Q": 1}, entrywise=True) == np.inf
    assert gramian.tolerance({}, entrywise=True) == np.inf
    beyond = gramian.enclosure({"A": 1})
    assert beyond.radius.item() == np.inf
    assert beyond.gain_radius is None
    assert "tolerance" in beyond.reason
    assert mateq.Riccati(1, 1, 1).solve().tolerance({"B": 1}, entrywise=True) < 1


def test_a_solution_that_would_leave_its_branch_is_not_enclosed():
    """B + D X crosses the imaginary axis at B = 0, where the derivative is far from singular."""
    solution = mateq.NonsymmetricRiccati(-5, -0.01, 1, 0).solve(select="stabilizing")
    assert solution.enclosure({"B": 0.1}).reason is None
    assert solution.enclosure({"B": 1.5}).radius.item() == np.inf
    assert solution.enclosure(parameters=[{"B": 0.015}]).radius.item() == np.inf


def test_a_parameter_may_take_a_lyapunov_q_from_the_hermitian_matrices():
    equation, solution = problems.solved("lyapunov", 3)
    change = {"Q": 0.1 * np.triu(np.ones((3, 3)))}
    radius = solution.enclosure(parameters=[change]).radius
    assert radius == pytest.approx(
        np.abs(equation.perturbed(change).solve().X - solution.X), rel=1e-3
    )


def test_a_large_sylvester_equation_is_enclosed_by_norms():
    equation, solution = problems.solved("sylvester", 96)
    radius = solution.enclosure({"A": 1e-6}).radius
    assert (attained(equation, solution, {"A": 1e-6}) <= radius).all()
    assert radius.max() < 1e-3 * np.abs(solution.X).max()


@cases.needs_shared
@pytest.mark.parametrize(
    ("name", "fraction", "ratio"), [("pde", 1e-3, 8), ("CDplayer", 1e-4, 3), ("ac10", 1e-5, 100)]
)
def test_real_models(name, fraction, ratio):
    A, B, C = cases.model(name)
    equation = mateq.Riccati(A, B, C.T @ C)
    solution = equation.solve()
    radius = solution.enclosure({"A": fraction}).radius
    moves = attained(equation, solution, {"A": fraction})
    assert (moves <= radius).all()
    assert radius.max() <= ratio * moves.max()


def test_the_worst_perturbation_is_a_corner_and_keeps_the_zeros():
    equation = mateq.Riccati([[0, 1], [-2, -1j]], [0, 1], [[2, 1j], [-1j, 2]])
    worst = equation.solve().worst_perturbation({"A": 0.01, "Q": np.ones((2, 2))}, entrywise=True)
    assert np.abs(worst["A"]) == pytest.approx(0.01 * np.abs(equation.coefficients["A"]))
    assert 1 - 1e-12 < np.abs(worst["Q"]).min() <= np.abs(worst["Q"]).max() <= 1
    assert np.array_equal(worst["Q"], worst["Q"].conj().T)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"widths": {"A": -1}}, r"widths\['A'\] must not be negative"),
        ({"widths": {"B": [1, -1]}}, r"widths\['B'\] must not be negative, .* \[1, 0\]"),
        ({"widths": {"A": np.nan}}, r"widths\['A'\] must be finite"),
        ({"widths": {"A": np.full((2, 2), np.inf)}}, r"widths\['A'\] must be finite"),
        ({"widths": {"A": [1, 2, 3]}}, r"widths\['A'\] must have shape \(2, 2\)"),
        ({"widths": {"A": 1j}}, r"widths\['A'\] must be real"),
        ({"widths": {"A": "1%"}}, r"widths\['A'\] must hold numbers"),
        ({"widths": {"R": 1}}, "widths names 'R'"),
        ({"widths": 0.1}, "widths must map"),
        ({"parameters": {"A": np.eye(2)}}, "parameters must be a list"),
        ({"parameters": [np.eye(2)]}, r"parameters\[0\] must map"),
        ({"parameters": [{}, {"A": 1j * np.eye(2)}]}, r"parameters\[1\]\['A'\] is complex"),
        ({"parameters": [{"Q": [[0, 1], [0, 0]]}]}, r"parameters\[0\]\['Q'\] must be Hermitian"),
    ],
)
def test_bad_widths_and_parameters_are_named(arguments, message):
    solution = mateq.Riccati([[0, 1], [0, 0]], [0, 1], np.eye(2)).solve()
    with pytest.raises(mateq.InputError, match=message):
        solution.enclosure(**arguments)


def test_norms_and_widths_are_not_mixed():
    solution = mateq.Lyapunov(-1, 1).solve()
    with pytest.raises(mateq.InputError, match="entrywise=True"):
        solution.tolerance({"A": 1}, parameters=[{"Q": 1}])
    with pytest.raises(mateq.InputError, match="normwise"):
        solution.tolerance({"A": 1}, entrywise=True, method="exact")


@pytest.mark.parametrize("form", ["rational plus", "rational minus"])
def test_a_rational_equation_keeps_its_branch_over_a_wide_box(form):
    equation, solution = problems.solved(form, 3)
    widths = {"A": 0.02, "Q": 0.02}
    radius = solution.enclosure(widths).radius
    moves = attained(equation, solution, widths)
    assert (moves <= radius).all()
    assert radius.max() < 1.5 * moves.max()
    # x + a² / x = 5 has two solutions up to a = 2.5.
    assert 0.1 < mateq.Rational(2, 5).solve().tolerance({"A": 1}, entrywise=True) < 0.25


def test_tolerance_is_not_misled_by_a_tiny_entry_or_a_tiny_width():
    I, widths = np.eye(2), {"A": np.ones((2, 2))}
    for build in (lambda A: mateq.Lyapunov(A, I), lambda A: mateq.Riccati(A, I, I)):
        tiny, zero = (build([[-1, a], [1, -2]]).solve() for a in (1e-100, 0))
        expected = zero.tolerance(widths, entrywise=True)
        assert tiny.tolerance(widths, entrywise=True) == pytest.approx(expected, rel=0.1)
    assert mateq.Lyapunov(-1, 1).solve().tolerance({"A": 1e-90, "Q": 1}, entrywise=True) < 1e90


@pytest.mark.parametrize("form", ["dare", "dare E S"])
def test_within_the_tolerance_the_gain_is_enclosed_too(form):
    equation, solution = problems.solved(form, 3, 2)
    tolerance = solution.tolerance(dict.fromkeys(equation.coefficients, 1), entrywise=True)
    widths = dict.fromkeys(equation.coefficients, 0.99 * tolerance)
    box = solution.enclosure(widths)
    assert tolerance > 5e-3
    assert np.isfinite(box.gain_radius).all()
    worst = solution.worst_perturbation(widths, entrywise=True)
    for sign in (1, -1):
        moved = equation.perturbed({name: sign * M for name, M in worst.items()}).solve()
        assert box_trials.share(moved, solution, box) <= 1
