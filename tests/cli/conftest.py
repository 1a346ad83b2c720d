"""Fixtures that run the command `mateq`."""

import numpy as np
import pytest

from mateq._cli import main


@pytest.fixture
def run(capsys):
    """Runs a command that must succeed, and returns what it printed."""

    def run(command):
        status = main(command.split())
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return run


@pytest.fixture
def solve(run):
    """Returns the X of `mateq solve`."""

    def solve(arguments):
        run(f"solve {arguments} --output X.npy")
        return np.load("X.npy")

    return solve


@pytest.fixture
def refuse(capsys):
    """Runs a command that must fail with one line, and returns that."""

    def refuse(command, status=2):
        assert main(command.split()) == status
        out, err = capsys.readouterr()
        assert out == ""
        assert err.startswith("mateq: ")
        assert err.count("\n") == 1
        return err

    return refuse
