"""One line of progress on a terminal, and stopping work that nobody waits for any more."""

import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

from mateq import _core

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


class Progress:
    """Shows nothing in the first second, and clears its line at the end."""

    def __init__(self) -> None:
        self._due = time.monotonic() + 1
        self._shown = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._shown:
            _write_line("")

    def show(self, text: str) -> None:
        """Replaces the line, a few times a second at most."""
        _stop_if_abandoned()
        if time.monotonic() >= self._due:
            self._due, self._shown = time.monotonic() + 0.2, True
            _write_line(text)


@contextmanager
def stopped_by(event: threading.Event | None) -> Iterator[None]:
    """Ctrl-C does not reach a worker thread. Within this, the event stops its work instead."""
    token = _abandoned.set(event)
    _core.watch_this_thread(event is not None)
    try:
        yield
    finally:
        _abandoned.reset(token)
        _core.watch_this_thread(False)


def report_stage(stage: str) -> None:
    """The core calls this between the steps of long work, and with no stage when that ends."""
    if stage:
        _stop_if_abandoned()
    _write_line(stage and f"mateq: {stage} ...")


def _stop_if_abandoned() -> None:
    if (event := _abandoned.get()) and event.is_set():
        raise CancelledError


def _write_line(text: str) -> None:
    """Only to a terminal, and not from workers, whose lines would overwrite each other."""
    processes = sys.modules.get("multiprocessing")
    if threading.current_thread() is not threading.main_thread() or (
        processes and processes.parent_process()
    ):
        return
    try:
        if sys.stderr.isatty():
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
    except (AttributeError, OSError, ValueError):
        # A stream that is closed, absent or only a logger is no reason to lose the result.
        return
