"""What a release has pickled opens in every later one. The files in stored/ are never made anew."""

import pickle
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import STORED

import mateq
from mateq import factored

pytestmark = pytest.mark.skipif(np.__version__ == "1.26.0", reason="it opens no pickle of NumPy 2")


def test_a_pickle_names_no_private_module():
    solution = mateq.Riccati(1, 1, 1).solve()
    results = [solution, solution.condition(), mateq.stability_radius(-1), mateq.load]
    assert b"mateq." not in pickle.dumps(results)


def test_the_pickles_of_0_1_0():
    stored = pickle.loads((STORED / "0.1.0.pickle").read_bytes())
    solution = stored["solution"]
    for X in (solution.X, stored["equation"].solve().X):
        np.testing.assert_array_equal(X, [[2, 1], [1, 2]])
    np.testing.assert_array_equal(solution.gain, [[1, 2]])
    assert solution.error_bound < 1e-15
    assert stored["condition"].value == pytest.approx(solution.condition(method="exact").value)
    again = solution.perturbation_bound({"A": 1e-4})
    assert stored["bound"].non_local == pytest.approx(again.non_local)
    assert stored["power"].X == 2
    assert stored["power"].condition().sep == pytest.approx(13)
    assert stored["radius"].value == pytest.approx(0.5)
    assert isinstance(stored["error"], mateq.NoSolutionError)
    assert stored["function"] is mateq.stability_radius


@pytest.fixture(scope="module")
def every_class():
    return pickle.loads((STORED / "0.1.0-every-class.pickle").read_bytes())


def test_every_equation_of_0_1_0_still_has_its_solution(every_class):
    equations = every_class["equations"]
    assert {type(e).__name__ for e in equations.values()} == {name.split()[0] for name in equations}
    assert (equations["Rational plus"].sign, equations["Rational minus"].sign) == (1, -1)
    assert equations["Power"].s == 3
    for name, equation in equations.items():
        X = every_class["solution_figures"][name]["X"]
        np.testing.assert_allclose(equation.solve().X, X, rtol=0, atol=4e-16 * np.abs(X).max())


def test_every_solution_of_0_1_0_is_still_analysed_on_its_own_branch(every_class):
    for name, solution in every_class["solutions"].items():
        figures = every_class["solution_figures"][name]
        np.testing.assert_array_equal(solution.X, figures["X"])
        assert (solution.error_bound, solution.proven) == (
            figures["error_bound"],
            figures["proven"],
        )
        if "condition" in figures:
            assert solution.condition(method="exact").value == pytest.approx(figures["condition"])
    chosen = every_class["solutions"]["chosen by poles"]
    assert sorted(np.sign(chosen.poles.real)) == [-1, 1]


def test_every_radius_of_0_1_0_can_still_be_drawn(every_class):
    for name, radius in every_class["radii"].items():
        assert (radius.lower, radius.upper, radius.point) == every_class["radius_figures"][name]
        if radius.point is not None:
            assert mateq.plots.radius_map(radius, ax=Figure().subplots()).has_data()


@pytest.fixture(scope="module")
def later():
    """The kinds of results that 0.1.0 did not have."""
    return pickle.loads((STORED / "after-0.1.0.pickle").read_bytes())


def test_the_later_results_name_no_private_module(later):
    assert set(re.findall(rb"mateq\.[a-z_.]+", pickle.dumps(later, 2))) == {b"mateq.factored"}


def test_solvents_and_modes_set_aside_keep_their_branch(later):
    for name, solution in later["solutions"].items():
        figures = later["solution_figures"][name]
        np.testing.assert_array_equal(solution.X, figures["X"])
        assert solution.error_bound == figures["error_bound"]
        assert solution.proven == figures["proven"]
        assert getattr(solution.set_aside, "dimension", 0) == figures["set_aside"]
        if name == "critical queue":
            assert solution.perturbation_bound({"A": 1e-9}).non_local == np.inf
        else:
            assert solution.condition(method="exact").value == pytest.approx(figures["condition"])
    for name in ("minimal solvent", "Rational with B"):
        solution = later["solutions"][name]
        np.testing.assert_allclose(solution._equation.solve().X, solution.X, rtol=0, atol=2e-15)


def test_enclosures_and_entrywise_conditions(later):
    solution = later["regulator"]._equation.solve()
    box = solution.enclosure({"A": 1e-3}, parameters=[{"B": [0, 1e-3]}])
    assert later["enclosure"].reason is None
    np.testing.assert_allclose(later["enclosure"].radius, box.radius, rtol=0.1)
    np.testing.assert_allclose(later["enclosure"].gain_radius, box.gain_radius, rtol=0.1)
    assert "no proof" in repr(later["no enclosure"])
    condition = solution.condition(norm="entrywise")
    assert later["regulator"].condition(norm="entrywise") == later["entrywise"]
    assert later["entrywise"].entry == condition.entry
    np.testing.assert_allclose(later["entrywise"].influence["A"], condition.influence["A"])


def test_factored_solutions_are_still_analysed(later):
    for name, solution in later["factored"].items():
        figures, Z = later["factored_figures"][name], solution.Z
        assert type(solution.equation) is getattr(factored, name.split()[0])
        np.testing.assert_array_equal(Z, figures["Z"])
        assert solution.error_bound == figures["error_bound"]
        assert solution.error_estimate == figures["error_estimate"]
        assert solution.residual_norm < 1e-10
        assert solution.condition().value == pytest.approx(figures["condition"], rel=0.1)
        if "from a gain" not in name:
            again = solution.equation.solve().Z
            np.testing.assert_allclose(again @ again.T, Z @ Z.T, rtol=1e-7)
    assert isinstance(later["error"], mateq.NoSolutionError)
    assert len(later["error"].Z) == 2
    assert later["function"] is factored.hankel_singular_values


def test_real_and_proven_radii_can_still_be_drawn(later):
    for name, radius in later["radii"].items():
        figures = radius.lower, radius.upper, radius.point, radius.proven
        assert figures == later["radius_figures"][name]
        if "real" in name:
            axes = mateq.plots.radius_map(radius, ax=Figure().subplots(), time_limit=0.02)
            assert axes.get_title().startswith("Real stability")
