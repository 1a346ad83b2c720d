"""`mateq solve --uncertainty`."""

import json

import numpy as np
import pytest

from mateq._cli import main


@pytest.fixture
def scalar(tmp_path):
    """x = q / (2 |a|) = 1."""
    np.savez(tmp_path / "scalar.npz", A=[[-2.0]], Q=[[4.0]])
    return str(tmp_path / "scalar.npz")


def test_the_bounds_are_relative_and_the_file_may_come_last(scalar, capsys):
    assert main(["solve", "lyapunov", "--json", "--uncertainty", "A=0.2", "Q=0.1", scalar]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["local"] == pytest.approx(0.3)
    assert report["non_local"] == pytest.approx(1.1 / 0.8 - 1)
    assert report["tolerance"] == pytest.approx(5)
    assert report["rigorous"] is True


def test_sizes_outside_the_domain_get_no_number(scalar, capsys):
    assert main(["solve", "lyapunov", scalar, "--uncertainty", "A=2"]) == 0
    text = capsys.readouterr().out
    assert "non-local     inf" in text
    assert "tolerance     0.499 times" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("Z=1", "'Z'"),
        ("A=-1", "size for A"),
        ("A=nan", "size for A"),
        ("A", "NAME=SIZE"),
        ("A=1 Q=x", "Q=x"),
        ("A=1 A=2", "twice"),
    ],
)
def test_bad_sizes_are_bad_input(scalar, capsys, words, message):
    assert main(["solve", "lyapunov", scalar, "--uncertainty", *words.split()]) == 2
    assert message in capsys.readouterr().err
