"""MEPACK's Lyapunov solver, from the library inside the wheel `pymepack`, if that is installed.

It is called through its C interface, since up to Python 3.11 the package needs NumPy 1.
"""

import ctypes
from functools import cache
from importlib import metadata

import numpy as np

from harness.inputs import Data, Matrix


@cache
def library() -> ctypes.CDLL | None:
    try:
        files = metadata.files("pymepack") or []
    except metadata.PackageNotFoundError:
        return None
    # Only the extension module knows where the libraries are. It is loaded, but not imported.
    extension = next(file for file in files if file.name.startswith("pymepack_impl."))
    loaded = ctypes.CDLL(str(extension.locate()))
    loaded.mepack_memory_frontend.restype = ctypes.c_ssize_t
    loaded.mepack_init()
    return loaded


def solve(kind: str, data: Data) -> Matrix:
    """A X + X Aᵀ = −Q, by GELYAP with its default triangular solver."""
    loaded = library()
    if loaded is None or kind != "lyapunov" or "E" in data:
        raise NotImplementedError("only MEPACK's GELYAP is called, and it must be installed")
    A, X = (np.array(M, dtype=float, order="F") for M in (data["A"], -data["Q"]))
    n, U = len(A), np.empty_like(A)
    work = np.empty(loaded.mepack_memory_frontend(b"mepack_double_gelyap", b"N", b"N", n, n))
    scale, info = ctypes.c_double(1), ctypes.c_int(0)
    matrices = (argument for M in (A, U, X) for argument in (M.ctypes, n))
    rest = ctypes.byref(scale), work.ctypes, ctypes.c_size_t(len(work)), ctypes.byref(info)
    loaded.mepack_double_gelyap(b"N", b"N", n, *matrices, *rest)
    if info.value != 0:
        raise np.linalg.LinAlgError(f"MEPACK reports info = {info.value}")
    return X / scale.value
