"""The command line on files of every format, `--check`, and the examples of its page."""

import doctest
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from test_cli import A, B, Q, refuse, rows_of, run, save, solve, strict_json  # noqa: F401

import mateq
from mateq._cli import main
from mateq._files import ENDINGS, write_matrices

# ruff: noqa: F811

X = mateq.Riccati(A, B, Q).solve().X
PAGE = ROOT / "docs" / "command-line.md"


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("data.npz", A=A, B=B, Q=Q)


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_format_goes_in_and_out(run, ending):
    for name, matrix in {"A": A, "B": B}.items():
        write_matrices(Path(name + ending), {name: matrix})
    inputs = f"A=A{ending} B=B{ending}"
    solved = strict_json(run(f"solve riccati {inputs} Q=data.npz --output X{ending} --json"))
    assert np.array_equal(mateq.load(f"X{ending}"), X)
    checked = strict_json(run(f"solve riccati data.npz --check X{ending} --json"))
    assert checked["error_bound"] < 1e-15
    assert checked["condition"] == pytest.approx(solved["condition"])
    radius = strict_json(run(f"radius stability A{ending} --json"))
    assert radius["value"] == pytest.approx(mateq.stability_radius(A).value)


def test_workbooks_and_scripts_hold_whole_problems(run, solve):
    data = {"A": A, "B": B, "C": Q, "Q": Q}
    write_matrices(Path("in.xlsx"), data)
    Path("in.m").write_text("".join(f"{name} = {M.tolist()};\n" for name, M in data.items()))
    expected = mateq.controllability_radius(A, B).value
    for file in ("in.xlsx", "in.m", "in.xlsx:header=no"):
        assert np.array_equal(solve(f"riccati {file}"), X)
        for inputs in (file, f"--model {file}", f"A={file} B={file}"):
            report = strict_json(run(f"radius controllability {inputs} --json"))
            assert report["value"] == pytest.approx(expected)


def test_options_behind_a_file(solve, refuse):
    Path("a.csv").write_text("-0,5")
    assert "(FILE:decimal=comma)" in refuse("solve lyapunov A=a.csv Q=a.csv")
    arguments = "lyapunov A=a.csv:decimal=comma --uncertainty A=0.1 Q=a.csv:decimal=comma:index=no"
    assert solve(arguments).item() == -0.5
    words = "A=a.csv:decimal=comma Q=a.csv:decimal=comma"
    assert "input" in refuse(f"solve lyapunov {words} --output a.csv")
    assert "leave out :A" in refuse("solve lyapunov data.npz:A")


def test_check_bounds_the_error(run):
    np.savetxt("X.csv", X, "%.6e", ",")
    given = np.loadtxt("X.csv", delimiter=",")
    error = np.abs(given - X).max() / np.abs(given).max()
    report = strict_json(run("solve riccati data.npz --check X.csv --json --uncertainty A=1e-6"))
    assert report["error_bound"] == pytest.approx(error, rel=1e-3)
    assert report["residual"] == np.abs(mateq.Riccati(A, B, Q).residual(given)).max()
    assert report["non_local"] > 0
    rows = rows_of(run("solve riccati data.npz --check X.csv"))
    assert rows["X checked"] == "X.csv"
    assert rows["accuracy"] == f"{int(-np.log10(error))} digits right"


def test_check_compares_with_the_selected_solution(run):
    save("X.npz", P=mateq.Riccati(A, B, Q).solve(select="antistabilizing").X, other=X)
    command = "solve riccati data.npz --check X.npz:P"
    assert strict_json(run(f"{command} --json"))["error_bound"] > 0.1
    assert strict_json(run(f"{command} --json --select antistabilizing"))["error_bound"] < 1e-15


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        ("lyapunov", {"A": 0, "Q": 1, "X": 1}),
        ("lyapunov", {"A": -1, "Q": 1, "X": 0}),
        ("riccati", {"A": 1, "B": 0, "Q": 1, "X": 1}),
        ("discrete-riccati", {"A": 2, "B": 1, "Q": -1, "X": -1}),
        ("rational", {"A": 1, "Q": 1, "X": 0}),
    ],
)
@pytest.mark.parametrize("size", ["0.1", "10%"])
def test_check_reports_where_there_is_no_bound(run, kind, data, size):
    save("in.npz", **data)
    command = f"solve {kind} in.npz --check in.npz --uncertainty A={size}"
    report = strict_json(run(f"{command} --json"))
    assert report["error_bound"] is None
    assert {"n", "condition", "sep"} <= report.keys()
    assert rows_of(run(command))["error bound"].startswith("inf: ")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("data.npz:Q --output X.npy", "--output does not go with --check"),
        ("data.npz:Q --method schur", "--method does not go with --check"),
        ("data.npz:Q --marginal", "--marginal does not apply"),
        ("data.npz:B", "X must have shape (3, 3)"),
        ("data.npz", "--check data.npz:VARIABLE"),
    ],
)
def test_bad_checks(refuse, options, cause):
    assert cause in refuse(f"solve lyapunov data.npz --check {options}")


def test_plot(run, refuse):
    assert "must end in" in refuse("solve riccati data.npz --plot X.npy")
    assert rows_of(run("solve riccati data.npz --plot X.svg"))["plot saved to"] == "X.svg"
    assert "<svg" in Path("X.svg").read_text()


def test_shell_examples_of_the_page(capsys):
    """`cat` shows a file, which is here made from what it shows."""
    blocks = re.findall(r"```console\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    examples = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks), re.MULTILINE)
    assert len(examples) == PAGE.read_text("utf-8").count("\n$ ") > 0
    for command, shown in examples:
        program, *words = shlex.split(command)
        if program == "cat":
            Path(*words).write_text(shown, "utf-8")
            continue
        main(words)
        printed = "".join(capsys.readouterr())
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


def test_one_variable_is_not_taken_twice_unasked(capsys):
    save("lone.npz", A=-np.eye(2))
    assert main(["solve", "lyapunov", "Q=lone.npz", "A=lone.npz"]) == 2
    assert "lone.npz has no variable Q" in capsys.readouterr().err
    assert main(["solve", "lyapunov", "Q=lone.npz:A", "A=lone.npz"]) == 0
