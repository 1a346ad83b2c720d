"""Times solves with the extensions of two compilers: the second's time over the first's.

Each argument is a compiler to build with, which takes minutes, or an extension that is built: the
file `_core*`, or a folder that holds it. Both run under the same Python code, each in a process of
its own, and take turns on one thread. A ratio is the median over those turns.
"""

import argparse
import importlib.machinery
import importlib.util
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from statistics import median

# The workers import this file before they load their extension, so mateq is imported only later.

ROOT = Path(__file__).resolve().parent.parent
# The inputs are well conditioned, so every solve should be right to rounding.
LARGEST_BOUND = 1e-13


def extension_in(folder: Path) -> Path:
    for place, suffix in product((".", "mateq"), importlib.machinery.EXTENSION_SUFFIXES):
        if (file := folder / place / f"_core{suffix}").exists():
            return file
    sys.exit(f"{folder} holds no extension _core for this Python")


def extension_from(source: str, scratch: Path) -> Path:
    """The file that `source` names, or the one that it builds in `scratch`."""
    if Path(source).is_dir():
        return extension_in(Path(source))
    if Path(source).name.startswith("_core"):
        return Path(source)
    if (compiler := shutil.which(source)) is None:
        sys.exit(f"{source} is neither a compiler nor a built extension")
    import pybind11

    print(f"building with {source}", file=sys.stderr)
    settings = {
        "CMAKE_CXX_COMPILER": compiler,
        "MATEQ_PYTHON": "ON",
        "Python_EXECUTABLE": sys.executable,
        "pybind11_DIR": pybind11.get_cmake_dir(),
    }
    options = [f"-D{name}={value}" for name, value in settings.items()]
    for step in (["-S", ROOT, "-B", scratch, *options], ["--build", scratch, "--parallel", "2"]):
        subprocess.run(["cmake", *map(str, step)], check=True, stdout=sys.stderr)
    return extension_in(scratch)


def load(extension: Path) -> None:
    """Puts this extension in the place of the installed one."""
    if hasattr(os, "sched_setaffinity"):  # Two cores of a shared machine can differ by half.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    spec = importlib.util.spec_from_file_location("mateq._core", extension)
    assert spec is not None
    assert spec.loader is not None
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


def seconds(kind: str, n: int, is_complex: bool) -> float:
    """The least CPU time of a few solves."""
    from harness.inputs import CLASSES, random_data
    from harness.timing import cpu_timed, repeated

    from mateq._threads import loaded_blas

    equation = CLASSES[kind](**random_data(kind, n, is_complex=is_complex))
    with loaded_blas().limit(limits=1):
        equation.solve()  # The first call fills the caches.
        runs = repeated(lambda: cpu_timed(lambda: equation.solve().error_bound))
    if not all(bound < LARGEST_BOUND for bound, _ in runs):
        raise ArithmeticError(f"{kind} of order {n} was not solved to rounding")
    return min(time for _, time in runs)


def main() -> None:
    from harness import pages, report
    from harness.inputs import CLASSES, KINDS

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", help="such as g++")
    parser.add_argument("second", help="such as clang++")
    parser.add_argument("--orders", type=int, nargs="+", default=[6, 100, 300])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--docs", action="store_true", help="also put the table into the docs")
    arguments = parser.parse_args()

    with ExitStack() as stack:
        workers = []
        for source in (arguments.first, arguments.second):
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            extension = extension_from(source, scratch).resolve()
            pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), load, (extension,))
            workers.append(stack.enter_context(pool))

        def ratio(kind: str, n: int, is_complex: bool) -> float:
            case = kind, n, is_complex
            first, second = (worker.submit(seconds, *case).result() for worker in workers)
            return second / first

        rows = [
            [f"`{CLASSES[kind].__name__}`", "complex" if is_complex else "real"]
            + [
                f"{median(ratio(kind, n, is_complex) for _ in range(arguments.turns)):.2f}"
                for n in arguments.orders
            ]
            for kind, is_complex in product(arguments.kinds, (False, True))
        ]
    table = report.table(["Equation", "Data", *(f"n = {n}" for n in arguments.orders)], rows, 2)
    names = (Path(source).name for source in (arguments.second, arguments.first))
    text = f"The time with {' over that with '.join(names)}, on {report.processor()}:\n\n{table}"
    print(text)
    if arguments.docs:
        pages.rewrite(pages.TABLES, "compilers", text)


if __name__ == "__main__":
    main()
