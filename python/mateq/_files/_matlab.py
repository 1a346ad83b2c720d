"""MATLAB's formats 5 to 7, through SciPy.

SciPy's compiled reader trusts the file: a damaged type code or sparse index crashes the process,
and a file that is cut short just seems to have fewer variables. So the framing is checked first.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from itertools import islice

import numpy as np
import scipy.io

from mateq._errors import TooLargeError
from mateq._files._variables import (
    DEEPEST_FIELD,
    STRUCT,
    Loader,
    NoMatrix,
    Opener,
    Variables,
    as_arrays,
    checked_sparse,
    no_matrix,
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
_STRUCT_CLASS, _OLD_OBJECT_CLASS, _SPARSE_CLASS = 2, 3, 5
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
    class_name: str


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
        if variable.name:  # The workspace of function handles has none.
            variables.update(_members(variable.name, variable, header, data, is_packed))
    return variables


def _members(
    name: str, variable: _Variable, header: bytes, data: memoryview, is_packed: bool = False
) -> list[tuple[str, Loader]]:
    """The variable itself, and its fields if it is one struct."""
    if variable.array_class in _MATRIX_CLASSES:
        return [(name, partial(_load, variable, header, data, is_packed))]
    is_struct = variable.array_class == _STRUCT_CLASS
    if is_struct and math.prod(variable.shape) != 1:
        return [(name, NoMatrix(f"it is an array of structs; save one of them, as s = {name}(1)"))]
    if not is_struct or name.count(".") >= DEEPEST_FIELD:
        return [(name, no_matrix(name, variable.class_name))]
    order = _ORDERS[header[124:]]
    members: list[tuple[str, Loader]] = [(name, STRUCT)]
    try:
        length, names, *fields = (part for _, part in _parts(variable, data, order, is_packed)[3:])
        (step,) = struct.unpack(order + "i", length)
        for i, field in enumerate(fields):
            key = name + "." + bytes(names[i * step :][:step]).partition(b"\0")[0].decode("latin-1")
            if field:
                members += _members(key, _describe(field, len(field), order), header, field)
            else:  # MATLAB's short form of [].
                members.append((key, partial(np.empty, (0, 0))))
    except (ValueError, IndexError, struct.error) as error:  # The other variables may be sound.
        cause = error if isinstance(error, TooLargeError) else "it is a struct, and corrupt"
        return [(name, NoMatrix(str(cause)))]
    return members


def _describe(data: memoryview, size: int, order: str) -> _Variable:
    # Flags, dimensions, name, contents; but an object has a name, a system of types and a class.
    elements = _elements(data, order, alignment=8)
    parts = [part for _, part in islice(elements, 3)]
    flags, _ = struct.unpack(order + "II", parts[0])
    array_class = flags & 0xFF
    is_object = array_class == _OBJECT_CLASS
    shape = () if is_object else struct.unpack(f"{order}{len(parts[1]) // 4}i", parts[1])
    name, class_name = bytes(parts[1 if is_object else 2]).decode("latin-1"), ""
    if is_object or array_class == _OLD_OBJECT_CLASS:
        class_name = bytes(next(elements, (0, b""))[1]).decode("latin-1")
    return _Variable(name, array_class, bool(flags & _COMPLEX_FLAG), shape, size, class_name)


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
    order = _ORDERS[header[124:]]
    parts = _parts(variable, data, order, is_packed)
    codes = [code for code, _ in parts[3:]]
    expected = (3 if variable.array_class == _SPARSE_CLASS else 1) + variable.is_complex
    if len(codes) != expected or not _NUMBER_TYPES.issuperset(codes):
        raise ValueError("the variable is malformed")
    parts[2] = 1, memoryview(b"x")  # A field has no name, and SciPy needs one.
    pieces = [
        piece
        for code, part in parts
        for piece in (struct.pack(order + "II", code, len(part)), part, bytes(-len(part) % 8))
    ]
    tag = struct.pack(order + "II", _MATRIX, sum(map(len, pieces)))
    return load_variable(b"".join([header, tag, *pieces]), "x")


def _parts(
    variable: _Variable, data: memoryview, order: str, is_packed: bool
) -> list[tuple[int, memoryview]]:
    require_memory(3 * variable.size, f"unpacking its {variable.size:,} bytes")
    if is_packed:
        _, data = next(_elements(memoryview(zlib.decompress(data)), order, alignment=1))
    return list(_elements(data, order, alignment=8))


def load_variable(data: bytes, name: str) -> MatrixLike:
    """From the bytes of a file, in format 4 to 7, whose framing has been checked."""
    value = scipy.io.loadmat(BytesIO(data), **as_arrays(scipy.io.loadmat))[name]  # type: ignore[arg-type]
    if isinstance(value, str):  # What SciPy has in the place of a variable that it cannot read.
        raise ValueError(value)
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
