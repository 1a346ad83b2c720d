"""The command `mateq`, as a user meets it."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.cli import rows_of, save, strict_json

import mateq
from mateq._cli import main

A = np.array([[-0.5, 0.25, 0], [0, -0.25, 0.5], [0.125, 0, -0.75]])
B = np.array([[1.0, 0], [2, 1], [0, 3]])
C = np.array([[1.0, 0, 2]])
E = np.array([[2.0, 1, 0], [0, 2, 0], [0, 0, 3]])
G = B @ B.T
Q = np.diag([1.0, 2, 3])
R = np.array([[2.0, 1], [1, 3]])
S = B / 16


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("data.npz", A=A, B=B, Q=Q)


# Input


@pytest.mark.parametrize("file", ["in.npz", "in.mat"])
@pytest.mark.parametrize(
    ("kind", "build", "data"),
    [
        ("lyapunov", mateq.Lyapunov, {"A": A, "Q": Q}),
        ("lyapunov", mateq.Lyapunov, {"A": A + 1j * Q, "Q": Q, "E": E}),
        ("discrete-lyapunov", mateq.DiscreteLyapunov, {"A": A, "Q": Q}),
        ("sylvester", mateq.Sylvester, {"A": A, "B": R, "C": B}),
        ("riccati", mateq.Riccati, {"A": A, "B": B, "Q": Q, "R": R, "E": E, "S": S}),
        ("riccati", mateq.Riccati.from_g, {"A": A, "G": G, "Q": Q}),
        ("discrete-riccati", mateq.DiscreteRiccati, {"A": A, "B": B, "Q": Q, "R": R}),
        ("discrete-riccati", mateq.DiscreteRiccati.from_g, {"A": A, "G": G, "Q": Q}),
    ],
)
def test_each_kind_gives_what_the_library_gives(solve, run, file, kind, build, data):
    save(file, **data, notes=np.array([{"any": "thing"}]))
    expected = build(**data).solve()
    assert np.array_equal(solve(f"{kind} {file}"), expected.X)
    report = strict_json(run(f"solve {kind} --json {file}"))
    assert report["n"] == 3
    assert report["error_bound"] == expected.error_bound
    assert report["condition"] == pytest.approx(expected.condition().value)
    assert report["sep"] == pytest.approx(expected.condition().sep)
    assert report["relative"].keys() == data.keys()


def test_matrices_come_from_separate_files(solve):
    np.save("a.npy", A)
    save("weights.mat", Q=np.eye(3), Qw=Q)
    save("only.npz", weight=R)
    X = solve("riccati A=a.npy B=data.npz --json Q=weights.mat:Qw R=only.npz")
    assert np.array_equal(X, mateq.Riccati(A, B, Q, R).solve().X)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no colons in names")
def test_paths_may_hold_colons_and_equals_signs(solve):
    save("k=1.npz", A=A, Q=Q)
    save("at.12:30.npz", A=A, W=Q)
    expected = mateq.Lyapunov(A, Q).solve().X
    assert np.array_equal(solve("lyapunov k=1.npz"), expected)
    assert np.array_equal(solve("lyapunov A=at.12:30.npz Q=at.12:30.npz:W"), expected)


@pytest.mark.parametrize("options", [{"format": "4"}, {"do_compression": True}])
def test_other_matlab_formats(solve, options):
    scipy.io.savemat("in.mat", {"A": scipy.sparse.csc_array(A), "Q": Q}, **options)
    assert np.array_equal(solve("lyapunov in.mat"), mateq.Lyapunov(A, Q).solve().X)


@pytest.mark.parametrize(
    ("kind", "equation"),
    [
        ("lyapunov", mateq.Lyapunov(A, G, E=E)),
        ("discrete-lyapunov", mateq.DiscreteLyapunov(A, G, E=E)),
        ("riccati", mateq.Riccati(A, B, C.T @ C, E=E)),
        ("discrete-riccati", mateq.DiscreteRiccati(A, B, C.T @ C, E=E)),
    ],
)
def test_model_uses_only_its_state_space_matrices(solve, kind, equation):
    save("model.mat", A=A, B=B, C=C, E=E, Q=Q, R=R, S=S, G=G)
    assert np.array_equal(solve(f"{kind} --model model.mat"), equation.solve().X)


@pytest.mark.parametrize(
    ("file", "convert"),
    [
        ("model.mat", lambda M: (60 * M).astype(np.uint8)),
        ("model.mat", lambda M: scipy.sparse.csc_array((9000 * M).astype(np.int16))),
        ("model.mat", lambda M: M != 0),
        ("model.npz", lambda M: (M / 7).astype(">f4")),
        ("model.npz", lambda M: M + 1j * np.flip(M)),
    ],
)
def test_model_is_converted_before_any_product(solve, file, convert):
    save(file, A=A, B=convert(B), C=convert(C), E=np.empty((0, 0)))
    b, c = (M.toarray() if hasattr(M, "toarray") else M for M in (convert(B), convert(C)))
    b, c = b.astype(complex), c.astype(complex)
    for kind, equation in {
        "lyapunov": mateq.Lyapunov(A, b @ b.conj().T),
        "riccati": mateq.Riccati(A, b, c.conj().T @ c),
    }.items():
        np.testing.assert_allclose(solve(f"{kind} --model {file}"), equation.solve().X, rtol=1e-12)


def test_model_may_have_vectors(solve):
    save("model.npz", A=A, B=B[:, 0], C=C[0])
    expected = mateq.Riccati(A, B[:, :1], C.T @ C).solve().X
    assert np.array_equal(solve("riccati --model model.npz"), expected)


# Reports and options


def test_report_for_people(run):
    solution = mateq.Riccati(A, B, Q).solve()
    condition = solution.condition()
    rows = rows_of(run("solve riccati data.npz"))
    assert rows["data"] == "A, B, Q from data.npz"
    assert rows["accuracy"] in ("15 digits right", "16 digits right")
    assert 1 <= float(rows["error bound"].split()[0]) / solution.error_bound < 1.1
    assert float(rows["condition"].split()[0]) == pytest.approx(condition.value, rel=0.01)
    for name, value in condition.relative.items():
        assert f"{name} {value / condition.value:.0%}" in rows["condition"]
    assert float(rows["sep"]) == pytest.approx(condition.sep, rel=0.01)
    assert complex(rows["slowest pole"]).real == pytest.approx(solution.poles.real.max(), rel=1e-5)


def test_slowest_discrete_pole_has_the_largest_modulus(run):
    save("in.npz", A=np.diag([0.5, -0.9]), B=np.zeros(2), Q=np.eye(2))
    assert rows_of(run("solve discrete-riccati in.npz"))["slowest pole"] == "-0.9, modulus 1 - 0.1"


def test_json_has_null_for_infinity(run):
    save("in.npz", A=np.empty((0, 0)), Q=np.empty((0, 0)))
    assert strict_json(run("solve lyapunov in.npz --json"))["sep"] is None


def test_select(solve):
    expected = mateq.Riccati(A, B, Q).solve(select="antistabilizing").X
    assert np.array_equal(solve("riccati data.npz --select antistabilizing"), expected)


def test_marginal_is_offered_and_works(solve, refuse):
    save("in.npz", A=1, B=1, Q=-1)  # (x − 1)² = 0, with the pole 0.
    assert "--marginal" in refuse("solve riccati in.npz", 1)
    assert solve("riccati in.npz --marginal").item() == pytest.approx(1, abs=1e-6)


def test_demo(run):
    report = run("demo")
    assert report.count("digits right") == 2
    assert "gain radius" in report
    assert report.isascii()


def test_module_is_the_command():
    def call(*words):
        command = [sys.executable, "-m", "mateq", *words]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert call("--version").stdout == f"mateq {mateq.__version__}\n"
    failed = call("solve", "lyapunov", "absent.mat")
    assert (failed.returncode, failed.stderr.count("\n")) == (2, 1)


# Output


@pytest.mark.parametrize("shift", [0, 1j], ids=["real", "complex"])
@pytest.mark.parametrize(
    ("file", "load"),
    [
        ("X.NPY", np.load),
        ("X.npz", lambda file: dict(np.load(file))["X"]),
        ("X.mat", lambda file: scipy.io.loadmat(file)["X"]),
        ("X.csv", lambda file: np.loadtxt(file, complex, delimiter=",")),
        ("X.txt", lambda file: np.loadtxt(file, complex)),
    ],
)
def test_output_keeps_every_bit(run, file, load, shift):
    data = {"A": A + shift * Q, "B": R, "C": B * 1e-20}
    save("data.npz", **data)
    Path(file).write_text("an earlier result")
    run(f"solve sylvester data.npz --output {file}")
    assert np.array_equal(load(file), mateq.Sylvester(**data).solve().X)
    assert set(os.listdir()) == {"data.npz", file}


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("X.xyz", "must end in"),
        ("absent/X.npy", "no directory"),
        ("folder.npy", "is a directory"),
        ("singular.npz", "input"),
        ("folder.npy/../singular.npz", "input"),
        ("link.npz", "input"),
    ],
)
def test_bad_output_is_refused_before_solving(refuse, output, cause):
    save("singular.npz", A=0, Q=1)
    os.mkdir("folder.npy")
    os.link("singular.npz", "link.npz")
    assert cause in refuse(f"solve lyapunov A=singular.npz Q=singular.npz:Q --output {output}")


def test_full_disk_leaves_the_old_output(refuse, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    Path("X.csv").write_text("old")
    assert "No space left" in refuse("solve lyapunov data.npz --output X.csv")
    assert Path("X.csv").read_text() == "old"
    assert set(os.listdir()) == {"data.npz", "X.csv"}


# Failures


@pytest.mark.parametrize(
    ("kind", "data", "cause"),
    [
        ("lyapunov", {"A": np.diag([1, -1]), "Q": np.eye(2)}, "no unique solution"),
        ("lyapunov", {"A": A, "Q": Q, "E": np.diag([1, 1, 0])}, "E is singular"),
        ("riccati", {"A": 1, "B": 0, "Q": 1}, "stabiliz"),
    ],
)
def test_no_solution_exits_with_1_and_writes_nothing(refuse, kind, data, cause):
    save("data.npz", **data)
    assert cause in refuse(f"solve {kind} data.npz --output X.npy", 1)
    assert os.listdir() == ["data.npz"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "required"),
        ("demo data.npz", "unrecognized"),
        ("solve stein data.npz", "discrete-lyapunov"),
        ("solve lyapunov data.npz --fast", "--fast"),
        ("solve lyapunov", "exactly one way"),
        ("solve lyapunov data.npz --model data.npz", "exactly one way"),
        ("solve lyapunov data.npz Q=data.npz", "exactly one way"),
        ("solve lyapunov absent.mat", "absent.mat: No such file"),
        ("solve lyapunov .", "directory"),
        ("solve lyapunov A=data.npz", "missing Q"),
        ("solve lyapunov A=data.npz A=data.npz", "twice"),
        ("solve lyapunov A=data.npz Q=", "followed by a file"),
        ("solve lyapunov A=data.npz Z=data.npz", "no matrix Z"),
        ("solve lyapunov A=data.npz Q=data.npz:W", "no variable W; it holds A, B, Q"),
        ("solve lyapunov A=data.npz Q=data.npz E=data.npz", "E=data.npz:VARIABLE"),
        ("solve lyapunov A=data.npz:B Q=data.npz", "A must be square"),
        ("solve lyapunov data.npz --marginal", "--marginal does not apply"),
        ("solve riccati data.npz --select best", "antistabilizing"),
        ("solve riccati --model data.npz", "no variable C"),
        ("solve sylvester --model data.npz", "--model does not apply"),
    ],
)
def test_bad_arguments(refuse, command, cause):
    assert cause in refuse(command)


@pytest.mark.parametrize(
    ("arguments", "data", "cause"),
    [
        ("lyapunov", {"A": A * np.nan, "Q": Q}, "NaN"),
        ("lyapunov", {"A": {"field": A}, "Q": Q}, "struct"),
        ("lyapunov", {"A": A, "B": B, "C": C}, "use --model"),
        ("riccati", {"A": A, "B": B, "G": G, "Q": Q}, "B, G do not go together"),
        ("riccati", {"A": A, "G": G, "Q": Q, "E": E}, "E, G do not go together"),
        ("riccati --model", {"A": A, "B": B, "C": B}, "C must have 3 columns"),
        ("lyapunov --model", {"A": A, "B": C}, "B must have 3 rows"),
        ("lyapunov --model", {"A": A, "B": B * 1e200}, "square of B"),
        ("lyapunov --model", {"A": A, "B": B * 1e-200}, "square of B"),
        ("lyapunov", {"A": scipy.sparse.csc_array((10**9, 10**4)), "Q": Q}, "GiB"),
    ],
)
def test_bad_data(refuse, arguments, data, cause):
    save("in.mat", **data)
    assert cause in refuse(f"solve {arguments} in.mat")


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("in.mat", b"", "empty"),
        ("in.mat", b"# Created by Octave 9.1.0\n", "no numbers"),
        ("in.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "truncated"),
        ("in.mat", b"MATLAB 5.0 MAT-file", "truncated"),
        ("in.mat", b"Octave-1-L\0\1\0\0\0A", "-v7"),
        ("in.npz", b"PK\3\4\0\0", "truncated"),
        ("in.npy", b"\x80\x04\x95\x05\0\0", "pickled"),
        ("in.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as .xlsx"),
        ("in.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor a known format"),
    ],
)
def test_foreign_files(refuse, file, content, cause):
    Path(file).write_bytes(content)
    assert cause in refuse(f"solve lyapunov A={file} Q=data.npz")


class LeavesATrace:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


@pytest.mark.parametrize("file", ["in.npy", "in.npz"])
def test_pickles_are_never_loaded(refuse, file):
    (np.save if file == "in.npy" else np.savez)(file, np.array([LeavesATrace()]))
    assert "pickled" in refuse(f"solve lyapunov A={file} Q=data.npz")
    assert not Path("unpickled").exists()


WRITERS = {
    "plain.mat": scipy.io.savemat,
    "packed.mat": lambda file, data: scipy.io.savemat(file, data, do_compression=True),
    "old.mat": lambda file, data: scipy.io.savemat(file, data, format="4"),
    "packed.npz": lambda file, data: np.savez_compressed(file, **data),
}


@pytest.mark.parametrize("file", WRITERS)
def test_file_cut_inside_an_optional_matrix_is_refused(refuse, file):
    WRITERS[file](file, {"A": A, "Q": Q})
    start = Path(file).stat().st_size
    WRITERS[file](file, {"A": A, "Q": Q, "E": E})
    whole = Path(file).read_bytes()
    for length in range(start + 1, len(whole), 3):
        Path(file).write_bytes(whole[:length])
        assert "truncated" in refuse(f"solve lyapunov {file}")


@pytest.mark.parametrize("field", [32, 46], ids=["comment length", "name"])
def test_damaged_archive_directory_does_not_hide_a_matrix(refuse, field):
    save("in.npz", A=A, Q=Q, other=B, E=E)
    damaged = bytearray(Path("in.npz").read_bytes())
    damaged[damaged.rindex(b"other.npy") - 46 + field] ^= 0x40
    Path("in.npz").write_bytes(damaged)
    assert "corrupt" in refuse("solve lyapunov in.npz")


@pytest.mark.parametrize("file", WRITERS)
def test_damaged_bytes_never_crash(capsys, file):
    sparse = scipy.sparse.csc_array(A) if file in ("plain.mat", "packed.mat") else A
    WRITERS[file](file, {"A": sparse, "Q": Q})
    whole = Path(file).read_bytes()
    expected = mateq.Lyapunov(A, Q).solve()
    for position in range(0, len(whole), 4):  # Type codes, sizes and indices start here.
        damaged = bytearray(whole)
        damaged[position] ^= 0x48
        Path(file).write_bytes(damaged)
        status = main(["solve", "lyapunov", file, "--json"])
        out, err = capsys.readouterr()
        assert err.count("\n") == (status != 0)
        if status == 0 and file.startswith("packed"):  # These have checksums.
            assert strict_json(out)["error_bound"] == expected.error_bound
