"""One BLAS thread for each worker, since the workers already fill the cores.

A limit holds for the whole process in some libraries (OpenBLAS on pthreads), and for one thread in
others (MKL, OpenMP). Limits of the first kind are shared: the first thread to come sets them, and
the last to leave restores them. Each thread then limits for itself whatever is left.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock, Thread
from typing import Any

from mateq._threads import loaded_blas


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Any threads may be inside at once, and leave in any order."""
    with _shared_limit:
        left = [lib.filepath for lib in loaded_blas().lib_controllers if lib.get_num_threads() != 1]
        with loaded_blas().select(filepath=left).limit(limits=1):
            yield


class _SharedLimit:
    def __init__(self) -> None:
        self._users = 0
        self._limiter: Any = None
        self.renew_lock()

    def renew_lock(self) -> None:
        """A forked process may inherit a lock that no thread of its own will release."""
        self._lock = Lock()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                loaded_blas()  # Here, so that a failure reaches the caller.
                _in_passing_thread(self._set)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                _in_passing_thread(self._limiter.restore_original_limits)

    def _set(self) -> None:
        self._limiter = loaded_blas().limit(limits=1)


def _in_passing_thread(action: Callable[[], None]) -> None:
    """Leaves every per-thread limit as it is.

    Besides, threadpoolctl ignores all other threads as long as the one that set a limit lives.
    """
    thread = Thread(target=action)
    thread.start()
    thread.join()


_shared_limit = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared_limit.renew_lock)
