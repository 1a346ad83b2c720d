"""The command `mateq batch`, without a cluster."""

import io
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support.batch import regulator
from support.cli import save

import mateq
from mateq._cli import main
from mateq._cli._batch import _store
from mateq._cli._batch._job import Job


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        save(f"in/{name}.npz", **regulator(seed))


def contents(directory):
    return {path.name: path.read_bytes() for path in Path(directory).iterdir()}


@pytest.fixture
def batch(capsys):
    """Runs a batch into `out`, and returns the files of its summary."""

    def batch(arguments="riccati in/*", status=0, out="out"):
        assert main(["batch", *arguments.split(), "--out", out, "--json"]) == status
        return json.loads(capsys.readouterr().out)["files"]

    return batch


def statuses(files):
    return " ".join(file["status"] for file in files)


def assert_right(files):
    for file in files:
        source = file["input"]
        data = scipy.io.loadmat(source) if source.endswith(".mat") else dict(np.load(source))
        expected = mateq.Riccati(*(data[name] for name in "ABQ")).solve().X
        np.testing.assert_allclose(np.load(file["output"]), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "options", ["", "--method schur", "--select antistabilizing", "--uncertainty A=1e-6 Q=1e-8"]
)
def test_a_result_is_that_of_solve(batch, capsys, options):
    batch(f"riccati {options} in/a.npz in/b.npz")
    assert contents("out").keys() == {"a.X.npy", "a.json", "b.X.npy", "b.json"}
    assert main(f"solve riccati in/b.npz --json --output X.npy {options}".split()) == 0
    report = json.loads(Path("out/b.json").read_text())
    assert report.pop("batch")["format_version"] == 1
    assert report == json.loads(capsys.readouterr().out)
    assert np.array_equal(np.load("out/b.X.npy"), np.load("X.npy"))


def test_models_integers_and_formats(batch):
    save("model.mat", A=-1, B=2, C=1, Q=7)
    batch("lyapunov --model model.mat --format csv")
    assert Path("out/model.X.csv").read_text() == "2.0\n"
    save("r.npz", A=2, Q=3)
    batch("rational r.npz --sign -1 --format mat")
    assert scipy.io.loadmat("out/r.X.mat")["X"] == 4


