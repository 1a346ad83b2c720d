"""Telling a file's format by its content, since endings such as .mat and .dat say little."""

import bz2
import gzip
import lzma
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from mateq._errors import InputError
from mateq._files._decode import decode
from mateq._files._delimited import read_delimited
from mateq._files._excel import index_workbook
from mateq._files._hdf5 import index_hdf5, is_hdf5
from mateq._files._layout import Layout
from mateq._files._lines import content_lines
from mateq._files._market import is_market, read_market, refuse_lost_banner
from mateq._files._matlab import index_mat, is_mat
from mateq._files._matlab4 import index_mat4, is_mat4
from mateq._files._numpy import index_npy, index_npz
from mateq._files._octave import index_octave, is_octave
from mateq._files._plain import read_head, read_plain, read_wide
from mateq._files._script import index_script, is_script
from mateq._files._variables import Opener, Variables
from mateq._input import MatrixLike
from mateq._memory import require_memory

_HEAD_BYTES = 1024
_CHUNK_BYTES = 2**22
_TEXT_COPIES = 8  # An entry may take two bytes of text, and then two copies of eight.
_LINE_BYTES, _CELL_BYTES = 600, 80  # Of the objects for text that is read cell by cell.
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    rb"\x80[\x02-\x05]": "it holds pickled Python objects, which are never loaded; use numpy.save",
    rb"\xd0\xcf\x11\xe0": "it is an old .xls workbook, or has a password; save it as .xlsx or .csv",
    rb"Octave-1-[LB]": "it is in Octave's binary format; save it with -v7 or -text",
    rb"%PDF-|\{\\rtf": "it is a document; save the numbers as plain text",
}


def index_file(path: Path, layout: Layout) -> Variables:
    """A loader for each variable."""
    opener = _unpacked(_opener(path))
    head = _head(opener)
    if not head:
        raise InputError("it is empty")
    for signature, reason in _FOREIGN.items():
        if re.match(signature, head):
            raise InputError(reason)
    if head.startswith(b"\x93NUMPY"):
        return index_npy(opener)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return _index_archive(opener, layout)
    if is_hdf5(head):
        return index_hdf5(opener)
    if is_mat(head):
        return index_mat(opener)
    if is_mat4(head):
        return index_mat4(opener)
    return _index_text(opener, layout, path.name.lower())


def _opener(path: Path) -> Opener:
    if path.is_dir():
        raise InputError("it is a directory")
    if path.is_fifo():  # A pipe can be read only once.
        return partial(BytesIO, path.read_bytes())
    if path.exists() and not path.is_file():
        raise InputError("it is a device, not a file")
    return lambda: path.open("rb")


def _head(opener: Opener) -> bytes:
    with opener() as stream:
        return stream.read(_HEAD_BYTES)


def _unpacked(opener: Opener) -> Opener:
    head = _head(opener)
    for signature, unpack in _UNPACKERS.items():
        if re.match(signature, head):
            # These formats declare no size that can be trusted, so a first pass only counts.
            with opener() as stream, unpack(stream) as content:
                while content.read(_CHUNK_BYTES):
                    size = content.tell()
                    require_memory(_TEXT_COPIES * size, f"unpacking {size:,} bytes or more")
                content.seek(0)
                return partial(BytesIO, content.read())
    return opener


def _index_archive(opener: Opener, layout: Layout) -> Variables:
    with opener() as stream, ZipFile(stream) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return index_workbook(opener, layout)
    if not members or any(member.endswith(".npy") for member in members):
        return index_npz(opener)
    raise InputError(
        "it is a zip archive, but neither .npz nor .xlsx; unpack it, or save it as .xlsx or .csv"
    )


def _read_quickly(
    opener: Opener, stream: IO[bytes], layout: Layout, is_named_market: bool
) -> MatrixLike:
    """Through NumPy's or SciPy's reader; None or a ValueError if the text is not for them."""
    if (matrix := read_wide(opener, _head(opener), layout)) is not None:
        return matrix
    head = read_head(stream)
    if not stream.read(1):
        return None
    stream.seek(0)
    if is_market(lines := decode(head)):
        return read_market(lines, stream)
    return (
        None
        if is_octave(lines) or is_named_market
        else read_plain(opener, lines, len(head), layout)
    )


def _index_text(opener: Opener, layout: Layout, name: str) -> Variables:
    is_named_market = name.endswith((".mtx", ".mtx.gz"))
    with opener() as stream:
        size = stream.seek(0, 2)
        require_memory(_TEXT_COPIES * size, f"parsing {size:,} bytes of text")
        stream.seek(0)
        with suppress(ValueError, OverflowError):  # Then all is read cell by cell.
            if (value := _read_quickly(opener, stream, layout, is_named_market)) is not None:
                return {"": lambda: value}
        stream.seek(0)
        data = stream.read()
    cells = sum(map(data.count, (b",", b";", b"\t", b"|"))) or data.count(b" ") - data.count(b"  ")
    rows = max(map(data.count, (b"\n", b"\r", b";" if b"[" in data else b"\n")))
    needed = _TEXT_COPIES * size + _LINE_BYTES * rows + _CELL_BYTES * cells
    require_memory(needed, f"parsing {size:,} bytes of text")
    lines = decode(data)
    if is_market(lines):
        return {"": partial(read_market, lines)}
    if is_octave(lines):
        return index_octave(lines)
    content = content_lines(lines, layout.skip_rows)
    if is_named_market:
        refuse_lost_banner(content)
    if is_script(content):
        return index_script(content, layout)
    return {"": partial(read_delimited, content, layout)}
