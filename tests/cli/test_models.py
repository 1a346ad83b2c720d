"""The command line on real state-space models, as their authors saved them."""

import json

import numpy as np
import pytest
from support import cases

from mateq._cli import main

pytestmark = cases.needs_shared


@pytest.mark.parametrize("kind", ["lyapunov", "riccati"])
@pytest.mark.parametrize("model", ["CDplayer", "iss1_2", "cbm", "build", "tl"])
def test_models_are_solved_to_the_last_digits(kind, model, capsys, tmp_path):
    output = tmp_path / "X.npy"
    assert (
        main(
            [
                "solve",
                kind,
                "--model",
                str(cases.model_path(model)),
                "--json",
                "--output",
                str(output),
            ]
        )
        == 0
    )
    report = json.loads(capsys.readouterr().out)
    A, B, C, E = cases.model(model, "ABCE")
    assert report["n"] == len(A)
    assert report["error_bound"] <= 1e-13
    assert 1 <= report["condition"] < 1e13
    assert report["sep"] > 0

    X = np.load(output)
    if kind == "lyapunov":
        terms = [A @ X @ E.T, E @ X @ A.T, B @ B.T]
    else:
        K = B.T @ X @ E
        terms = [A.T @ X @ E, E.T @ X @ A, -K.T @ K, C.T @ C]
        assert report["slowest_pole"]["re"] < 0
    assert np.abs(sum(terms)).max() < 1e-8 * np.abs(terms).max()


@pytest.mark.parametrize(
    ("kind", "model"), [("lyapunov", "peec"), ("riccati", "peec"), ("lyapunov", "mna1")]
)
def test_models_with_a_singular_descriptor_are_refused(kind, model, capsys):
    assert main(["solve", kind, "--model", str(cases.model_path(model))]) == 1
    assert "E is singular" in capsys.readouterr().err
