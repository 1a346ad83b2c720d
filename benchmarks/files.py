"""Times `mateq.load` beside NumPy's and SciPy's readers, and on lines of growing length.

Times are CPU seconds of all threads, the least of a few rounds that take turns. Memory is the peak
that `tracemalloc` sees, which leaves out the buffers of SciPy's compiled reader.
"""

import argparse
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from harness import pages, report
from harness.timing import cpu_timed, fastest

import mateq

Reader = Callable[[Path], Any]
LONG_LINES = {
    "blanks and a remark": lambda k: f"1.5{' ' * k}2.5 # a note\n3.5 4.5\n",
    "marks of remarks": lambda k: f"1.5 2.5{' %' * (k // 2)}\n",
    "dashes": lambda k: f"{'-' * k}x\n1.5 2.5\n",
    "open brackets": lambda k: f"A = [1 2];\nB = 2 * {'[' * k}\n",
    "a blank in a complex number": lambda k: f"1+{' ' * k}x;2\n",
    "Octave's keyword": lambda k: f"# name: A{' ' * k}x\n# type: scalar\n1\n",
}


def read_market(path: Path) -> Any:
    matrix = scipy.io.mmread(path)
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def cases(folder: Path, n: int) -> Iterator[tuple[str, Path, Reader]]:
    """A name, a file that has just been written, and its usual reader."""
    rng = np.random.default_rng(0)
    X, path = rng.normal(size=(n, n)), folder / "m.txt"
    tables: dict[str, tuple[Any, str, str, str]] = {
        "CSV, 19 digits": (X, "%.18e", ",", ""),
        "CSV, 6 digits, with a header": (X, "%g", ",", ",".join(f"x{j}" for j in range(n))),
        "blanks, integers": (np.round(10 * X), "%d", " ", ""),
        "one column": (X.ravel(), "%g", " ", ""),
        "four rows": (X.reshape(4, -1), "%g", ",", ""),
    }
    for name, (values, form, delimiter, header) in tables.items():
        np.savetxt(path, values, form, delimiter, header=header, comments="")
        options: dict[str, Any] = {"delimiter": delimiter.strip() or None, "ndmin": 2}
        yield name, path, partial(np.loadtxt, skiprows=int(bool(header)), **options)
    S = X * (rng.random((n, n)) < 0.5)
    markets: dict[str, tuple[Any, Any]] = {
        "array": (X, "general"),
        "coordinates": (scipy.sparse.coo_array(S), "general"),
        "symmetric coordinates": (scipy.sparse.coo_array(S + S.T), "symmetric"),
    }
    for name, (matrix, symmetry) in markets.items():
        scipy.io.mmwrite(path := folder / "m.mtx", matrix, symmetry=symmetry)
        yield f"Matrix Market, {name}", path, read_market


def peak(read: Reader, path: Path) -> int:
    tracemalloc.start()
    read(path)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def compared(name: str, path: Path, peer: Reader, rounds: int) -> list[str]:
    """Exits unless both read the same matrix."""
    readers: tuple[Reader, Reader] = mateq.load, peer
    if not np.array_equal(*(read(path) for read in readers)):
        raise SystemExit(f"{name}: the readers differ")
    times = [[cpu_timed(partial(read, path))[1] for read in readers] for _ in range(rounds)]
    ours, theirs = np.min(times, axis=0)
    memory = peak(mateq.load, path) / peak(peer, path)
    return [name, report.duration(ours), report.ratio(ours / theirs), report.ratio(memory)]


def growth(path: Path, line: Callable[[int], str]) -> float:
    """Of the time, if the line gets ten times as long."""

    def attempt() -> None:
        with suppress(mateq.InputError):
            mateq.load(path)

    times = []
    for length in (20_000, 200_000):
        path.write_text(line(length))
        times.append(fastest(attempt, 3)[1])
    return times[1] / times[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=1000, help="a multiple of 2")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--docs", action="store_true", help="write the table into the docs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mateq.AmbiguousFileWarning)
    with tempfile.TemporaryDirectory() as name:
        rows = [compared(*case, arguments.rounds) for case in cases(Path(name), arguments.order)]
        worst = max(growth(Path(name, "m.txt"), line) for line in LONG_LINES.values())
    header = (f"{arguments.order**2:,} entries", "`load`", "Time / peer's", "Memory / peer's")
    text = (
        f"{report.table(header, rows)}\n\nOn {len(LONG_LINES)} kinds of awkward line, ten times "
        f"the length takes at most {worst:.0f} times as long."
    )
    print(f"{text}\n\n{report.versions()}")
    if arguments.docs:
        pages.rewrite(pages.TABLES, "files", text)


if __name__ == "__main__":
    main()
