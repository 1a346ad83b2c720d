"""From the cells of a text or a sheet to the matrix among its titles and labels."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mateq._errors import InputError, TooLargeError
from mateq._files._labels import has_header, has_index
from mateq._files._layout import Layout, setting
from mateq._files._numbers import Unusable, find_decimal, is_number, parse_entries, quoted
from mateq._files._readings import Guess, Reading
from mateq._files._rows import Place, Row, is_caption, is_label, require_rectangle
from mateq._matrices import Matrix
from mateq._memory import require_room


@dataclass(frozen=True)
class Table:
    """Cells, and how to name one of them.

    Attributes:
        decimal: the mark that goes with the table's delimiter.
        rest: for a decimal mark, the plain numbers that follow the rows, if any do.
    """

    rows: Sequence[Row]
    layout: Layout
    place: Place
    decimal: str = "."
    rest: Callable[[str], Matrix] | None = None

    def readings(self) -> Iterator[Reading]:
        """One for each choice of labels that the cells allow."""
        rows = [row for row in self.rows if any(row.cells)]
        numeric = [row for row in rows if any(map(is_number, row.cells))]
        if not numeric:
            raise InputError(_lack_of_numbers(rows, self.place))
        margin = min(next(j for j, cell in enumerate(row.cells) if cell) for row in numeric)
        _require_filled_columns(rows, numeric, margin, self.place)
        if margin:
            moved = [replace(row, cells=row.cells[margin:]) for row in rows]
            table = replace(self, rows=moved, place=lambda i, j: self.place(i, j and j + margin))
            yield from table.readings()
            return
        likely = self.layout.decimal or ("," if "," in "".join(rows[-1].cells) else ".")
        rest = self.rest(likely) if self.rest else np.empty((0, 1))
        start = _count_captions(rows, numeric, self.layout)
        if self.rest and len(rows) < start + 2:
            raise InputError("these rows cannot show whether the first is a header")
        headers = has_header(rows[:start], rows[start:], rest, self.layout)
        for header, is_usual in headers.items():
            above, body = rows[: start + header], rows[start + header :]
            for reading in self._below(above, body, rest):
                if len(headers) == 1:
                    yield reading
                else:
                    words = f"{self._row(rows[start])} as labels" if header else ""
                    yield reading.given(Guess(words, setting(header=header)), is_usual)

    def _below(self, above: Sequence[Row], body: Sequence[Row], rest: Matrix) -> Iterator[Reading]:
        try:
            width = require_rectangle(body, self.place)
        except InputError as error:
            yield Reading(None, fault=f"{error}{_advice(above, body, self.layout)}")
            return
        first = quoted(" ".join(row.cells[0] for row in body[:30]))
        column = f"the column {first} from {self.place(body[0].number, None)}"
        indexes = has_index(above, body, rest, self.layout)
        matrix = None
        for index, is_usual in indexes.items():
            labels = (*map(self._row, above), *[column] * index)
            reading = Reading((len(body) + len(rest), width - index), labels=labels)
            try:
                matrix = self._entries(body, index, width) if matrix is None else matrix[:, 1:]
                reading = replace(reading, value=matrix)
            except TooLargeError:
                raise
            except InputError as error:
                advice = "" if index else _advice(above, body, self.layout)
                reading = replace(reading, fault=f"{error}{advice}")
            guess = Guess(f"{column} as labels" if index else "", setting(index=index))
            yield reading.given(guess, is_usual) if len(indexes) > 1 else reading

    def _entries(self, body: Sequence[Row], skip: int, width: int) -> Matrix:
        if skip == width:
            raise InputError("it has no column but the index")
        require_room((len(body), width - skip))
        cells = [cell for row in body for cell in row.cells[skip:width]]

        def place_of(k: int) -> str:
            i, j = divmod(k, width - skip)
            return self.place(body[i].number, j + skip + 1)

        decimal = self.layout.decimal or find_decimal(cells, place_of, self.decimal)
        top = parse_entries(cells, place_of, decimal).reshape(len(body), -1)
        return np.concatenate([top, self.rest(decimal)[:, skip:]]) if self.rest else top

    def _row(self, row: Row) -> str:
        return f"{quoted(' '.join(row.cells[:30]).strip())} in {self.place(row.number, None)}"


def _count_captions(rows: Sequence[Row], numeric: Sequence[Row], layout: Layout) -> int:
    """How many rows at the top are titles and headers."""
    # From the bottom, so that a tie goes to the numbers and not to a title.
    width = Counter(row.width for row in reversed(numeric)).most_common(1)[0][0]
    labelled = layout.index or 2 * sum(is_label(row.cells[0]) for row in numeric) > len(numeric)
    for i, row in enumerate(rows):
        # Below a header, a lone label is a row whose entries are missing.
        is_bare = labelled and row.width == 1 and any(above.width == width for above in rows[:i])
        if is_bare or not is_caption(row, width, labelled):
            return i
    raise InputError("it holds no row of numbers")


def _require_filled_columns(
    rows: Sequence[Row], numeric: Sequence[Row], margin: int, place: Place
) -> None:
    """Empty columns on either side are only a margin, unless a header names them."""
    top, end = numeric[0], max(row.width for row in numeric)
    for header in rows[: rows.index(top)][-1:]:
        names = header.cells
        if header.width >= end and all(names[margin:end]):
            for j in (margin - 1, end):
                if 0 <= j < min(len(names), len(top.cells)) and names[j]:
                    raise InputError(
                        f"{place(top.number, j + 1)}: the column {quoted(names[j])} is empty"
                    )


def _lack_of_numbers(rows: Sequence[Row], place: Place) -> str:
    if not rows:
        return "it holds no numbers: it is empty but for blanks and comments"
    j, cell = next((j, cell) for j, cell in enumerate(rows[-1].cells, 1) if cell)
    content = cell if isinstance(cell, Unusable) else quoted(cell)
    return f"it holds no numbers; {place(rows[-1].number, j)} has {content}"


def _advice(above: Sequence[Row], body: Sequence[Row], layout: Layout) -> str:
    """The option that would help, if the fault may lie in the first row or column."""
    first = body[0]
    for row in body[1:]:
        if row.width > 1 and all(map(is_label, row.cells)):
            return (
                f". The row {quoted(' '.join(row.cells))} may head another table, or more columns"
            )
    if len(body) > 1 and all(is_number(cell) for row in body[1:] for cell in row.cells if cell):
        widths = {row.width for row in body[1:]}
        if len(widths) == 1 and first.width not in widths:
            return f". If the first is a title, give {setting(skip_rows=first.number)}"
        if layout.header is None and not all(map(is_number, first.cells[: first.width])):
            option = setting(skip_rows=first.number) if above else setting(header=True)
            return f". If that row is a header, give {option}"
    elif layout.index is None and first.width > 1 and not is_number(first.cells[0]):
        return f". If the first column labels the rows, give {setting(index=True)}"
    return ""
