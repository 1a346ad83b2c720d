"""The entrywise condition and the enclosure, on the command line."""

import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support.cli import rows_of, strict_json

import mateq
from mateq._cli import main

A, B = np.array([[0.0, 1], [-400, -2]]), np.array([[0], [0.5]])
Q, R = np.diag([1e4, 1]), np.array([[0.01]])
WIDTHS = np.array([[0, 0], [4, 0.5]])


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("scalar.npz", A=[[-2.0]], Q=[[4.0]])  # x = q / (2 |a|) = 1.
    np.savez("spring.npz", A=A, B=B, Q=Q, R=R)
    np.savetxt("w.csv", WIDTHS, delimiter=",")
    scipy.io.savemat("w.mat", {"A": WIDTHS, "dA": WIDTHS, "minus": -WIDTHS, "i": 1j * WIDTHS})
    np.save("nan.npy", np.nan * WIDTHS)
    np.save("half.npy", 0.5)


@pytest.fixture
def run(capsys):
    def run(command, status=0):
        assert main(command.split()) == status
        out, err = capsys.readouterr()
        if "--json" in command:
            return strict_json(out)
        return err if status else rows_of(out)

    return run


def test_the_entrywise_condition_is_beside_the_normwise_one(run):
    # X = diag(1, 1e-6): only A[0, 0] and Q[0, 0] matter, each with the relative derivative 1.
    np.savez("stiff.npz", A=np.diag([-1, -1e6]), Q=2 * np.eye(2))
    report = run("solve lyapunov stiff.npz --json")
    assert report["condition"] > 1e5
    assert report["entrywise_condition"] == pytest.approx(2)
    assert report["entrywise_relative"] == pytest.approx({"A": 1, "Q": 1})
    assert sorted(report["most_influential"], key=lambda entry: entry["name"]) == [
        {"name": name, "row": 0, "column": 0, "influence": pytest.approx(1)} for name in "AQ"
    ]
    rows = run("solve lyapunov stiff.npz")
    assert rows["entrywise"].startswith("2 (")
    assert rows["key entries"] in ("A[0, 0] 1, Q[0, 0] 1", "Q[0, 0] 1, A[0, 0] 1")


@pytest.mark.parametrize(("width", "move"), [("20%", 0.25), ("half.npy", 1 / 3)])
def test_a_percentage_is_a_fraction_and_a_file_is_absolute(run, width, move):
    report = run(f"solve lyapunov --json --uncertainty A={width} scalar.npz")
    assert move <= report["radius"][0][0] <= 1.05 * move
    assert report["widths"] == {"A": 0.2 if "%" in width else width}
    assert report["gain_radius"] is report["reason"] is None
    assert not {"uncertainty", "non_local", "tolerance"} & report.keys()


@pytest.mark.parametrize("file", ["w.csv", "w.csv:delimiter=comma", "w.mat", "w.mat:dA"])
def test_the_radii_hold_every_corner_closely(run, file):
    report = run(f"solve riccati spring.npz --json --uncertainty A={file} B=2%")
    centre = mateq.Riccati(A, B, Q, R).solve()
    corners = [
        mateq.Riccati(A + WIDTHS * [k, c], B * (1 + 0.02 * b), Q, R).solve()
        for k, c, b in itertools.product((-1, 1), repeat=3)
    ]
    for key, name in ("radius", "X"), ("gain_radius", "gain"):
        moves = np.max([abs(getattr(s, name) - getattr(centre, name)) for s in corners], axis=0)
        assert (moves <= report[key]).all()
        assert np.max(report[key]) <= 1.3 * moves.max()


@pytest.mark.parametrize("output", ["out.npz", "out.mat", "out.xlsx"])
def test_the_text_and_the_output_have_the_radii(run, output):
    rows = run(f"solve riccati spring.npz --uncertainty A=1% B=2% --output {output}")
    solution = mateq.Riccati(A, B, Q, R).solve()
    box = solution.enclosure({"A": 0.01, "B": 0.02})
    expected = {"X": solution.X, "gain": solution.gain}
    for name, M in (expected | {"radius": box.radius, "gain_radius": box.gain_radius}).items():
        assert np.array_equal(mateq.load(output, name), M)
    assert 1 <= float(rows["X radius"].split()[0]) / box.radius.max() < 1.1
    assert 1 <= float(rows["X radius"].split()[5]) * solution.X.max() / box.radius.max() < 1.1
    assert np.allclose(np.array(rows["gain"].split(), float), solution.gain, rtol=1e-5)
    printed = np.array(rows[""].replace("+-", "").split(), float) / box.gain_radius
    assert ((printed >= 1) & (printed < 1.1)).all()


