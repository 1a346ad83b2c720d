"""The numbered entries of a sparse matrix in text."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mateq._errors import InputError
from mateq._files._lines import Line
from mateq._files._numbers import parse_entries, quoted
from mateq._matrices import Matrix


def read_records(lines: Sequence[Line], count: int, width: int) -> Matrix:
    """`count` lines of `width` numbers each, as a header has declared them."""
    cells = []
    for number, text in lines:
        words = text.split()
        if len(words) != width:
            raise InputError(f"line {number} has {len(words)} numbers in place of {width}")
        cells += words
    if len(lines) > count:
        raise InputError(f"line {lines[count].number} is beyond the {count} that it declares")
    if len(lines) < count:
        raise InputError(f"it is truncated: it has {len(lines)} of its {count} lines of entries")
    return parse_entries(cells, lambda k: f"line {lines[k // width].number}").reshape(count, width)


def read_positions(
    records: Matrix, lines: Sequence[Line], shape: Sequence[int]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The row and the column of each record, from 0. In the file they count from 1."""
    places = records[:, :2].real
    inside = ((places >= 1) & (places <= shape) & (places == np.floor(places))).all(axis=1)
    if not inside.all():
        number, text = lines[int(np.argmin(inside))]
        raise InputError(
            f"line {number}: {quoted(text.strip())} is no position in {shape[0]} x {shape[1]}"
        )
    rows, columns = places.astype(np.intp).T - 1
    return rows, columns
