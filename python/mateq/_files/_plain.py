"""Long tables of plain numbers, through NumPy. Only the first lines are looked at cell by cell."""

import re
from collections.abc import Sequence
from functools import cache, partial
from io import TextIOWrapper
from typing import IO, Any

import numpy as np

from mateq._files._delimited import read_delimited
from mateq._files._layout import Layout
from mateq._files._lines import content_lines
from mateq._files._readings import Reading
from mateq._files._script import is_script
from mateq._files._variables import Opener, path_or_stream
from mateq._matrices import Matrix

_HEAD_BYTES, _HEAD_ROWS = 512, 2
_ROW_START = re.compile(rb"\s*[-+]?(?:\.?\d|nan)")
_SWAPPED = str.maketrans(".,", ",.")
_WIDE = re.compile(
    rb" *[-+.\deE]++(?:(, ?|\t)[-+.\deE]++(?:\1[-+.\deE]++){30}|(?: ++[-+.\deE]++){31})"
)


def read_head(stream: IO[bytes]) -> bytes:
    """Whole lines, among them two that seem to be rows of numbers."""
    head, rows = bytearray(), 0
    while (len(head) < _HEAD_BYTES or rows < _HEAD_ROWS) and (line := stream.readline()):
        head += line
        rows += bool(_ROW_START.match(line))
    return bytes(head)


def read_wide(opener: Opener, first: bytes, layout: Layout) -> Matrix | None:
    """A file that starts with a long row of numbers, and has no edge that could be labels."""
    if (found := _WIDE.match(first)) is None or layout != Layout():
        return None
    if re.match(rb" *(?:0[, \t]+1|1[, \t]+2)[, \t]", first):
        return None
    matrix = _numbers(opener, 0, (found[1] or b" ").decode()[0], ".")
    is_counter = (
        first.lstrip()[:2].rstrip(b", \t") in (b"0", b"1") and (np.diff(matrix[:, 0]) == 1).all()
    )
    return None if is_counter else matrix


def read_plain(opener: Opener, head: Sequence[str], start: int, layout: Layout) -> list[Reading]:
    """Raises ValueError unless the lines open a table, and only real numbers follow `start`."""

    rest = cache(partial(_numbers, opener, start))
    content = content_lines(head, layout.skip_rows)
    readings = [] if is_script(content) else read_delimited(content, layout, rest)
    if not readings or any(reading.fault for reading in readings):
        raise ValueError("it is no plain table")
    return readings


def _numbers(opener: Opener, start: int, delimiter: str, decimal: str) -> Matrix:
    with opener() as stream, TextIOWrapper(stream, "ascii") as text:
        head = stream.read(start)
        if not stream.read(_HEAD_BYTES).strip():
            raise ValueError("NumPy would warn of no data")
        stream.seek(start)
        lines: Any = text
        skip = 0
        if decimal == ",":
            lines = (line.translate(_SWAPPED) for line in text)
            delimiter = delimiter.translate(_SWAPPED)
        elif head.isascii() and isinstance(path := path_or_stream(stream), str):
            lines, skip = path, len(head.splitlines())
        mark = None if delimiter == " " else delimiter
        matrix = np.loadtxt(
            lines, comments=None, delimiter=mark, skiprows=skip, ndmin=2, encoding="ascii"
        )
    if np.isinf(matrix).any():
        raise ValueError("an entry may have overflowed")
    return matrix
