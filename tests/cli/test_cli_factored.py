"""`mateq solve --factored`."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import mateq
from mateq import gallery
from mateq._cli import main
from mateq._files import MatrixFile

A, B, C = gallery.heat_plate(6, flow=5)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("plate.mat", {"A": A, "B": B, "C": C})


def solve(capsys, line):
    return main(["solve", *line.split()]), *capsys.readouterr()


def test_it_saves_the_factor_and_the_gain_and_checks_them(capsys):
    status, out, _ = solve(capsys, "riccati --factored --model plate.mat --output z.npz")
    assert status == 0
    assert "z.npz, with the gain K" in out
    dense, Z = mateq.Riccati(A, B, C.T @ C).solve(), mateq.load("z.npz", "Z")
    np.testing.assert_allclose(mateq.load("z.npz", "K"), dense.gain, rtol=1e-5)
    line = "riccati plate.mat --factored --check z.npz --json --condition"
    report = json.loads(solve(capsys, line)[1])
    error = np.linalg.norm(dense.X - Z @ Z.T, 2) / np.linalg.norm(dense.X, 2)
    assert report["error_estimate"] == pytest.approx(error, rel=0.1)
    assert error <= report["error_bound"] < 1e-7
    assert report["sep"] == pytest.approx(dense.condition().sep, rel=0.1)


def test_an_rtol_that_cannot_be_met_is_a_warning(capsys):
    status, _, err = solve(capsys, "lyapunov plate.mat --factored --rtol 0")
    assert status == 0
    assert "warning: --rtol 0 is not met" in err


def test_files_never_become_dense(capsys, tmp_path):
    n = 10**6
    huge = sp.coo_array(([-1.0, 2.0, 2.0], ([0, 0, n - 1], [0, n - 1, 0])), (n, n))
    scipy.io.savemat("a.mat", {"A": huge}, do_compression=True)
    scipy.io.mmwrite("a.mtx", huge, symmetry="symmetric")
    for name, variable in (("a.mat", "A"), ("a.mtx", "")):
        assert (MatrixFile(tmp_path / name).read(variable) != huge).nnz == 0
        status, _, err = solve(capsys, f"lyapunov A={name} Q={name}:{variable}".rstrip(":"))
        assert status == 2
        assert "use --factored" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sylvester plate.mat --factored", "--factored is for lyapunov"),
        ("lyapunov --model plate.mat --rtol 0", "--rtol goes with --factored"),
        ("lyapunov plate.mat --factored --method schur", "--method does not go with"),
        ("lyapunov plate.mat --factored --gain plate.mat", "--gain does not apply"),
        ("lyapunov plate.mat --factored --rtol -1", "--rtol must be"),
        ("lyapunov A=plate.mat --factored", "missing B"),
    ],
)
def test_bad_options(capsys, line, message):
    status, _, err = solve(capsys, line)
    assert status == 2
    assert message in err
