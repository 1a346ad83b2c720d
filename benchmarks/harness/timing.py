"""Timers. Times in units of one n x n GEMM carry over between machines better than seconds."""

from collections.abc import Callable
from statistics import median
from time import perf_counter, process_time, sleep
from typing import TypeVar

import numpy as np
from scipy.linalg.blas import dgemm, zgemm

from harness.inputs import Matrix

Result = TypeVar("Result")


def repeated(work: Callable[[], Result], seconds: float = 0.03) -> list[Result]:
    """The results of as many calls as fill the time, and of one at least."""
    end = perf_counter() + seconds
    results = [work()]
    while perf_counter() < end:
        results.append(work())
    return results


def settle() -> None:
    """Waits out the threads of a BLAS, which spin after their work and would slow the next BLAS."""
    for _ in range(100):
        start = process_time()
        sleep(0.005)
        if process_time() - start < 0.001:
            return


def gemm_seconds(A: Matrix) -> float:
    """The median of a few products on SciPy's BLAS, which is the one that mateq runs on."""
    A = np.asfortranarray(A)
    gemm = zgemm if np.iscomplexobj(A) else dgemm
    return median(timed(lambda: gemm(1.0, A, A))[1] for _ in range(5))


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result, and the seconds that it took."""
    start = perf_counter()
    result = work()
    return result, perf_counter() - start


def cpu_timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The same in CPU seconds, for work on one thread."""
    start = process_time()
    result = work()
    return result, process_time() - start


def fastest(work: Callable[[], Result], repeats: int) -> tuple[Result, float]:
    """The result and the CPU seconds of the quickest of so many calls."""
    return min((cpu_timed(work) for _ in range(repeats)), key=lambda run: run[1])
