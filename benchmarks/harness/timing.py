"""Times in units of one n x n GEMM, which carry over between machines better than seconds."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from time import perf_counter, process_time, sleep
from typing import TypeVar

import numpy as np
from scipy.linalg.blas import dgemm, zgemm

from harness.inputs import CLASSES, Data, Matrix

Result = TypeVar("Result")


@dataclass(frozen=True)
class Answer:
    """What mateq computed, and the seconds until it had X and until it had the condition too."""

    X: Matrix
    bound: float
    condition: float | None
    solving: float
    in_all: float

    def seconds(self, condition: bool) -> float:
        return self.in_all if condition else self.solving


def mateq_answer(kind: str, data: Data, *, condition: bool) -> Answer:
    """The time includes the construction of the equation. The factorization is not kept."""
    start = perf_counter()
    solution = CLASSES[kind](**data).solve()
    X, bound = solution.X, solution.error_bound
    solved = perf_counter()
    value = solution.condition().value if condition else None
    return Answer(X, bound, value, solved - start, perf_counter() - start)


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
