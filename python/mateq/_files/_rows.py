"""The rows of a table, in text or on a sheet, and which of them are only words."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from mateq._errors import InputError
from mateq._files._numbers import Unusable, is_number

Place: TypeAlias = Callable[[int, int | None], str]
"""Names a row, or one of its columns, for a message. Both count from 1."""

# What stands where a number was meant: a mark for a missing value, or digits that do not parse.
_FAILED_NUMBER = re.compile(
    r"(?i:n/?a|n\.a\.|null|none|missing|true|false|[+-]?pi|sqrt\(.*)|[\W_]+|[#=].*"
    r"|[^\w\[]*\d.*|.*\d[.,]\d.*"
)


@dataclass(frozen=True)
class Row:
    """One row of cells.

    Attributes:
        number: its line, or its row on a sheet.
        cells: trimmed of blanks and quotes.
        quoted: how many cells are in quotes, if the first is. R quotes only the name of a row.
        indented: blanks come first, as they do over the index of a printed data frame.
    """

    number: int
    cells: Sequence[str]
    quoted: int = 0
    indented: bool = False

    @property
    def width(self) -> int:
        """Up to the last cell that is not empty."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width


def is_label(cell: str) -> bool:
    """Whether it is a name, and not a number or an attempt at one."""
    if not cell or isinstance(cell, Unusable):
        return False
    return not is_number(cell) and not _FAILED_NUMBER.fullmatch(cell)


def is_caption(row: Row, width: int, labelled: bool) -> bool:
    """Whether a row above the numbers is a title or a header, and no damaged row of them.

    `width` is that of the rows below, and `labelled` says that they start with a name.
    """
    if row.width == width and any(map(is_number, row.cells)):
        return False
    cells = [cell for cell in row.cells if cell]
    numbers, labels = sum(map(is_number, cells)), sum(map(is_label, cells))
    if row.width == width:
        # A row's own name does not count: "x1,NA" is no header.
        return 2 * labels >= len(cells) + labelled
    if numbers == 0:
        return labels > 0 or any(re.search(r"[^\W\d]{3}", cell) for cell in cells)
    is_prose = len(cells) > 2 * numbers
    return is_label(cells[0]) and (is_prose or (not labelled and numbers < width - 1))


def require_rectangle(rows: Sequence[Row], place: Place) -> int:
    """The common width. A row that ends in empty cells passes, to be refused at the first."""
    widest = max(rows, key=lambda row: row.width)
    width = widest.width
    for row in rows:
        if len(row.cells) < width:
            first, second = sorted((row, widest), key=lambda row: row.number)
            raise InputError(
                f"the rows are ragged: {place(second.number, None)} has {_count(second)}, but "
                f"{place(first.number, None)} has {_count(first)}"
            )
    return width


def _count(row: Row) -> str:
    return "1 entry" if row.width == 1 else f"{row.width} entries"
