"""Peak memory, and the growth of time with n, of a solve with its condition. Prints Markdown.

Every X is checked. The memory part needs Linux, where a process can reset its peak.
"""

import argparse
import ctypes
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np
from harness import pages, report, verify
from harness.answers import Job, mateq_answer
from harness.inputs import KINDS, RICCATI_KINDS, label, random_data, with_g
from harness.timing import gemm_seconds, repeated, timed
from scipy.linalg.blas import dgemm
from threadpoolctl import threadpool_limits

ORDERS = (500, 1000, 2000, 5000)
# Shorter solves are repeated.
LEAST_SECONDS = 5.0
CLEAR_REFS, STATUS = Path("/proc/self/clear_refs"), Path("/proc/self/status")


def load_code(kind: str, n: int) -> None:
    mateq_answer(kind, random_data(kind, min(n, 100)), Job.CONDITION)


def peak_bytes() -> int:
    fields = dict(line.split(":", 1) for line in STATUS.read_text().splitlines())
    return 1024 * int(fields["VmHWM"].split()[0])


def memory_row(kind: str, from_g: bool, n: int, threads: int) -> list[str]:
    """To be run in a fresh process."""
    data = with_g(random_data(kind, n)) if from_g else random_data(kind, n)
    with threadpool_limits(limits=threads):
        load_code(kind, n)
        dgemm(1.0, data["A"], data["A"])  # Touches the buffers of SciPy's BLAS.
        # Freed memory that stayed resident would be used again without raising the peak.
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)
        CLEAR_REFS.write_text("5")
        before = peak_bytes()
        answer = mateq_answer(kind, data, Job.CONDITION)
        rise = peak_bytes() - before
    sizes = f"{rise / 1e6:.0f}", f"{rise / (8 * n**2):.1f}"
    return [label(kind, data), str(n), *sizes, f"{verify.worst_error(kind, data, [answer]):.0e}"]


def memory(options: argparse.Namespace) -> str:
    if not CLEAR_REFS.exists():
        return f"Memory was skipped: there is no {CLEAR_REFS} to reset the peak."
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        run = options.memory_order, options.threads
        forms = [(kind, False) for kind in KINDS] + [(kind, True) for kind in RICCATI_KINDS]
        rows = [pool.submit(memory_row, *form, *run).result() for form in forms]
    table = report.table(("Equation", "n", "MB", "n² doubles", "Error"), rows)
    if options.docs:
        pages.rewrite(pages.SUMMARY, "memory", table)
    caption = "The rise of the peak resident set, above the inputs, in a solve with its condition:"
    return f"{caption}\n\n{table}"


def time_order(n: int, threads: int) -> tuple[float, float, str]:
    """The seconds of a solve with its condition and of a GEMM, and the error."""
    data = random_data("lyapunov", n)
    with threadpool_limits(limits=threads):
        load_code("lyapunov", n)
        before = gemm_seconds(data["A"])
        least = LEAST_SECONDS * min(n / ORDERS[0], 1) ** 3
        work = partial(mateq_answer, "lyapunov", data, Job.CONDITION)
        answers, times = zip(*repeated(partial(timed, work), least), strict=True)
        gemm = fmean((before, gemm_seconds(data["A"])))
    seconds = median(times)
    print(f"n = {n}: {seconds:.3g} s", file=sys.stderr, flush=True)
    return seconds, gemm, f"{verify.worst_error('lyapunov', data, answers):.0e}"


def growth(options: argparse.Namespace) -> str:
    runs = {n: time_order(n, options.threads) for n in sorted(set(options.orders))}
    rows = [[n, f"{t:.3g}", f"{t / gemm:.0f}", error] for n, (t, gemm, error) in runs.items()]
    ours, products = np.polyfit(np.log([*runs]), np.log([run[:2] for run in runs.values()]), 1)[0]
    return (
        "A Lyapunov solve with its condition:\n\n"
        f"{report.table(('n', 'Seconds', 'GEMM', 'Error'), rows, labels=0)}\n\n"
        f"The fitted exponent is {ours:.2f}. That of GEMM is {products:.2f}."
    )


PARTS = {"memory": memory, "growth": growth}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=PARTS, default=list(PARTS), help="(default: both)")
    add("--memory-order", type=int, default=1000, help="n for memory (default: %(default)s)")
    add("--orders", type=int, nargs="+", default=ORDERS, help="for growth (default: %(default)s)")
    add("--threads", type=int, default=1, help="of the BLAS (default: %(default)s)")
    add("--docs", action="store_true", help="also put the table of memory into the docs")
    options = parser.parse_args()
    if min(options.memory_order, options.threads, *options.orders) < 1:
        parser.error("--memory-order, --orders and --threads must be positive")
    if len(set(options.orders)) < 2:
        parser.error("an exponent needs two different --orders")

    with threadpool_limits(limits=options.threads):
        print(report.environment(), flush=True)
    try:
        for part in options.only:
            print(f"\n{PARTS[part](options)}", flush=True)
    except verify.WrongResultError as failure:
        sys.exit(f"mateq failed: {failure}")


if __name__ == "__main__":
    main()
