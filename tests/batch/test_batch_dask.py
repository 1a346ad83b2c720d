"""Batches on a real Dask cluster: a scheduler and two worker processes on loopback."""

import json
import os
import re
import socket
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support import ROOT
from support.batch import (
    Acting,
    assert_solved,
    blas_threads,
    die,
    die_once,
    local_cluster,
    regulator,
    regulators,
)

import mateq
from mateq._batch import solve_many
from mateq._cli import main
from mateq._cli._batch import _cluster
from mateq._cli._batch._job import Job

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_cluster(2, tmp_path_factory.mktemp("dask")) as client:
        yield client


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Of a batch of 12 files. Its paths mean nothing to the workers, which are elsewhere."""
    monkeypatch.chdir(tmp_path)
    for seed in range(12):
        np.savez(f"{seed}.npz", **regulator(seed))
    return ["batch", "riccati", "*.npz", "--out", "out", "--json", "--scheduler"]


def after(action, task):
    action()
    return task()


def precede(monkeypatch, name, action):
    """Has the worker that solves this file call `action` first."""
    load = Job.load
    monkeypatch.setattr(
        Job,
        "load",
        lambda job, path: (
            partial(after, action, load(job, path)) if path.name == name else load(job, path)
        ),
    )


@pytest.mark.parametrize("as_executor", [False, True])
def test_results_come_from_the_workers(client, as_executor, monkeypatch):
    equations = regulators(30)
    items = [*equations, mateq.Riccati(1, 0, 1), Acting(os.getpid), Acting(blas_threads)]
    executor = client.get_executor() if as_executor else client
    *results, failure, process, threads = solve_many(items, executor, condition=True)
    assert_solved(equations, results)
    assert isinstance(failure, mateq.NoSolutionError)
    assert process.seen != os.getpid()
    assert threads.seen == {1}
    assert executor.submit(abs, -1).result() == 1
    monkeypatch.setattr(mateq.Riccati, "_model", None)
    assert all(result.condition().value > 1 for result in results)


def test_an_executor_keeps_to_its_workers(client):
    address, pid = next(iter(client.run(os.getpid).items()))
    results = solve_many([Acting(os.getpid)] * 12, client.get_executor(workers=[address]))
    assert {result.seen for result in results} == {pid}


def test_a_large_equation_travels_without_a_warning(client):
    if "large-graph-warning-threshold" not in distributed.config["distributed"]["admin"]:
        pytest.skip("this Dask has no setting to stop its advice")
    equation = Acting(partial(len, bytes(12_000_000)))
    assert solve_many([equation], client)[0].seen == 12_000_000


def test_a_closed_client_is_refused(client):
    with distributed.Client(client.scheduler.address, set_as_default=False) as closed:
        pass
    with pytest.raises(mateq.InputError, match="closed"):
        solve_many(regulators(1), closed)


def test_a_worker_is_not_taken_for_a_scheduler(client, command, capsys):
    assert main([*command, next(iter(client.nthreads()))]) == 2
    assert "Worker answers there" in capsys.readouterr().err


def test_a_failure_of_the_cluster_is_one_line(client, command, capsys, monkeypatch):
    precede(monkeypatch, "5.npz", partial(__import__, "not_on_the_workers"))
    assert main([*command, client.scheduler.address]) == 2
    assert "failed (ModuleNotFoundError" in capsys.readouterr().err


def test_the_commands_in_the_manual(client, tmp_path, monkeypatch, capsys):
    page = ROOT.joinpath("docs/batches.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    for name in ("plants", "spare"):
        Path(name).mkdir()
    for seed, name in enumerate(["fan", "pump", "valve"]):
        scipy.io.savemat(f"plants/{name}.mat", regulator(seed))
    np.savez("spare/pump.npz", **regulator(3))
    examples = re.findall(r"^\$ mateq (.*)\n([^$`]*)", page, re.MULTILINE)
    assert len(examples) == page.count("\n$ ") > 0
    for words, shown in examples:
        assert main(words.replace("$SCHEDULER", client.scheduler.address).split()) == 0
        assert capsys.readouterr().out == shown
    for name in ("fan.X.npy", "fan.json", "pump-spare-*.json"):
        assert list(Path("results").glob(name))


def test_no_result_is_lost_with_a_worker(client, tmp_path):
    equations = regulators(60)
    killer = Acting(partial(die_once, tmp_path / "killed"))
    results = solve_many([*equations[:30], killer, *equations[30:]], client)
    assert (tmp_path / "killed").exists()
    assert results.pop(30).X == 1
    assert_solved(equations, results)


def test_no_file_is_lost_with_a_worker(client, command, tmp_path, capsys, monkeypatch):
    precede(monkeypatch, "4.npz", partial(die_once, tmp_path / "killed"))
    assert main([*command, client.scheduler.address]) == 0
    assert Path("killed").exists()
    assert json.loads(capsys.readouterr().out)["solved"] == 12
    for seed, equation in enumerate(regulators(12)):
        np.testing.assert_allclose(np.load(f"out/{seed}.X.npy"), equation.solve().X, rtol=1e-12)
    assert main(command[:-1]) == 0
    assert json.loads(capsys.readouterr().out)["reused"] == 12


def test_an_equation_that_kills_its_workers_is_an_error_in_its_place(client, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    (failure,) = solve_many([Acting(die)], client)
    assert isinstance(failure, mateq.TooLargeError)
    assert "died" in str(failure)


@pytest.mark.parametrize("peer", ["closed", "silent", "mistyped"])
def test_an_unreachable_scheduler_is_one_line(command, capsys, monkeypatch, peer):
    monkeypatch.setattr(_cluster, "_CONNECT_TIMEOUT", 0.3)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if peer == "silent":
            server.listen()
        port = "port" if peer == "mistyped" else server.getsockname()[1]
        assert main([*command, f"tcp://127.0.0.1:{port}"]) == 2
    err = capsys.readouterr().err
    assert err.startswith(f"mateq: cannot reach a Dask scheduler at tcp://127.0.0.1:{port}")
    assert err.count("\n") == 1
    assert not Path("out").exists()
