"""Equations that report on their worker or act on it, and a Dask cluster on loopback."""

import os
import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

import mateq


def regulator(seed, n=4):
    rng = np.random.default_rng(seed)
    return {"A": rng.standard_normal((n, n)), "B": rng.standard_normal((n, 2)), "Q": np.eye(n)}


def regulators(count):
    return [mateq.Riccati(**regulator(seed)) for seed in range(count)]


def assert_solved(equations, results):
    assert len(results) == len(equations)
    for equation, result in zip(equations, results, strict=True):
        np.testing.assert_allclose(result.X, equation.solve().X, rtol=1e-12, atol=1e-14)


def blas_threads():
    """Of NumPy's and SciPy's libraries; other tests load more."""
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    ours = [
        pool for pool in pools if Path(pool["filepath"]).parent.name.startswith(("numpy", "scipy."))
    ]
    return {pool["num_threads"] for pool in ours or pools}


class Acting(mateq.Lyapunov):
    """Calls `action` where it is solved, and attaches what that returns to the solution."""

    def __init__(self, action):
        super().__init__(-1, 2)
        self._action = action

    def solve(self, **options):
        seen = self._action()
        solution = super().solve(**options)
        solution.seen = seen
        return solution


def die():
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def die_once(marker):
    """Kills the first process that calls it."""
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return
    die()


@contextmanager
def local_cluster(workers, directory):
    """A client of worker processes, which are started again if they die."""
    import dask
    import distributed

    with (
        # On a busy machine, the cluster would give up on a worker that is still starting again.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(directory),
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client
