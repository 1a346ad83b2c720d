"""Feeding problems to a pool in chunks, and taking the results back as they come."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from numbers import Integral
from threading import Event
from typing import Any, TypeVar

from mateq._batch._blas import one_blas_thread
from mateq._batch._chunks import chunks
from mateq._batch._dask import dask_pool
from mateq._batch._pool import Pool
from mateq._errors import InputError, MateqError, TooLargeError
from mateq._progress import stopped_by
from mateq._threads import usable_cores

Result = TypeVar("Result")

# Enough to keep the workers busy while results travel, and few enough to bound the memory.
_CHUNKS_PER_WORKER = 3
# The longest sleep, in seconds: on Windows, Ctrl-C does not end a wait.
_PATIENCE = 0.25


def run_batch(
    entries: Sequence[int],
    prepare: Callable[[int], Callable[[], Result]],
    deliver: Callable[[int, Result | MateqError], None],
    executor: object,
    workers: int | None,
) -> None:
    """For each problem i, calls `prepare(i)()` on a worker and gives the outcome to `deliver`.

    `prepare` and `deliver` run in the calling thread: the first shortly before the problem's turn,
    the second in the order of completion. A MateqError of the first two steps is an outcome. Any
    other exception cancels the work that is pending.

    Args:
        entries: how many numbers the data of each problem have, roughly.
    """
    pending: dict[Any, list[int]] = {}
    finished = Event()

    def submit(chunk: range) -> None:
        tasks = {}
        for index in chunk:
            if isinstance(task := _attempt(partial(prepare, index)), MateqError):
                deliver(index, task)
            else:
                tasks[index] = task
        if tasks:
            future = pool.submit(partial(_solve_chunk, list(tasks.values()), abandoned))
            pending[future] = list(tasks)
            future.add_done_callback(lambda _: finished.set())

    def collect() -> None:
        finished.wait(_PATIENCE)
        finished.clear()
        for future in [future for future in pending if future.done()]:
            try:
                outcomes = future.result()
            except pool.fatal:
                outcomes = [_killed(len(pending[future])) for _ in pending[future]]
            for index, outcome in zip(pending.pop(future), outcomes, strict=True):
                deliver(index, outcome)

    with _open_pool(executor, workers) as (pool, abandoned):
        try:
            size = pool.size()
            for chunk in chunks(entries, size):
                while len(pending) >= _CHUNKS_PER_WORKER * size:
                    collect()
                    size = pool.size()
                submit(chunk)
            while pending:
                collect()
        finally:
            for future in pending:
                pool.cancel(future)


@contextmanager
def _open_pool(executor: object, workers: int | None) -> Iterator[tuple[Pool, Event | None]]:
    """The pool; and for threads, an event that tells them when the batch has ended."""
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
    ):
        raise InputError(f"workers must be a positive integer, not {workers!r}")
    with ExitStack() as stack:
        if executor is None:
            threads = ThreadPoolExecutor(workers or usable_cores(), thread_name_prefix="mateq")
            executor = stack.enter_context(threads)
        abandoned = None
        if isinstance(executor, ThreadPoolExecutor):
            # A limit that the caller has set can be changed from the caller's thread only.
            stack.enter_context(one_blas_thread())
            abandoned = Event()
            stack.callback(abandoned.set)
        if pool := dask_pool(executor, workers):
            yield pool, None
        elif isinstance(executor, Executor):
            yield Pool(executor, workers), abandoned
        else:
            raise InputError(
                "executor must be a concurrent.futures executor or a Dask Client, not "
                f"{executor!r}; for a number of threads, pass workers="
            )


def _solve_chunk(
    tasks: Sequence[Callable[[], Result]], abandoned: Event | None
) -> list[Result | MateqError]:
    """What a worker runs."""
    with one_blas_thread(), stopped_by(abandoned):
        return [_attempt(task) for task in tasks if not (abandoned and abandoned.is_set())]


def _attempt(task: Callable[[], Result]) -> Result | MateqError:
    try:
        return task()
    except MateqError as error:
        # The frames of a traceback would keep all the matrices of the failed solve alive.
        error.__cause__ = error.__context__ = None
        return error.with_traceback(None)
    except MemoryError:
        return TooLargeError("the problem is too large for the memory that is free")


def _killed(count: int) -> MateqError:
    others = f", or on one of the {count - 1} sent with it" if count > 1 else ""
    return TooLargeError(
        f"one worker after another died on this problem{others}, most likely for lack of memory"
    )
