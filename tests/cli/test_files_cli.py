"""The command line on files of every format, `--check`, and the examples of its page."""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from support.cli import rows_of, save, strict_json
from test_cli import A, B, Q

import mateq
from mateq._cli import main
from mateq._files import ENDINGS, write_matrices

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
    assert "(FILE:decimal=comma)" in refuse("radius surjectivity a.csv")
    arguments = "lyapunov A=a.csv:decimal=comma --uncertainty A=0.1 Q=a.csv:decimal=comma:index=no"
    assert solve(arguments).item() == -0.5
    words = "A=a.csv:decimal=comma Q=a.csv:decimal=comma"
    assert "input" in refuse(f"solve lyapunov {words} --output a.csv")
    assert "leave out :A" in refuse("solve lyapunov data.npz:A")


def test_the_shapes_of_the_equation_settle_doubts(run, solve):
    texts = {
        "a": "0,1\n-2.5,-0.3",
        "b": "0\n0.5",
        "q": "0,1\n2,0\n0,1",
        "w": "0\n0.01",
        "x": "0,1\n1,2",
    }
    for name, text in texts.items():
        Path(name).write_text(text)
    expected = mateq.Riccati([[0, 1], [-2.5, -0.3]], [0, 0.5], np.diag([2, 1])).solve().X
    assert np.allclose(solve("riccati Q=q B=b A=a --start x --uncertainty B=w"), expected, 1e-14, 0)
    rows = rows_of(run("solve riccati A=a B=b Q=q"))
    assert rows["shapes"] == "A is 2 x 2, B is 2 x 1, Q is 2 x 2"
    assert rows["labels"] == "Q: '0 1' in line 1"
    inputs = strict_json(run("radius controllability A=a B=b --json"))["inputs"]
    assert inputs["B"] == {"shape": [2, 1], "labels": [], "warning": None}


def test_a_doubt_that_the_shapes_leave_is_printed(capsys, solve, refuse):
    Path("b").write_text("0 5\n1 3\n2 0.5")
    Path("r").write_text("2")
    assert "(FILE:index=yes)" in refuse("solve riccati A=data.npz B=b Q=data.npz")
    expected = mateq.Riccati(A, [5, 3, 0.5], Q, 2).solve().X
    assert np.array_equal(solve("riccati A=data.npz B=b Q=data.npz R=r"), expected)
    assert "no reading has the shape that B" in refuse("solve riccati A=r B=b Q=r")
    Path("b").write_text("1 5\n2 3\n3 4")
    assert main(["solve", "riccati", "A=data.npz", "B=b", "Q=data.npz", "--json"]) == 0
    out, err = capsys.readouterr()
    assert err == f"mateq: warning: {strict_json(out)['inputs']['B']['warning']}\n"
    assert "It may also be 3 x 1" in err


def test_models_in_structs(solve, refuse):
    E = np.diag([1.0, 2, 4])
    save("m.mat", Problem={"A": A, "B": B, "aux": {"E": E}}, Ts=0.1)
    expected = mateq.Lyapunov(A, B @ B.T, E=E).solve().X
    assert np.array_equal(solve("lyapunov --model m.mat"), expected)
    save("m.mat", one={"A": A, "B": B, "Q": Q}, two={"A": 2 * A})
    assert "m.mat:one" in refuse("solve riccati m.mat")
    for inputs in ("m.mat:one", "A=m.mat:one.A B=m.mat Q=m.mat"):
        assert np.array_equal(solve(f"riccati {inputs}"), X)


def test_what_is_out_of_reach_in_a_struct_is_named(capsys, refuse):
    models = np.array([(A,), (2 * A,)], [("A", object)])
    save("m.mat", models=models, sys={"A": A, "B": B, "Q": Q}, R=np.eye(1))
    for inputs in ("m.mat:models", "m.mat:models.A", "A=m.mat:models.A"):
        assert "an array of structs" in refuse(f"radius stability {inputs}")
    assert main(["solve", "riccati", "m.mat"]) == 0
    assert "R, store it beside the others" in capsys.readouterr().err


@pytest.mark.parametrize("title", ["r", "R ", " s"])
def test_a_sheet_with_nearly_the_name_is_mentioned(capsys, title):
    write_matrices(Path("m.xlsx"), {"A": A, "B": B, "Q": Q, title: np.eye(2)})
    assert main(["solve", "riccati", "m.xlsx"]) == 0
    assert f"{title!r} in m.xlsx is not used" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="no file can have such a name")
@pytest.mark.parametrize(
    "command", ["solve lyapunov --check data.npz:Q", "batch lyapunov --out \a"]
)
def test_names_are_only_names(capsys, command):
    for name, status in (("-5dB\x1b[31m\n.npz", 0), ("--missing\x9b\u202e.npz", 2)):
        if status == 0:
            save(name, A=A, Q=Q)
        assert main([*command.split(), "--", name]) == status
        printed = "".join(capsys.readouterr())
        assert printed.replace("\n", "").isprintable()
        assert "unrecognized" not in printed
        assert not re.search(r"\n *\.npz", printed)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
def test_a_failed_write_gives_its_cause():
    script = f"""if True:
        import resource, numpy as np
        from mateq._cli import main
        for n in (2, 40):
            np.savez(f"{{n}}.npz", A=-np.eye(n) - 0.001, Q=np.eye(n))
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
        for n, ending in [(2, ".xlsx"), *((40, ending) for ending in {ENDINGS})]:
            main(["solve", "lyapunov", f"{{n}}.npz", "--output", "X" + ending])
    """
    errors = subprocess.run(
        [sys.executable, "-Bc", script], capture_output=True, text=True, check=True
    ).stderr
    assert errors.splitlines() == [
        f"mateq: cannot write X{e}: File too large" for e in (".xlsx", *ENDINGS)
    ]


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
