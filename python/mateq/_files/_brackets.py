"""One matrix in brackets: MATLAB's [1 2; 3 4], Python's [[1, 2], [3, 4]], NumPy's print."""

import re
from collections.abc import Iterator

import numpy as np

from mateq._errors import InputError
from mateq._files._layout import Layout, setting
from mateq._files._lines import Line
from mateq._files._numbers import UNSIGNED, join_complex, parse_entries, quoted
from mateq._files._readings import Guess, Reading
from mateq._files._rows import Row, require_rectangle
from mateq._matrices import Matrix

_INNER = re.compile(r"[\[{]([^][{};]*)[\]}]")
_CONTINUATION = re.compile(r"\.\.\.[ \t]*\n")
_PADDED_IMAGINARY = re.compile(rf"(?<=[\d.]) +(?=[+-]{UNSIGNED}j)")
_NUMPY_SCALAR = re.compile(r"np\.(?:float|int|complex)\d+\(([^()]*)\)")
_COMMA_DECIMALS = re.compile(r"(?<![\d.,])\d+,\d+ +[-+]?\d|\d +[-+]?\d+,\d+(?![\d.,])")
_ELISION = re.compile(r"\.\.\.[ \t]*+(?:,|[-\d])|\]\s*\.\.\.\s*\[")
_WHOLE_PART = re.compile(r"[\[ ] *[-+]?\w+")
_PRINT_WIDTH, _LEAST_PRINT_WIDTH = 75, 30


def read_brackets(text: str, line: int, layout: Layout, *, is_python: bool = False) -> Matrix:
    """`text` runs from the opening bracket, which is on that line, to the closing one."""
    inside = _NUMPY_SCALAR.sub(r"\1", text[1:-1])
    if _ELISION.search(inside):
        raise InputError(
            f"line {line}: the print leaves entries out with '...'. Save the matrix itself, as "
            "with numpy.save or numpy.savetxt"
        )
    is_nested = inside.lstrip().startswith(("[", "{"))
    if is_nested or is_python or ("j" in inside and ";" not in inside):
        inside = _PADDED_IMAGINARY.sub("", inside)  # NumPy prints 1. +2.j; to MATLAB that is two.
    if is_nested:
        pieces = list(_nested_rows(inside, line))
    else:
        pieces = [Line(line, inside)] if is_python else list(_matlab_rows(inside, line))
    rows = [Row(piece.number, _cells(piece, layout)) for piece in pieces if piece.text.strip()]
    if not rows:
        return np.empty((len(pieces) if is_nested else 0, 0))
    if is_nested and len(rows) < len(pieces):
        raise InputError(f"line {line}: the rows are ragged, as one of them is empty")

    def place(i: int, j: int | None) -> str:
        return f"row {i} (line {rows[i - 1].number})" + (f", column {j}" if j else "")

    width = require_rectangle([Row(i, row.cells) for i, row in enumerate(rows, 1)], place)
    width = max(width, *(len(row.cells) for row in rows))
    cells = [cell for row in rows for cell in [*row.cells, *[""] * (width - len(row.cells))]]
    entries = parse_entries(
        cells, lambda k: place(k // width + 1, k % width + 1), layout.decimal or "."
    )
    return entries.reshape(len(rows), width)


def as_wrapped_vector(text: str, line: int, layout: Layout) -> Matrix | list[Reading]:
    """As `read_brackets`; but MATLAB's rows may be the lines of a vector that NumPy printed."""
    first, *others = text.split("\n")
    # NumPy aligns the whole parts of its entries, as if the bracket began the line.
    is_print = (
        others
        and len({(at := _WHOLE_PART.match(row)) and at.end() for row in (first, *others)}) == 1
    )
    if not is_print or len(first) < _LEAST_PRINT_WIDTH or re.search(r"[][,;]|\.\.\.", text[1:-1]):
        return read_brackets(text, line, layout)
    vector = read_brackets(text, line, layout, is_python=True).ravel()
    whole = Reading(vector.shape, vector)
    counts = [len(_PADDED_IMAGINARY.sub("", row.strip("[]")).split()) for row in (first, *others)]
    is_full = 0 <= _PRINT_WIDTH - len(first) <= 2 * len(first) / max(counts[0], 1)
    if is_full and min(counts[:-1]) == max(counts) > counts[-1]:
        return [whole]
    rows = read_brackets(text, line, layout)
    return [
        Reading(rows.shape, rows).given(
            Guess(f"a row on each line from line {line}", f"shape={rows.shape}"), True
        ),
        whole.given(
            Guess("the lines as one printed vector that wraps", f"shape=({len(vector)}, 1)"), False
        ),
    ]


def _nested_rows(inside: str, line: int) -> Iterator[Line]:
    for i, part in enumerate(_INNER.split(inside)):
        if i % 2:
            yield Line(line, part)
        elif stray := part.strip(",; \t\n"):
            line += part[: part.index(stray)].count("\n")
            raise InputError(f"line {line}: {quoted(stray)} is not a row of numbers in brackets")
        line += part.count("\n")


def _matlab_rows(inside: str, line: int) -> Iterator[Line]:
    # A form feed is a blank that still counts as a line.
    for text in _CONTINUATION.sub("\f", inside).split("\n"):
        for row in text.split(";"):
            yield Line(line, row)
            line += row.count("\f")
        line += 1


def _cells(row: Line, layout: Layout) -> list[str]:
    text = row.text.strip()
    if "(" not in text or "j" in text:  # In brackets, (1,2) is a tuple and no complex number.
        text = join_complex(text)
    if layout.decimal == ",":
        return text.split()
    if layout.decimal is None and layout.delimiter is None and _COMMA_DECIMALS.search(text):
        raise InputError(
            f"line {row.number} is ambiguous: the commas in {quoted(text)} may be decimal ones or "
            f"separate entries. Give {setting(decimal=',')} or {setting(delimiter=',')}"
        )
    return re.split(r"\s*,\s*|\s+", text.removesuffix(",").rstrip())
