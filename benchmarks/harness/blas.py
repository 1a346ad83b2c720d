"""Which BLAS each library calls. Every wheel brings its own, with its own threads and kernel."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

from harness import mepack

_NUMPY_CORE = "numpy.core" if np.__version__.startswith("1.") else "numpy._core"
# The extension module through which each library reaches its BLAS.
_EXTENSIONS = {
    "mateq": "scipy.linalg.cython_blas",
    "SciPy": "scipy.linalg._fblas",
    "NumPy": f"{_NUMPY_CORE}._multiarray_umath",
    "ctrlsys": "ctrlsys._slicot",
    "slycot": "slycot._wrapper",
}
_GEMM_SYMBOLS = ("scipy_dgemm_", "scipy_dgemm_64_", "dgemm_", "dgemm_64_")


def cores() -> int:
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def limited(threads: int) -> Iterator[list[str]]:
    """Limits every library's BLAS, or exits if one does not follow. Yields a line about each."""
    files = {name: import_module(module).__file__ for name, module in _EXTENSIONS.items()}
    pools = {name: _pool(ctypes.CDLL(file)) for name, file in files.items()}
    if loaded := mepack.library():
        pools["MEPACK"] = _pool(loaded)
    with threadpool_limits(limits=threads):
        for library, pool in pools.items():
            if pool is None or pool.num_threads != threads:
                sys.exit(f"the BLAS of {library} cannot be set to {threads} threads")
        yield [f"{library} calls {_describe(pool)}" for library, pool in pools.items()]


def _pool(library: ctypes.CDLL) -> Any:
    """The loaded BLAS that holds the very GEMM to which the library is linked, or None."""
    gemm = _gemm_address(library)
    pools = ThreadpoolController().select(user_api="blas").lib_controllers
    return next((pool for pool in pools if gemm and _gemm_address(pool.dynlib) == gemm), None)


def _gemm_address(library: ctypes.CDLL) -> int | None:
    """The loader also searches the libraries that this one depends on."""
    for symbol in _GEMM_SYMBOLS:
        if hasattr(library, symbol):
            return ctypes.cast(getattr(library, symbol), ctypes.c_void_p).value
    return None


def _describe(pool: Any) -> str:
    folder, kernel = Path(pool.filepath).parent.name, getattr(pool, "architecture", "unknown")
    return f"{pool.internal_api} {pool.version} in {folder}, kernel {kernel}"
