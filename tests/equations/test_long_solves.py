"""Stages on a terminal, Ctrl-C, and work that cannot fit."""

import io
import signal
import sys
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
from support.sparse_arrays import eye_array

import mateq
from mateq import _memory, _progress

CLEAR = "\r\x1b[K"


class Terminal(io.StringIO):
    """Calls `on_write` with each text."""

    def __init__(self, on_write=lambda text: None):
        super().__init__()
        self.on_write = on_write

    def isatty(self):
        return True

    def write(self, text):
        self.on_write(text)
        return super().write(text)


@pytest.fixture(scope="module")
def equation():
    A = np.random.default_rng(0).standard_normal((500, 500)) / 25 - 2 * np.eye(500)
    return mateq.Lyapunov(A, np.eye(500))


def test_a_terminal_sees_the_stages_and_is_left_clean(equation, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    equation.solve().condition()
    lines = terminal.getvalue().split(CLEAR)
    stages = ["Schur form", "bounding the error", "refining", "estimating norms"]
    places = [lines.index(f"mateq: {stage} ...") for stage in stages]
    assert places == sorted(places)
    assert lines[-1] == ""


def test_a_pipe_sees_nothing(equation, capsys):
    equation.solve()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("stream", [None, object()])
def test_a_solve_does_not_depend_on_standard_error(equation, monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    assert equation.solve().error_bound < 2e-16


def test_ctrl_c_stops_a_solve_before_its_next_stage(equation, monkeypatch, press_ctrl_c):
    seen = []

    def press_once(text):
        seen.append(text)
        if len(seen) == 1:
            press_ctrl_c()

    monkeypatch.setattr(sys, "stderr", Terminal(press_once))
    with pytest.raises(KeyboardInterrupt):
        equation.solve()
    assert [text for text in seen if text] == [f"{CLEAR}mateq: Schur form ...", CLEAR]
    assert equation.solve().error_bound < 2e-16


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="no interval timer")
def test_a_signal_reaches_into_the_core(equation, monkeypatch):
    """It comes while the core has the thread, so only a checkpoint can notice it."""
    stages = []

    def start_timer(stage):
        stages.append(stage)
        if len(stages) == 1:
            signal.setitimer(signal.ITIMER_REAL, 0.005)

    monkeypatch.setattr(_progress, "report_stage", start_timer)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            equation.solve()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert "refining" not in stages


def test_an_abandoned_worker_stops_in_the_middle_of_its_equation(equation):
    event = threading.Event()
    event.set()

    def work():
        with _progress.stopped_by(event):
            equation.solve()

    with ThreadPoolExecutor(1) as pool, pytest.raises(CancelledError):
        pool.submit(work).result()


def test_any_other_thread_stays_out_of_the_interpreter(equation, monkeypatch):
    """It gets no signals and shows no stage, so waiting for the GIL would only slow it."""
    stages = []
    monkeypatch.setattr(_progress, "report_stage", stages.append)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(equation.solve).result().proven
    assert stages == []


def test_a_sparse_matrix_too_large_to_make_dense_is_refused_with_its_size():
    huge = eye_array(10**6, format="csr")
    with pytest.raises(mateq.TooLargeError, match=r"\(1000000, 1000000\).* 119,209\.3 GiB"):
        mateq.Lyapunov(huge, huge)


def test_an_equation_that_needs_more_than_the_leanest_is_refused_sooner(monkeypatch):
    A = -np.eye(1024)
    monkeypatch.setattr(_memory, "machine_memory", lambda: 20 * A.nbytes)
    mateq.Lyapunov(A, A)
    for make in (lambda: mateq.Riccati(A, A, A), lambda: mateq.Lyapunov(A, A * 1j)):
        with pytest.raises(mateq.TooLargeError, match=r"would need 0\.\d GiB"):
            make()


@pytest.mark.parametrize("figure", ["condition", "perturbation_bound"])
def test_exact_norms_of_a_large_equation_are_refused(equation, figure):
    solution = equation.solve()
    arguments = [{"A": 1e-9}] if figure == "perturbation_bound" else []
    with pytest.raises(mateq.TooLargeError, match=r'method="exact".* would need [\d,.]+ GiB'):
        getattr(solution, figure)(*arguments, method="exact")