def test_a_file_for_one_matrix_gets_x_and_the_report_says_so(run):
    rows = run("solve lyapunov scalar.npz --uncertainty A=1% --output X.csv --plot p.svg")
    assert mateq.load("X.csv").item() == 1
    assert ".npz" in rows["X saved to"]
    assert "Influence of the entries of A" in Path("p.svg").read_text("utf-8")


def test_without_an_enclosure_there_is_a_reason_and_the_tolerance(run):
    command = "solve lyapunov scalar.npz --uncertainty A=200% --output out.npz"
    report = run(f"{command} --json")
    assert report["radius"] is None
    assert 0.45 < report["entrywise_tolerance"] < 0.5
    rows = run(command)
    assert rows["enclosure"] == f"none: {report['reason']}"
    assert 0.45 < float(rows["tolerance"].split()[0]) <= report["entrywise_tolerance"]
    assert mateq.load("out.npz").item() == 1


def test_a_marginal_solution_has_no_enclosure(run):
    np.savez("edge.npz", A=[[0.0]], B=[[1.0]], Q=[[0.0]])
    rows = run("solve riccati edge.npz --marginal --uncertainty B=1% --plot p.png")
    assert rows["enclosure"] == "none: the solution itself is not proven"


def test_the_radius_of_a_checked_x_includes_its_error(run):
    report = run("solve lyapunov scalar.npz --check half.npy --uncertainty Q=10% --json")
    assert 0.6 <= report["radius"][0][0] < 0.62


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("A=-1%", "not negative, not -1%"),
        ("A=nan%", "finite"),
        ("A=inf%", "finite"),
        ("A=-1", "not negative"),
        ("A=%", "'A=%'"),
        ("A=0,1%", "A=0.1%"),
        ("A=", "NAME=FILE"),
        ("Z=1%", "'Z'"),
        ("Z=w.csv", "'Z'"),
        ("A=lost.csv", "no file lost.csv"),
        ("B=w.csv", "shape (2, 1)"),
        ("A=half.npy", "shape (2, 2)"),
        ("A=nan.npy", "NaN"),
        ("A=w.mat:minus", "entry [1, 0] is -4"),
        ("A=w.mat:i", "real"),
        ("A=w.mat:lost", "lost"),
        ("Q=w.mat", "Q=w.mat:VARIABLE"),
        ("A=w.csv:heder=no", "heder"),
        ("A=1% A=w.csv", "twice"),
        ("A=1% B=1e-4", "mixes a norm, B=1e-4, with widths for each entry, A=1%"),
        ("B=1e-4 A=1%", "mixes"),
        ("B=1e-4 A=w.csv", "mixes"),
        ("A=w.csv B=1e-4", "mixes"),
    ],
)
def test_bad_widths_are_refused_before_the_work(run, monkeypatch, words, message):
    monkeypatch.setattr(mateq.Riccati, "solve", lambda self: pytest.fail("solved"))
    error = run(f"solve riccati spring.npz --uncertainty {words}", 2)
    assert "--uncertainty" in error
    assert message in error


def test_the_widths_are_not_overwritten(run):
    assert "input" in run("solve riccati spring.npz --uncertainty A=w.csv --output w.csv", 2)


def test_a_batch_solves_again_when_the_widths_change(run):
    command = "batch riccati --out out --uncertainty A=w.csv B=2% spring.npz"
    for factor in 1, 2:
        np.savetxt("w.csv", factor * WIDTHS, delimiter=",")
        assert run(command)["solved"] == "1"
        assert run(command)["reused"] == "1"
        stored = json.loads(Path("out/spring.json").read_bytes())
        assert stored.pop("batch")["format_version"] == 1
        assert stored == run("solve riccati spring.npz --json --uncertainty A=w.csv B=2%")
    assert run(command.replace("2%", "3%"))["solved"] == "1"


def test_the_workers_of_solve_many_keep_the_entrywise_condition(monkeypatch):
    (solution,) = mateq.solve_many([mateq.Lyapunov(-2, 4)], condition="entrywise")
    solution = pickle.loads(pickle.dumps(solution))
    monkeypatch.setattr(mateq.Solution, "_at_solution", property(lambda _: pytest.fail("again")))
    assert solution.condition(norm="entrywise").influence["A"].item() == pytest.approx(1)
    assert solution.condition().value == pytest.approx(2)
