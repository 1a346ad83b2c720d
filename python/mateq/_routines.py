"""Gives the core SciPy's BLAS and LAPACK, once the width of their integers is certain.

SciPy exports each routine as a capsule, whose name is its C signature. With the wrong width, a
routine would read sizes or write pivots out of bounds, so what SciPy says is also put to the test.
"""

import ctypes
import re
import sys
from contextlib import suppress
from typing import Any

import scipy
from scipy.linalg import cython_blas, cython_lapack

from mateq import _core

_C_TYPES = {
    "int": ctypes.c_int,
    "long": ctypes.c_long,
    "PY_LONG_LONG": ctypes.c_longlong,
    "int64_t": ctypes.c_int64,
    "npy_int64": ctypes.c_int64,
}
_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _capsule(routine: str) -> Any:
    for module in (cython_blas, cython_lapack):
        if routine in (capsules := getattr(module, "__pyx_capi__", {})):
            return capsules[routine]
    raise ImportError(f"mateq needs {routine}, which SciPy {scipy.__version__} does not export")


def address_of(routine: str) -> int:
    """That of a routine such as "dgemm", which takes all its arguments by address."""
    capsule = _capsule(routine)
    return int(_pointer_of(capsule, _name_of(capsule)))


def _call(routine: str, *arguments: Any) -> None:
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arguments))
    prototype(address_of(routine))(*map(ctypes.byref, arguments))


def _published_bits() -> dict[str, int]:
    """By source. Up to SciPy 1.17 only the signatures tell."""
    found = {}
    for routine in ("dscal", "ilaver"):  # The first argument of each is an integer.
        first = re.match(rb"void \((\w+) \*", _name_of(_capsule(routine)) or b"")
        if first and (c_type := _C_TYPES.get(first[1].decode())):
            found[f"the signature of {routine}"] = 8 * ctypes.sizeof(c_type)
    # A SciPy 1.11 that was built without Meson has no such mode.
    with suppress(KeyError, TypeError):
        blas: Any = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
        found["scipy.show_config"] = 64 if blas["cython blas ilp64"] else 32
    return found


def _measured_bits() -> dict[str, int | None]:
    """By two calls that are harmless at either width, and in either order of bytes."""
    # This count is 1 at one width. At the other it is not positive, and nothing is scaled.
    low_first = sys.byteorder == "little"
    count = (ctypes.c_int32 * 2)(*((1, -1) if low_first else (0, 1)))
    x = ctypes.c_double(1)
    _call("dscal", count, ctypes.c_double(2), x, ctypes.c_int64(1))
    when_scaled, when_not = (32, 64) if low_first else (64, 32)

    version = [(ctypes.c_int32 * 2)(-1, -1) for _ in range(3)]
    _call("ilaver", *version)
    written = version[0][0] != -1, version[0][1] != -1
    return {
        "a call of the BLAS": {2.0: when_scaled, 1.0: when_not}.get(x.value),
        "a call of LAPACK": {(True, False): 32, (True, True): 64}.get(written),
    }


def integer_bits() -> int:
    """32 or 64. Raises ImportError unless all the evidence agrees."""
    evidence = {**_published_bits(), **_measured_bits()}
    widths = set(evidence.values())
    if widths in ({32}, {64}):
        return 32 if 32 in widths else 64
    told = ", ".join(f"{bits or 'unknown'} by {source}" for source, bits in evidence.items())
    raise ImportError(
        f"mateq cannot use the BLAS and LAPACK of SciPy {scipy.__version__}, because the width of "
        f"their integers is in doubt. In bits it is {told}. SciPy may be running on another "
        "library than it was built for: reinstall it, or check MKL_INTERFACE_LAYER and LD_PRELOAD"
    )


_core.load_routines(address_of, integer_bits())
