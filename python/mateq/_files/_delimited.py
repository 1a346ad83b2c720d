"""Text with one row a line."""

import csv
import re
from collections.abc import Sequence

from mateq._errors import InputError
from mateq._files._brackets import read_brackets
from mateq._files._delimiter import find_delimiter
from mateq._files._layout import Layout, setting
from mateq._files._lines import Line
from mateq._files._numbers import EMPTY_CELL, UNIT, UNSIGNED, join_complex, quoted
from mateq._files._rows import Row
from mateq._files._table import read_table
from mateq._matrices import Matrix

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_RULE = re.compile(r"[-=_+|: ]*(?:---|===)[-=_+|: ]*")
_PRINTED_BY_R = re.compile(r"\[(?:(\d+),|,(\d+))\]")
_WORD = re.compile(r'"[^"]*"|[\S\xa0]+')
_UNBROKEN_BLANK = re.compile(r"(?<!\d)\xa0|\xa0(?!\d{3}(?!\d))")
_LOOSE_IMAGINARY = re.compile(rf"(?<!\S)[+-]?{UNSIGNED}\s+[+-]{UNSIGNED}{UNIT}(?!\S)")
_COMMON_FACTOR = re.compile(r"\s*(?:1\.0+e[+-]\d+\s*\*|Common Scale Factor is .*)\s*")
_SPARSE_ENTRY = re.compile(r"\s*\(\d+, ?\d+\)\s+[^\s(][^(]*")


def read_delimited(lines: Sequence[Line], layout: Layout) -> Matrix:
    """The matrix of a text whose comments are gone."""
    _refuse_displays(lines)
    delimiter = layout.delimiter
    if lines and (declared := _DECLARATION.fullmatch(lines[0].text.strip(" "))):  # As for Excel.
        delimiter, lines = delimiter or declared[1], lines[1:]
    if delimiter is None and len(lines) == 1 and _is_matlab_line(lines[0].text):
        return read_brackets(f"[{lines[0].text}]", lines[0].number, layout)
    lines = [Line(n, _tidied(text, delimiter)) for n, text in lines if not _RULE.fullmatch(text)]
    # No-break spaces group digits; but pasted from a web page, they stand for any blank.
    if any("\xa0" in text and _UNBROKEN_BLANK.search(text) for _, text in lines if _is_row(text)):
        lines = [Line(n, text.replace("\xa0", " ")) for n, text in lines]
    if delimiter is None:
        delimiter = find_delimiter(lines, layout.decimal)
        if delimiter == " ":
            _refuse_loose_imaginary_parts(lines)
    rows = [_split(line, delimiter) for line in lines]
    if len(rows) == 1 and delimiter in ",;" and any(rows[0].cells) and not rows[0].cells[0]:
        # With no other line, nothing shows that this is a margin.
        raise InputError(f"{_place(rows[0].number, 1)}: {EMPTY_CELL}")
    return read_table(rows, layout, _place, "," if delimiter == ";" else ".")


def _place(line: int, column: int | None) -> str:
    return f"line {line}" if column is None else f"line {line}, column {column}"


def _refuse_displays(lines: Sequence[Line]) -> None:
    """What a console prints may look like a table, and have other numbers than the matrix."""
    for number, text in lines:
        if _COMMON_FACTOR.fullmatch(text):
            raise InputError(
                f"line {number}: {quoted(text.strip())} is a factor of all entries, as MATLAB "
                "displays them. Save the matrix itself, with save or writematrix"
            )
    if lines and all(_SPARSE_ENTRY.fullmatch(text) for _, text in lines[len(lines) // 2 :]):
        raise InputError(
            f"line {lines[-1].number}: {quoted(lines[-1].text.strip())} is a position and a value, "
            "as a sparse matrix is displayed. Save the matrix itself, as .mat, .npz or .mtx"
        )


def _is_matlab_line(text: str) -> bool:
    """Such as `1 2; 3 4`, whose blanks do not group thousands as those of `1 200; 3 400` may."""
    rows = text.strip("; ").split(";")
    return len(rows) > 1 and all(re.search(r"\d,? +(?!\d{3})[-+]?\d", row) for row in rows)


def _is_row(text: str) -> bool:
    return text.rstrip()[-1:].isdigit()


def _tidied(text: str, delimiter: str | None) -> str:
    if "[" in text:  # R's labels have commas.
        text = _PRINTED_BY_R.sub(lambda found: f"R{found[1] or found[2]}", text)
    return join_complex(text) if delimiter in (None, " ", ",") else text


def _split(line: Line, delimiter: str) -> Row:
    number, text = line
    if delimiter != ";":
        text = text.rstrip("; ")  # The end of a row in MATLAB.
    if text.strip() == '""':  # How a single column marks a missing value.
        raise InputError(f"line {number}: {EMPTY_CELL}")
    is_quoted = '"' in text
    if delimiter == " ":
        words = _WORD.findall(text) if is_quoted or "\xa0" in text else text.split()
        cells = [word.strip('"').strip() for word in words]
    elif is_quoted:
        cells = _split_quoted(line._replace(text=text), delimiter)
    else:
        cells = [cell.strip() for cell in text.split(delimiter)]
    quoted_label = text.startswith('"') and text.count('"') == 2
    return Row(number, cells, quoted_label, indented=delimiter == " " and text.startswith(" "))


def _split_quoted(line: Line, delimiter: str) -> list[str]:
    # Otherwise the reader would make 12 of "1"2.
    if re.search(r'\d"[\d.]', line.text):
        raise InputError(f"line {line.number}: a quote is out of place in {quoted(line.text)}")
    cells = next(csv.reader([line.text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _refuse_loose_imaginary_parts(lines: Sequence[Line]) -> None:
    for number, text in lines:
        if any(unit in text for unit in "ijIJ") and (found := _LOOSE_IMAGINARY.search(text)):
            raise InputError(
                f"line {number} is ambiguous: {quoted(found[0])} may be one entry or two. For "
                f"one, take out the blank; for two, give {setting(delimiter=' ')}"
            )
