"""The command `mateq radius`."""

import math
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.cli import rows_of, strict_json

import mateq

A = np.array([[-0.5, 2], [0, -0.25]])
B = np.array([[0.25], [0.125]])
C = np.array([[0.5, 0.125]])
# Example 3.10 of Son and Thuan.
EXAMPLE = {"W": [[0, 1, 2], [1, 0, 0]], "D": [[1], [1]], "E": [[1, 1, 0], [0, 0, 1]]}
BLOCKS = {"W": [[3, 4]], "D1": [[1]], "E1": np.eye(2), "D2": [[1]], "E2": 2 * np.eye(2)}
SYSTEMS = {
    "stabilizability": {"A": A, "B": B},
    "controllability": {"A": A, "B": B},
    "detectability": {"A": A, "C": C},
    "observability": {"A": A, "C": C},
    "stability": {"A": A},
}


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("system.npz", A=A, B=B, C=C)
    np.savez("example.npz", **EXAMPLE)
    np.savez("blocks.npz", **BLOCKS)


@pytest.fixture
def run(run):
    return lambda arguments: run(f"radius {arguments}")


@pytest.fixture
def rows(run):
    return lambda arguments: rows_of(run(arguments))


@pytest.fixture
def fields(run):
    return lambda arguments: strict_json(run(f"{arguments} --json"))


@pytest.fixture
def refuse(refuse):
    return lambda arguments: refuse(f"radius {arguments}")


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("kind", SYSTEMS)
def test_the_three_forms_agree_with_the_library(fields, kind, discrete):
    expected = getattr(mateq, f"{kind}_radius")(**SYSTEMS[kind], discrete=discrete)
    named = " ".join(f"{name}=system.npz" for name in SYSTEMS[kind])
    for data in ("system.npz", named, "--model system.npz"):
        found = fields(f"{kind} {data}{' --discrete' * discrete}")
        assert found["lower"] == pytest.approx(expected.lower, rel=1e-9)
        assert found["value"] == found["upper"] == pytest.approx(expected.upper, rel=1e-9)
        assert complex(found["point"]["re"], found["point"]["im"]) == pytest.approx(expected.point)
        assert (found["converged"], found["matrices"]) == (True, list(SYSTEMS[kind]))


def test_a_real_perturbation_and_a_proof(fields):
    np.savez("spiral.npz", A=[[-1, 100], [-1, -1]])
    found = fields("stability spiral.npz")
    assert (found["value"], found["real"], found["proven"]) == (
        pytest.approx(20 / 101),
        False,
        True,
    )
    found = fields("stability spiral.npz --real --output Delta.npy")
    assert (found["value"], found["real"], found["proven"]) == (pytest.approx(1), True, False)
    assert np.load("Delta.npy").dtype == float


@pytest.mark.parametrize(("norm", "radius"), [("1", 1), ("2", math.sqrt(5) / 2), ("inf", 1.5)])
def test_norms_and_the_saved_perturbation(fields, norm, radius):
    found = fields(f"surjectivity example.npz --norm {norm} --output Delta.npy")
    assert (found["value"], found["point"]) == (pytest.approx(radius), None)
    np.testing.assert_allclose(np.load("Delta.npy"), [[-0.5, -1]])


@pytest.mark.parametrize("radius", [1 / 3, 2 / 3])
def test_printed_bounds_are_rounded_outward(rows, radius):
    np.savez("scalar.npz", W=radius)
    report = rows("surjectivity scalar.npz")
    assert Fraction(report["lower bound"]) < radius < Fraction(report["upper bound"])
    assert float(report["upper bound"]) - float(report["lower bound"]) < 2e-8


def test_the_report_says_what_was_taken_as_structure(rows):
    np.savez("both.npz", A=-np.eye(2), D=2 * np.eye(2), E=4 * np.eye(2))
    report = rows("stability both.npz")
    assert report["data"] == "A, D, E from both.npz"
    assert report["perturbed"] == "A + D Delta E, with D and E taken as structure"
    assert float(report["upper bound"]) == pytest.approx(1 / 8)


@pytest.mark.parametrize("E", [np.eye(2), scipy.sparse.csc_array(np.eye(2)), np.zeros((0, 0))])
def test_a_model_has_no_structure(rows, E):
    scipy.io.savemat("model.mat", {"A": -np.eye(2), "D": 2 * np.eye(2), "E": E})
    report = rows("stability --model model.mat")
    assert report["perturbed"] == "A + Delta, unstructured"
    assert float(report["upper bound"]) == pytest.approx(1)


