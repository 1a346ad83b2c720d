"""What a batch needs of its workers, and how `concurrent.futures` gives it."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from mateq._threads import usable_cores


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
