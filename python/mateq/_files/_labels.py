"""Whether a table's first row and column are labels, where they could also be numbers."""

import re
from collections.abc import Sequence

from mateq._errors import InputError
from mateq._files._layout import Layout, setting
from mateq._files._numbers import is_number, quoted
from mateq._files._rows import Place, Row, is_label

_WHOLE = re.compile(r"[+-]?[0-9]+")
_INDEX_NAME = re.compile(r"(?i)index|idx|id|no\.?|nr\.?|unnamed: 0")
_NUMBERED_NAME = re.compile(r"(\D+)\d+\]?")


def has_header(captions: Sequence[Row], rows: Sequence[Row], layout: Layout, place: Place) -> bool:
    """Whether the first of `rows` names the columns, although it is not made of words."""
    first, below = rows[0].cells[: rows[0].width], rows[1:]
    if layout.header is False or not below:
        return False
    width = max(row.width for row in below)
    named = any(row.width == width for row in captions[-1:])
    if layout.header:
        is_short = any(row.width == width - 1 for row in captions[-1:])
        return not named and (not is_short or _counts(first, 0))
    if not named and _may_be_sizes(first, below, width):
        raise InputError(
            f"{place(rows[0].number, None)} is ambiguous: {quoted(' '.join(first))} may be the "
            f"size of the matrix, or data. Give {setting(header=True)} or {setting(header=False)}"
        )
    labels = [row.cells[0] for row in below]
    is_labelled = layout.index or all(map(is_label, labels))
    # Labels on both sides, around a corner that is empty, named or left out: pandas' default.
    names = first if len(first) == width - 1 else first[1:]
    if len(first) == width - 1 or not first[0] or (is_label(first[0]) and not is_labelled):
        if is_labelled and (not first[0] or _counts(names, 0)):
            return True
        if len(first) == width - 1 and width == 2 and not rows[0].indented:
            return False  # As likely a ragged row.
        if _counts(names, 0) and _counts(labels, 0):
            return True
        return len(first) == width > 2 and _counts(names, 1) and _counts(labels, 1)
    if named or len(first) != width:
        return False
    skip = int(bool(is_labelled))
    verdict = _is_numbering(first[skip:], [row.cells[skip:width] for row in below], by_row=True)
    if verdict is None:
        raise InputError(
            f"{place(rows[0].number, None)} is ambiguous: {quoted(' '.join(first))} may number "
            f"the columns, as pandas does, or be data. Give {setting(header=True)} or "
            f"{setting(header=False)}"
        )
    return verdict


def has_index(headers: Sequence[Row], rows: Sequence[Row], layout: Layout, place: Place) -> bool:
    """Whether the first column of `rows` labels them."""
    if layout.index is not None:
        return layout.index
    width = max(row.width for row in rows)
    if width < 2:
        return False
    labels = [row.cells[0] for row in rows]
    corners = [row.cells[0] for row in headers if row.width == width and all(row.cells[1:width])]
    short = [row.cells[: width - 1] for row in headers[-1:] if row.width == width - 1]
    if corners and not any(corners):
        return True
    if all(map(is_label, labels)):
        return len(rows) > 1 or bool(corners or short)
    if all(row.quoted_label and not re.search("[.,]", row.cells[0]) for row in rows):
        return True
    is_counter = _counts(labels, 0) or _counts(labels, 1)
    if is_counter and (any(map(_INDEX_NAME.fullmatch, corners)) or any(map(_is_series, short))):
        return True
    if is_counter and corners and is_label(corners[-1]) and is_number(headers[-1].cells[1]):
        return True
    rest = [row.cells[1:width] for row in rows]
    verdict = _is_numbering(labels, rest, by_row=False)
    if verdict and corners:  # A column with a name of its own is not dropped unasked.
        verdict = None
    if short and headers[-1].indented and not rows[0].indented and _counts(labels, 0):
        verdict = True if width > 2 else verdict or None  # One word may be a centred title.
    elif verdict is False and short and is_counter and len(rows) not in (1, width):
        verdict = None
    if verdict is None:
        raise InputError(
            f"{place(rows[0].number, 1)} is ambiguous: the column {quoted(' '.join(labels[:30]))} "
            f"may number the rows, as pandas does, or be data. Give {setting(index=True)} or "
            f"{setting(index=False)}"
        )
    return verdict


def _may_be_sizes(first: Sequence[str], below: Sequence[Row], width: int) -> bool:
    """Whether it counts the rows and columns below, and is alone in having whole numbers."""
    is_size = list(first) == [str(len(below)), str(width)]
    return is_size and not any(_WHOLE.fullmatch(cell) for row in below for cell in row.cells)


def _is_numbering(
    edge: Sequence[str], rest: Sequence[Sequence[str]], *, by_row: bool
) -> bool | None:
    """Whether the first row or column only counts the others; None if there is no telling.

    Matrices that start with 0 or 0 1 are everyday ones, so it takes a further sign: that no other
    entry is spelled as a whole number, or that the shape is odd.
    """
    from_zero = _counts(edge, 0)
    if not from_zero and not _counts(edge, 1):
        return False
    count, depth = len(edge), 1 + (len(rest) if by_row else len(rest[0]))
    stands_out = not any(_WHOLE.fullmatch(cell) for row in rest for cell in row)
    if not from_zero:
        return None if stands_out and count > 2 and depth == count + 1 else False
    if stands_out:
        # A program that writes 2.0 would not write 0 and 1 for entries.
        spells_out = any(cell.endswith((".0", ",0")) for row in rest for cell in row)
        return True if depth != count and count > (1 if spells_out else 2) else None
    return None if depth != count and count > 1 else False


def _counts(cells: Sequence[str], start: int) -> bool:
    return bool(cells) and all(cell == str(i) for i, cell in enumerate(cells, start))


def _is_series(names: Sequence[str]) -> bool:
    """Whether they are such as V1 V2 V3 or 0 1 2, which no title is."""
    stems = {found[1] if (found := _NUMBERED_NAME.fullmatch(name)) else None for name in names}
    return _counts(names, 0) or (len(names) > 1 and len(stems) == 1 and None not in stems)