@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_descriptor_model_is_refused(refuse, kind):
    np.savez("model.npz", A=A, B=B, C=C, E=2 * np.eye(2))
    assert "descriptor model" in refuse(f"{kind} --model model.npz")


def test_blocks(rows):
    report = rows("surjectivity blocks.npz --output Delta.mat")
    assert report["perturbed"] == "W + D1 Delta1 E1 + D2 Delta2 E2"
    saved = scipy.io.loadmat("Delta.mat")
    np.testing.assert_allclose(saved["Delta1"], [[0, 0]])
    np.testing.assert_allclose(saved["Delta2"], [[-1.5, -2]])


def test_h_gives_the_lower_bound(fields):
    np.savez("gap.npz", W=[[1, 1]], D1=1, E1=[[1, 0]], D2=1, E2=[[0, 1]], H=2 * np.eye(2))
    found = fields("surjectivity gap.npz")
    assert found["lower"] == pytest.approx(math.sqrt(2) / 2)
    assert (found["upper"], found["converged"]) == (None, False)


def test_a_radius_of_zero_names_the_mode(rows):
    np.savez("lost.npz", A=np.diag([3.0, -1]), B=[[0], [1]])
    report = rows("stabilizability lost.npz")
    assert (report["upper bound"], report["mode"]) == ("0: not stabilizable as it is", "3")


def test_an_infinite_radius_saves_nothing(rows, fields):
    np.savez("safe.npz", A=-1, B=1, E=[[0, 1]])
    command = "stabilizability safe.npz --output Delta.npy"
    found = fields(command)
    assert [found[key] for key in ("lower", "upper", "value", "point", "output")] == [None] * 5
    assert rows(command)["Delta saved"] == "no: there is none"
    assert not Path("Delta.npy").exists()


@pytest.mark.parametrize(
    ("name", "start"), [("map.PNG", b"\x89PNG"), ("map.svg", b"<?xml"), ("map.pdf", b"%PDF")]
)
def test_a_plot_needs_no_pyplot(fields, monkeypatch, name, start):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert fields(f"detectability system.npz --plot {name}")["plot"] == name
    assert Path(name).read_bytes().startswith(start)


def test_an_infinite_radius_has_a_plot(rows):
    np.savez("safe.npz", A=-1, B=1, E=[[0, 1]])
    assert rows("stabilizability safe.npz --plot map.svg")["plot saved"] == "to map.svg"
    assert "Stabilizability radius inf" in Path("map.svg").read_text("utf-8")


def test_a_plot_is_checked_before_the_work(refuse):
    Path("map.png").symlink_to("system.npz")
    assert "one of the input files" in refuse("stability system.npz --output D.npy --plot map.png")
    assert not Path("D.npy").exists()


def test_rtol_and_time_limit_reach_the_search(fields):
    assert not fields("controllability system.npz --time-limit 0")["converged"]
    loose = fields("stability system.npz --rtol 0.1")
    assert 0.9 < loose["lower"] / loose["upper"] < 0.99


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("surjectivity example.npz --discrete", "--discrete does not apply"),
        ("surjectivity example.npz --rtol 0.1", "--rtol does not apply"),
        ("surjectivity --model system.npz", "--model does not apply"),
        ("surjectivity example.npz --plot map.png", "--plot does not apply"),
        ("stability system.npz --plot map.jpg", "must end in one of .png, .svg, .pdf"),
        ("stability system.npz --plot nowhere/map.png", "no directory"),
        ("stability system.npz --norm 1", "--norm does not apply"),
        ("stability system.npz --time-limit 0", "--time-limit does not apply"),
        ("stability system.npz --rtol 0", "--rtol must be"),
        ("stability A=system.npz D1=blocks.npz", "has no matrix D1"),
        ("stability system.npz --model system.npz", "exactly one way"),
        ("stability system.npz --output system.npz", "one of the input files"),
        ("controllability system.npz --time-limit -1", "--time-limit must be"),
        ("controllability system.npz --norm 3", "invalid choice"),
        ("controllability A=system.npz", "missing B"),
        ("surjectivity W=blocks.npz D1=blocks.npz", "missing E1"),
        ("surjectivity W=blocks.npz E2=blocks.npz", "missing D1, E1 before E2"),
        ("surjectivity W=blocks.npz H=blocks.npz:E1", "missing D1, E1"),
        ("surjectivity W=blocks.npz D=example.npz D1=blocks.npz", "do not go together"),
        ("surjectivity blocks.npz --output Delta.npy", "must end in .npz or .mat"),
    ],
)
def test_bad_input(refuse, arguments, cause):
    assert cause in refuse(arguments)
