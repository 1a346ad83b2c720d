"""A script ends cleanly, whatever its daemon threads are solving."""

import os
import subprocess
import sys

import pytest

SETUP = """
import atexit, os, sys, threading, time
import numpy as np, scipy.sparse

def stable(n):
    return np.random.default_rng(0).normal(size=(n, n)) / n**0.5 - 2 * np.eye(n)

def repeat(work):
    begun = threading.Event()
    def loop():
        begun.set()
        while True:
            work()
    threading.Thread(target=loop, daemon=True).start()
    begun.wait()

class Slow:
    # Gives up the GIL during the exit, so that the other threads ask for it then.
    def __del__(self, sleep=time.sleep):
        sleep(0.05)

sys.modules["slow"] = Slow()
"""

EVERYTHING = """
import mateq
from mateq import _core, factored

A, I = stable(6), np.eye(6)
solution = mateq.Riccati(A, I, I).solve()
large = mateq.Lyapunov(stable(300), np.eye(300))
heat = scipy.sparse.diags([1.0, -2.5, 1.0], [-1, 0, 1], (200, 200))
def called_back(X):
    time.sleep(0.001)
    return X
operator = _core.real.operator_of(called_back, called_back, (3, 3), (3, 3))
by_rows = np.ones((300, 300))
for work in [
    lambda: mateq.Lyapunov(A, I).solve().condition(),
    lambda: solution.enclosure({"A": 1e-6}),
    lambda: mateq.stability_radius(A),
    lambda: factored.Lyapunov(heat, np.ones(200)).solve().condition(),
    lambda: _core.real.entrywise(by_rows),
    operator.estimate_one_norm,
    large.solve,
]:
    repeat(work)
time.sleep(0.3)
"""

IDLE = """
from mateq import factored

def keep():
    solution = factored.Lyapunov(scipy.sparse.diags([-1.0, -2.0]), [1, 1]).solve()
    solved.set()
    time.sleep(100)
solved = threading.Event()
repeat(keep)
solved.wait()
"""

LAST_WORDS = """
asked, answered = threading.Event(), threading.Event()
atexit.register(lambda: (asked.set(), print(answered.wait(60))))
import mateq

def serve():
    asked.wait()
    mateq.Lyapunov(stable(20), np.eye(20)).solve()
    answered.set()
threading.Thread(target=serve, daemon=True).start()
"""

FORK = """
import signal, warnings
import mateq

warnings.simplefilter("ignore", DeprecationWarning)
repeat(mateq.Lyapunov(stable(300), np.eye(300)).solve)
time.sleep(0.02)
if (child := os.fork()) == 0:
    signal.alarm(30)
else:
    print(os.waitpid(child, 0)[1])
"""


def outcome(script, **variables):
    done = subprocess.run(
        [sys.executable, "-c", SETUP + script],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | variables,
    )
    return done.returncode, done.stdout, done.stderr


def test_threads_in_the_core_or_called_back_from_it_end_with_the_script():
    assert outcome(IDLE + EVERYTHING, OPENBLAS_NUM_THREADS="2") == (0, "", "")


def test_an_exit_handler_still_gets_a_result_from_a_daemon():
    assert outcome(LAST_WORDS) == (0, "True\n", "")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_forked_process_does_not_wait_for_threads_of_its_parent():
    assert outcome(FORK, OPENBLAS_NUM_THREADS="1") == (0, "0\n", "")
