"""MATLAB's format 4, through SciPy. Each matrix has a header of five integers, and its name."""

import struct
from functools import partial

from mateq._files._matlab import load_variable
from mateq._files._variables import Loader, NoMatrix, Opener, Variables
from mateq._input import MatrixLike
from mateq._memory import require_room

_HEADER_BYTES = 20
_ENTRY_BYTES = (8, 4, 4, 2, 2, 1)
_TEXT, _SPARSE = 1, 2


def is_mat4(head: bytes) -> bool:
    """From a file's first bytes. The format has no signature, but no text fits its header."""
    return _header(head) is not None


def index_mat4(opener: Opener) -> Variables:
    """A loader for each variable."""
    variables: dict[str, Loader] = {}
    with opener() as stream:
        end, start = stream.seek(0, 2), stream.seek(0)
        while start < end:
            if (header := _header(stream.read(_HEADER_BYTES))) is None:
                raise ValueError("a variable has no valid header")
            code, rows, columns, is_complex, name_bytes = header
            name = stream.read(name_bytes).rstrip(b"\0").decode("latin-1")
            # A sparse matrix has its imaginary parts in a column of their own.
            parts = 2 if is_complex and code % 10 != _SPARSE else 1
            size = _HEADER_BYTES + name_bytes + parts * rows * columns * _ENTRY_BYTES[code // 10]
            if start + size > end:
                require_room((rows, columns), is_complex=bool(is_complex))
                raise ValueError("it ends inside a variable")
            load = partial(_load, opener, name, start, size, (parts * rows, columns))
            variables[name] = NoMatrix() if code % 10 == _TEXT else load
            start = stream.seek(start + size)
    return variables


def _header(data: bytes) -> tuple[int, int, int, int, int] | None:
    """The type without its byte order, the shape, whether it is complex, and the name's length."""
    for order in "<>" if len(data) >= _HEADER_BYTES else "":
        code, rows, columns, is_complex, name_bytes = struct.unpack_from(f"{order}5I", data)
        is_type = code < 2000 and code % 1000 < 10 * len(_ENTRY_BYTES) and code % 10 <= _SPARSE
        if is_type and is_complex <= 1 and 0 < name_bytes < 4096:
            return code % 1000, rows, columns, is_complex, name_bytes
    return None


def _load(opener: Opener, name: str, start: int, size: int, shape: tuple[int, int]) -> MatrixLike:
    require_room(shape)
    with opener() as stream:
        stream.seek(start)
        return load_variable(stream.read(size), name)
