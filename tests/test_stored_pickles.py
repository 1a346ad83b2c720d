"""What a release has pickled opens in every later one. The files in stored/ are never made anew."""

import pickle

import numpy as np
import pytest
from support import HERE

import mateq


def test_a_pickle_names_no_private_module():
    solution = mateq.Riccati(1, 1, 1).solve()
    results = [solution, solution.condition(), mateq.stability_radius(-1), mateq.load]
    assert b"mateq." not in pickle.dumps(results)


def test_the_pickles_of_0_1_0():
    stored = pickle.loads((HERE / "stored" / "0.1.0.pickle").read_bytes())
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
