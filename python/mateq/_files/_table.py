"""From the cells of a text or a sheet to the matrix among its titles and labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from mateq._errors import InputError
from mateq._files._labels import has_header, has_index
from mateq._files._layout import Layout, setting
from mateq._files._numbers import Unusable, find_decimal, is_number, parse_entries, quoted
from mateq._files._rows import Place, Row, is_caption, is_label, require_rectangle
from mateq._matrices import Matrix
from mateq._memory import require_room


def read_table(rows: Sequence[Row], layout: Layout, place: Place, usual: str = ".") -> Matrix:
    """`usual` is the decimal mark that goes with the table's delimiter."""
    rows = [row for row in rows if any(row.cells)]
    numeric = [row for row in rows if any(map(is_number, row.cells))]
    if not numeric:
        raise InputError(_lack_of_numbers(rows, place))
    margin = min(next(j for j, cell in enumerate(row.cells) if cell) for row in numeric)
    _require_filled_columns(rows, numeric, margin, place)
    if margin:
        moved = [replace(row, cells=row.cells[margin:]) for row in rows]
        return read_table(moved, layout, lambda i, j: place(i, j and j + margin), usual)
    start = _count_captions(rows, numeric, layout)
    start += has_header(rows[:start], rows[start:], layout, place)
    headers, body = rows[:start], rows[start:]
    try:
        width = require_rectangle(body, place)
    except InputError as error:
        raise InputError(f"{error}{_advice(body, layout)}") from None
    skip = int(has_index(headers, body, layout, place))
    if skip == width:
        raise InputError("it has no column but the index")
    require_room((len(body), width - skip))
    cells = [cell for row in body for cell in row.cells[skip:width]]

    def place_of(k: int) -> str:
        i, j = divmod(k, width - skip)
        return place(body[i].number, j + skip + 1)

    decimal = layout.decimal or find_decimal(cells, place_of, usual)
    try:
        return parse_entries(cells, place_of, decimal).reshape(len(body), -1)
    except InputError as error:
        raise InputError(f"{error}{'' if skip else _advice(body, layout)}") from None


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


def _advice(body: Sequence[Row], layout: Layout) -> str:
    """The option that would help, if the fault may lie in the first row or column."""
    first = body[0]
    if len(body) > 1 and all(is_number(cell) for row in body[1:] for cell in row.cells if cell):
        widths = {row.width for row in body[1:]}
        if len(widths) == 1 and first.width not in widths:
            return f". If the first is a title, give {setting(skip_rows=first.number)}"
        if layout.header is None and not all(map(is_number, first.cells[: first.width])):
            return f". If that row is a header, give {setting(header=True)}"
    elif layout.index is None and first.width > 1 and not is_number(first.cells[0]):
        return f". If the first column labels the rows, give {setting(index=True)}"
    return ""
