"""Whether a table's first row and column are labels, where they could also be numbers."""

import re
from collections.abc import Sequence

import numpy as np

from mateq._files._layout import NO, YES, Answers, Layout, either
from mateq._files._numbers import Stored, is_number
from mateq._files._rows import Row, is_label
from mateq._matrices import Matrix

_WHOLE = re.compile(r"[+-]?[0-9]+")
_INDEX_NAME = re.compile(r"(?i)index|idx|id|no\.?|nr\.?|unnamed: 0")
_NUMBERED_NAME = re.compile(r"(\D+)\d+\]?")


def has_header(
    captions: Sequence[Row], rows: Sequence[Row], rest: Matrix, layout: Layout
) -> Answers:
    """Whether the first of `rows` names the columns, although it is not made of words."""
    first, below = rows[0].cells[: rows[0].width], rows[1:]
    if layout.header is False or not below:
        return NO
    width, height = max(row.width for row in below), len(below) + len(rest)
    named = any(row.width == width for row in captions[-1:])
    if layout.header:
        is_short = any(row.width == width - 1 for row in captions[-1:])
        return YES if not named and (not is_short or _counts(first, 0)) else NO
    if not named and list(first) == [str(height), str(width)] and _has_no_integers(below, 0):
        return either(None)  # It may be the size.
    labels = [row.cells[0] for row in below]
    is_labelled = bool(layout.index or all(map(is_label, labels)))
    # Labels on both sides, around a corner that is empty, named or left out: pandas' default.
    is_short = len(first) == width - 1
    if is_short or not first[0] or (is_label(first[0]) and not is_labelled):
        names = first if is_short else first[1:]
        if is_labelled and (not first[0] or _counts(names, 0)):
            return YES
        if _counts(names, 0) and _counts(labels, 0):
            return either(None) if is_short and width == 2 and not rows[0].indented else YES
        return YES if len(first) == width > 2 and _counts(names, 1) and _counts(labels, 1) else NO
    if named or len(first) != width:
        return NO
    names = first[is_labelled:]
    usual = _is_numbering(names, len(names), height + 1, below, is_labelled)
    is_quoted = rows[0].quoted > below[0].quoted and all(map(_WHOLE.fullmatch, names))
    return either(usual) if usual is not False or is_quoted or _counts(names, 0) else NO


def has_index(headers: Sequence[Row], rows: Sequence[Row], rest: Matrix, layout: Layout) -> Answers:
    """Whether the first column of `rows` labels them."""
    width, height = max(row.width for row in rows), len(rows) + len(rest)
    if layout.index is not None or width < 2:
        return YES if layout.index else NO
    labels = [row.cells[0] for row in rows]
    full = [row.cells[:width] for row in headers if row.width == width and all(row.cells[1:width])]
    corners = [names[0] for names in full]
    short = [row.cells[: width - 1] for row in headers[-1:] if row.width == width - 1]
    if corners and not any(corners):
        return YES
    if all(map(is_label, labels)):
        return YES if height > 1 or corners or short else either(False)
    if all(row.quoted == 1 and not re.search("[.,]", row.cells[0]) for row in rows):
        return YES
    start = int(labels[0] == "1")
    if not _counts(labels, start) or (rest[:, 0] != np.arange(len(rows), height) + start).any():
        return NO
    if any(map(_INDEX_NAME.fullmatch, corners)) or any(map(_is_series, short)):
        return YES
    if corners and is_label(corners[-1]) and is_number(full[-1][1]):
        return YES
    if any(map(_is_series, full)):
        return NO
    cells = rows[0].cells[:width]
    if start == height == 1 and not short and (set(cells) <= {"0", "1"} or _counts(cells, 1)):
        return NO  # The everyday rows 1 0 0 and 1 2 3.
    usual = _is_numbering(labels, height, width, rows, 1)
    if usual and corners:  # A column with a name of its own is not dropped unasked.
        usual = None
    if short and headers[-1].indented and not rows[0].indented and start == 0:
        if width > 2:  # A printed data frame. One word may be a centred title.
            return YES
        usual = usual or None
    elif usual is False and short and height not in (1, width):
        usual = None
    # No program puts an index behind blanks or under "A =". R's row names 1, 2, 3 have no name and
    # are text; and to give the delimiter is to say that 1,5 is two entries.
    is_data = rows[0].indented or any(row.cells[row.width - 1] == "=" for row in headers[-1:])
    is_told = layout.delimiter is not None and width == 2 and not short
    is_data |= start == 1 and (bool(corners) or is_told or isinstance(labels[0], Stored))
    return NO if usual is False and is_data else either(usual)


def _is_numbering(
    edge: Sequence[str], count: int, depth: int, rows: Sequence[Row], skip: int
) -> bool | None:
    """The usual reading of a first row or column that may count the others; None if it has none.

    Matrices that start with 0 or 0 1 are everyday ones, so it takes a further sign: that no other
    entry is spelled as a whole number, and that the table, `count` by `depth`, is not square.
    """
    if not _counts(edge, 0):
        is_open = _counts(edge, 1) and 3 < depth == count + 1 and _has_no_integers(rows, skip)
        return None if is_open else False
    if not _has_no_integers(rows, skip):
        return None if depth != count > 1 else False
    # A program that writes 2.0 would not write 0 and 1 for entries.
    spells_out = any(cell.endswith((".0", ",0")) for row in rows for cell in row.cells[skip:])
    return True if depth != count > 2 - spells_out else None


def _has_no_integers(rows: Sequence[Row], skip: int) -> bool:
    return not any(_WHOLE.fullmatch(cell) for row in rows for cell in row.cells[skip:])


def _counts(cells: Sequence[str], start: int) -> bool:
    return bool(cells) and all(cell == str(i) for i, cell in enumerate(cells, start))


def _is_series(names: Sequence[str]) -> bool:
    """Whether they are such as V1 V2 V3 or 0 1 2, or R's name of a lone column: no title."""
    if _counts(names, 0) or list(names) in (["V1"], ["x"]):
        return True
    stems = {found[1] if (found := _NUMBERED_NAME.fullmatch(name)) else None for name in names}
    return len(names) > 1 and len(stems) == 1 and None not in stems