def test_failures_do_not_stop_the_rest(batch, capsys):
    save("in/a.npz", A=1, B=0, Q=1)
    assert statuses(batch(status=1)) == "no_solution solved solved"
    Path("in/0.npz").write_text("not an archive")
    save("d.npz", **regulator(4))
    assert main(["batch", "riccati", "in/*", "absent.npz", "in", "d.npz", "--out", "out"]) == 2
    out, err = capsys.readouterr()
    assert " ".join(out.split()) == (
        "files 7 solved 1 reused 2 no solution 1 bad input 3 results in out"
    )
    causes = ["0.npz", "a.npz: ", "absent.npz: No such file", "in: it is a directory"]
    assert all(cause in line for cause, line in zip(causes, err.splitlines(), strict=True))
    assert {name[0] for name in contents("out")} == set("bcd")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("riccati --out out", "at least one FILE"),
        ("riccati in/*", "--out"),
        ("riccati in/* --out in/a.npz", "cannot make the directory"),
        ("riccati in/* --out out --workers 0", "--workers"),
        ("riccati in/* --out out --format doc", "must end in"),
        ("riccati in/* --out out --exponent 3", "--exponent does not apply"),
        ("lyapunov in/* --out out --marginal", "--marginal does not apply"),
        ("sylvester in/* --out out --model", "--model does not apply"),
        ("riccati in/* --out out --scheduler 127.0.0.1:1", "pip install"),
    ],
)
def test_a_bad_command_is_refused_once(arguments, message, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["batch", *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_inputs_with_one_stem_keep_their_own_results(batch):
    names = ["in/a.npz", "in/a.mat", "other/in/a.npz", "more/A.npz"]
    for seed, name in enumerate(names):
        save(name, **regulator(seed))
    files = batch(f"riccati {' '.join(names)} ./in/../in/a.npz")
    assert len({file["output"].lower() for file in files}) == len(files) == 4
    assert_right(files)
    assert batch("riccati in/a.mat") == [files[1] | {"status": "reused"}]


def test_a_later_run_does_not_take_the_name_of_an_earlier_input(batch):
    save("other/a.npz", **regulator(9))
    assert_right(batch("riccati in/a.npz") + batch("riccati other/a.npz"))
    assert statuses(batch("riccati other/a.npz in/a.npz")) == "reused reused"


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_no_input_is_overwritten(batch, link):
    source = "out/a.X.npz" if link is None else "z.npz"
    Path("out").mkdir()
    save(source, **regulator(5))
    if link is not None:
        link(Path(source).resolve(), "out/a.X.npz")
    before = Path(source).read_bytes()
    assert statuses(batch(f"riccati in/a.npz {source} --format npz")) == "solved solved"
    assert Path(source).read_bytes() == Path("out/a.X.npz").read_bytes() == before


@pytest.mark.parametrize("text", ['{"notes": 1}', "[]", '{"batch": {"format_version": 2}}'])
def test_json_of_another_program_or_a_later_release_is_left_alone(batch, text):
    Path("in/a.json").write_text(text)
    assert_right(batch("riccati in/a.npz", out="in"))
    assert Path("in/a.json").read_text() == text


def test_a_result_that_cannot_be_written_fails_alone(batch):
    Path("out/b.X.npy").mkdir(parents=True)
    assert statuses(batch(status=2)) == "solved bad_input solved"


def test_a_second_run_writes_nothing_even_after_a_move(batch, monkeypatch):
    batch()
    for name in ("in", "out"):
        shutil.move(name, f"moved/{name}")
    monkeypatch.chdir("moved")
    monkeypatch.setattr(Job, "load", None)
    assert statuses(batch("riccati in/* --workers 1")) == "reused reused reused"


@pytest.mark.parametrize("step", ["write_matrices", "write_report"])
def test_an_interrupted_run_goes_on(batch, monkeypatch, capsys, step):
    write, calls = getattr(_store, step), []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise KeyboardInterrupt
        write(*arguments)

    monkeypatch.setattr(_store, step, interrupted)
    assert main(["batch", "riccati", "in/*", "--out", "out", "--workers", "1"]) == 130
    assert capsys.readouterr().err == "mateq: interrupted\n"
    files = batch()
    assert statuses(files) == "reused solved solved"
    assert len(contents("out")) == 6
    assert_right(files)


def rewrite_unnoticeably():
    before = os.stat("in/b.npz")
    save("in/b.npz", **regulator(7))
    os.utime("in/b.npz", ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    "change",
    [
        rewrite_unnoticeably,
        lambda: os.remove("out/b.X.npy"),
        lambda: os.remove("out/b.json"),
        lambda: shutil.copy("out/a.X.npy", "out/b.X.npy"),
        lambda: os.truncate("out/b.json", 40),
    ],
)
def test_a_changed_or_damaged_result_is_solved_again(batch, change):
    batch()
    change()
    files = batch()
    assert statuses(files) == "reused solved reused"
    assert len(contents("out")) == 6
    assert_right(files)


@pytest.mark.parametrize(
    "other",
    [
        "discrete-riccati",
        "riccati --model",
        "riccati --marginal",
        "riccati --select antistabilizing",
        "riccati --format mat",
        "riccati --uncertainty A=1e-9",
    ],
)
def test_other_settings_are_solved_again(batch, other):
    save("m.npz", **regulator(0), C=np.eye(4))
    batch("riccati m.npz")
    assert statuses(batch(f"{other} m.npz") + batch(f"{other} m.npz")) == "solved reused"
    assert len(contents("out")) == 2


def test_a_changed_start_is_solved_again(batch):
    for scale in (1, 2):
        np.save("start.npy", scale * np.eye(4))
        assert statuses(batch("riccati in/a.npz --start start.npy")) == "solved"


def test_a_failure_removes_a_result_only_if_its_input_has_changed(batch):
    batch()
    before = contents("out")
    batch("riccati in/* --method mistyped", status=2)
    assert contents("out") == before
    save("in/b.npz", A=1, B=0, Q=1)
    batch(status=1)
    assert {name[0] for name in contents("out")} == set("ac")


def test_a_record_of_the_first_format_is_understood(batch):
    Path("one.npz").write_bytes(b"")
    Path("out").mkdir()
    Path("out/one.X.npy").write_bytes(b"")
    nothing = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
    record = {
        "format_version": 1,
        "mateq": "0.1.0",
        "input": "../one.npz",
        "input_sha256": nothing,
        "settings": {"kind": "riccati", "model": False, "method": "qz"},
        "output": "one.X.npy",
        "output_sha256": nothing,
    }
    Path("out/one.json").write_text(json.dumps({"batch": record}))
    assert statuses(batch("riccati one.npz --method qz")) == "reused"


def test_few_large_files_are_in_memory_at_once(batch, monkeypatch):
    for index in range(20):
        save(f"large/{index}.npz", A=-1, Q=1, unused=np.zeros(20_000))
    load, ahead = Job.load, []

    def counting(job, path):
        ahead.append(len(ahead) - len(list(Path("out").glob("*.json"))))
        return load(job, path)

    monkeypatch.setattr(Job, "load", counting)
    batch("lyapunov large/* --workers 2")
    assert max(ahead) <= 6


def test_a_terminal_shows_a_bar(batch, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    batch()
    assert "0/3" in terminal.getvalue()


def test_a_failure_names_the_result_that_is_left_from_other_settings(batch, capsys):
    (solved,) = batch("riccati in/a.npz")
    (failed,) = batch("sylvester in/a.npz --format csv", status=2)
    assert failed["stale"] == solved["output"]
    assert main(["batch", "sylvester", "in/a.npz", "--out", "out"]) == 2
    assert "a.X.npy is left from an earlier run" in capsys.readouterr().err
    assert statuses(batch("riccati in/a.npz")) == "reused"


@pytest.mark.parametrize("name", ["p.m", "*.m"])
def test_options_behind_a_file_settle_its_doubts(batch, name):
    for entry, expected in (("1,5", 1.5), ("2,5", 2.5)):
        Path("p.m").write_text(f"A = [-0,5 0; 0 -0,5]\nQ = [{entry} 0; 0 1]\n")
        assert ":decimal=comma" in batch(f"lyapunov {name}", status=2)[0]["error"]
        (file,) = batch(f"lyapunov {name}:decimal=comma")
        assert np.array_equal(np.load(file["output"]), np.diag([expected, 1]))
        assert statuses(batch(f"lyapunov {name}:decimal=comma")) == "reused"
