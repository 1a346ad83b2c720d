"""One line of progress on a terminal, and stopping work that nobody waits for any more."""

import sys
import threading
import time
from concurrent.futures import CancelledError
from contextvars import ContextVar
from typing import Self

abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
"""In a worker thread, which Ctrl-C does not reach: the event that stops its work instead."""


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
        if time.monotonic() >= self._due:
            self._due, self._shown = time.monotonic() + 0.2, True
            _write_line(text)


def report_stage(stage: str) -> None:
    """The core calls this between the steps of long work, and with no stage when that ends."""
    if stage and (event := abandoned.get()) and event.is_set():
        raise CancelledError
    _write_line(stage and f"mateq: {stage} ...")


def _write_line(text: str) -> None:
    """Only to a terminal, and not from workers, whose lines would overwrite each other."""
    processes = sys.modules.get("multiprocessing")
    if threading.current_thread() is not threading.main_thread() or (
        processes and processes.parent_process()
    ):
        return
    try:
        if sys.stderr is not None and sys.stderr.isatty():
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
    except (OSError, ValueError):  # A closed terminal is no reason to lose the result.
        return
