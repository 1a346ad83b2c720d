"""What a batch needs of its workers, and how `concurrent.futures` gives it."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path
from typing import Any


class Pool:
    """The workers of an executor. `size` overrules its own count of them."""

    fatal: tuple[type[Exception], ...] = ()
    """What a task raises if it killed its workers, while the pool lives on."""

    def __init__(self, executor: Executor, size: int | None) -> None:
        self._executor = executor
        self._size = size

    def size(self) -> int:
        """How many tasks can run at once. The standard pools have no public way to say."""
        return self._size or getattr(self._executor, "_max_workers", None) or usable_cores()

    def submit(self, task: Callable[[], object]) -> Any:
        """A future, with `done`, `result` and `add_done_callback`."""
        return self._executor.submit(task)

    def cancel(self, future: Any) -> None:
        """Drops a task that has not begun."""
        future.cancel()


def usable_cores() -> int:
    """Those of this process's affinity, within the quota of its container."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # Without a quota there is no file, or it says "max".
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1
