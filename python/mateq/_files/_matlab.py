"""MATLAB's formats 5 to 7, through SciPy.

SciPy's compiled reader trusts the file: a damaged type code or sparse index crashes the process,
and a file that is cut short just seems to have fewer variables. So the framing is checked first.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from itertools import islice

import scipy.io

from mateq._files._variables import (
    Loader,
    NoMatrix,
    Opener,
    Variables,
    checked_sparse,
    require_sparse_room,
)
from mateq._input import MatrixLike
from mateq._memory import require_memory, require_room

_HEADER_BYTES = 128
_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_TAG_BYTES = 8
_PREFIX_BYTES = 4096  # Room for the flags, the dimensions and the name.
_CHUNK_BYTES = 2**14  # At most 16 MiB when unpacked.
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_SPARSE_CLASS = 5
_MATRIX_CLASSES = range(5, 16)
_OBJECT_CLASS = 17
_COMPLEX_FLAG = 0x800


@dataclass(frozen=True)
class _Variable:
    """What the start of a variable declares. `size` is in bytes, unpacked."""

    name: str
    array_class: int
    is_complex: bool
    shape: tuple[int, ...]
    size: int


def is_mat(head: bytes) -> bool:
    """From a file's first bytes."""
    return head[124:_HEADER_BYTES] in _ORDERS or head.startswith(b"MATLAB 5.0 MAT-file")


def index_mat(opener: Opener) -> Variables:
    """A loader for each variable."""
    with opener() as stream:
        require_memory(size := stream.seek(0, 2), f"holding its {size:,} bytes")
        stream.seek(0)
        header, body = stream.read(_HEADER_BYTES), memoryview(stream.read())
    if (order := _ORDERS.get(header[124:])) is None:
        raise ValueError("its header is incomplete")
    variables: dict[str, Loader] = {}
    for code, data in _elements(body, order, alignment=1):
        is_packed = code == _COMPRESSED
        variable = _describe_packed(data, order) if is_packed else _describe(data, len(data), order)
        if variable.array_class not in _MATRIX_CLASSES:
            variables[variable.name] = NoMatrix()
        else:
            variables[variable.name] = partial(_load, variable, header, data, is_packed)
    variables.pop("", None)  # The workspace of function handles.
    return variables


def _describe(data: memoryview, size: int, order: str) -> _Variable:
    # Flags, dimensions, name, contents; but an object has no dimensions.
    parts = [part for _, part in islice(_elements(data, order, alignment=8), 3)]
    flags, _ = struct.unpack(order + "II", parts[0])
    is_object = flags & 0xFF == _OBJECT_CLASS
    shape = () if is_object else struct.unpack(f"{order}{len(parts[1]) // 4}i", parts[1])
    name = bytes(parts[1 if is_object else 2]).decode("latin-1")
    return _Variable(name, flags & 0xFF, bool(flags & _COMPLEX_FLAG), shape, size)


def _describe_packed(data: memoryview, order: str) -> _Variable:
    """Unpacks it all but keeps only the start: the checksum is what vouches for the name."""
    unpacker, prefix, size = zlib.decompressobj(), b"", 0
    for start in range(0, len(data), _CHUNK_BYTES):
        chunk = unpacker.decompress(data[start : start + _CHUNK_BYTES])
        prefix += chunk[: _PREFIX_BYTES - len(prefix)]
        size += len(chunk)
        if (
            size >= _TAG_BYTES
            and size > 2 * _TAG_BYTES + struct.unpack_from(order + "II", prefix)[1]
        ):
            raise ValueError("a variable is longer than it declares")
    if not unpacker.eof:
        raise ValueError("it ends inside a variable")
    return _describe(memoryview(prefix)[_TAG_BYTES:], size, order)


def _load(variable: _Variable, header: bytes, data: memoryview, is_packed: bool) -> MatrixLike:
    if variable.array_class == _SPARSE_CLASS:
        require_sparse_room(variable.shape)
    else:
        require_room(variable.shape, is_complex=variable.is_complex)
    require_memory(3 * variable.size, f"unpacking its {variable.size:,} bytes")
    order = _ORDERS[header[124:]]
    if is_packed:
        _, data = next(_elements(memoryview(zlib.decompress(data)), order, alignment=1))
    codes = [code for code, _ in _elements(data, order, alignment=8)][3:]
    expected = (3 if variable.array_class == _SPARSE_CLASS else 1) + variable.is_complex
    if len(codes) != expected or not _NUMBER_TYPES.issuperset(codes):
        raise ValueError("the variable is malformed")
    alone = b"".join([header, struct.pack(order + "II", _MATRIX, len(data)), data])
    return load_variable(alone, variable.name)


def load_variable(data: bytes, name: str) -> MatrixLike:
    """From the bytes of a file, in format 4 to 7, whose framing has been checked."""
    value = scipy.io.loadmat(BytesIO(data))[name]  # type: ignore[arg-type]
    return checked_sparse(value) if hasattr(value, "toarray") else value


def _elements(data: memoryview, order: str, *, alignment: int) -> Iterator[tuple[int, memoryview]]:
    """The type code and the bytes of each data element."""
    while data:
        code, size = struct.unpack_from(order + "II", data) if len(data) >= 8 else (0, 0)
        if code >> 16:  # Up to four bytes share the tag with their size.
            yield code & 0xFFFF, data[4 : 4 + (code >> 16)]
            data = data[8:]
        elif 8 + size > len(data):
            raise ValueError("it ends inside a variable")
        else:
            yield code, data[8 : 8 + size]
            data = data[8 + size + -size % alignment :]
