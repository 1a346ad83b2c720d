"""Text with one row a line."""

import csv
import re
from collections.abc import Callable, Sequence
from functools import partial

from mateq._errors import InputError, TooLargeError
from mateq._files._brackets import read_brackets
from mateq._files._delimiter import are_whole_numbers, find_delimiters
from mateq._files._displays import refuse_displays, vector_of_r
from mateq._files._layout import Layout, setting
from mateq._files._lines import Line
from mateq._files._numbers import (
    EMPTY_CELL,
    UNIT,
    UNSIGNED,
    join_complex,
    parse_number,
    quoted,
)
from mateq._files._readings import Guess, Reading
from mateq._files._rows import Row
from mateq._files._table import Table
from mateq._matrices import Matrix

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_RULE = re.compile(r"(?=.*(?:---|===))[-=_+|: ]*")
_PRINTED_BY_R = re.compile(r"\[(?:(\d+),|,(\d+))\]")
_WORD = re.compile(r'"[^"]*"|[\S\xa0]+')
_UNBROKEN_BLANK = re.compile(r"(?<!\d)\xa0|\xa0(?!\d{3}(?!\d))")
_LOOSE_IMAGINARY = re.compile(rf"(?<!\S)[+-]?{UNSIGNED}\s+[+-]{UNSIGNED}{UNIT}(?!\S)")
_TWO_BY_TWO = re.compile(r"[+-]?\d+,(\d+); ?[+-]?\d+,(\d+)")


def read_delimited(
    lines: Sequence[Line], layout: Layout, rest: Callable[[str, str], Matrix] | None = None
) -> list[Reading]:
    """Of a text whose comments are gone.

    `rest` gives the plain numbers that follow the lines, for a delimiter and a decimal mark.
    """
    refuse_displays(lines)
    delimiter = layout.delimiter
    if lines and (declared := _DECLARATION.fullmatch(lines[0].text.strip(" "))):  # As for Excel.
        delimiter, lines = delimiter or declared[1], lines[1:]
    if not lines:
        raise InputError("it holds no numbers: it is empty but for blanks and comments")
    if delimiter is None and rest is None:
        readings = _rows_in(lines[0], layout) if len(lines) == 1 else []
        if readings := readings or vector_of_r(lines, layout):
            return readings
    lines = [Line(n, _tidied(text, delimiter)) for n, text in lines if not _RULE.fullmatch(text)]
    # No-break spaces group digits; but pasted from a web page, they stand for any blank.
    if any("\xa0" in text and _UNBROKEN_BLANK.search(text) for _, text in lines if _is_row(text)):
        lines = [Line(n, text.replace("\xa0", " ")) for n, text in lines]
    if delimiter is not None or not lines:
        return _table(lines, delimiter or " ", layout, rest)
    delimiters = find_delimiters(lines, layout.decimal)
    if " " in delimiters:
        _refuse_loose_imaginary_parts(lines)
    if len(delimiters) == 1:
        return _table(lines, next(iter(delimiters)), layout, rest)
    number, text = next(line for line in reversed(lines) if "," in line.text)
    cell = f"{quoted(text.strip())} in line {number}"
    decimal = "." if parse_number(text.strip(" ;"), ",") is None else ","
    guesses = {
        " ": Guess(f"{cell} as one number", setting(decimal=decimal)),
        ",": Guess(f"{cell} as two entries", setting(delimiter=",")),
    }
    return [
        reading.given(guesses[mark], is_usual)
        for mark, is_usual in delimiters.items()
        for reading in _table(lines, mark, layout, rest)
    ]


def _table(
    lines: Sequence[Line], delimiter: str, layout: Layout, rest: Callable[[str, str], Matrix] | None
) -> list[Reading]:
    try:
        rows = [_split(line, delimiter) for line in lines]
        if len(rows) == 1 and delimiter in ",;" and any(rows[0].cells) and not rows[0].cells[0]:
            # With no other line, nothing shows that this is a margin.
            raise InputError(f"{_place(rows[0].number, 1)}: {EMPTY_CELL}")
        decimal = "," if delimiter == ";" else "."
        table = Table(rows, layout, _place, decimal, partial(rest, delimiter) if rest else None)
        return list(table.readings())
    except TooLargeError:
        raise
    except InputError as error:
        return [Reading(None, fault=str(error))]


def _rows_in(line: Line, layout: Layout) -> list[Reading]:
    """Of a lone line whose semicolons may end rows, as in MATLAB; otherwise nothing."""
    found = _TWO_BY_TWO.fullmatch(line.text.strip()) if layout.decimal is None else None
    is_open = found and are_whole_numbers(found.groups())
    if not is_open and not _is_matlab_line(line.text):
        return []
    matrix = read_brackets(f"[{line.text}]", line.number, layout)
    rows = Reading(matrix.shape, matrix)
    if not is_open:
        return [rows]
    words = f"{quoted(line.text.strip())} in line {line.number} as"
    row = _table([line], ";", layout, None)[0]
    return [
        row.given(Guess(f"{words} one row", setting(decimal=",")), False),
        rows.given(Guess(f"{words} two rows", "it in [ ]"), False),
    ]


def _place(line: int, column: int | None) -> str:
    return f"line {line}" if column is None else f"line {line}, column {column}"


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
    quotes = text.count('"') // 2 if text.startswith('"') else 0
    return Row(number, cells, quotes, indented=delimiter == " " and text.startswith(" "))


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
