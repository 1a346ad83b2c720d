"""What a release has pickled opens in every later one. The files in stored/ are never made anew."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import STORED

import mateq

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
