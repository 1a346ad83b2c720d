"""Matrix Market.

SciPy's reader takes 1.5D+02 for 1.5 and 2,5 for 2, passes over surplus words, and fills a symmetric
array that is cut short with zeros. So it only gets files whose spelling has been checked.
"""

import re
from collections.abc import Sequence
from itertools import islice
from typing import IO

import numpy as np
import scipy.io
from numpy.typing import NDArray
from scipy.sparse import coo_array

from mateq._errors import InputError
from mateq._files._coordinates import read_positions, read_records
from mateq._files._lines import Line, content_lines
from mateq._files._numbers import quoted
from mateq._files._spelling import count_plain_lines
from mateq._files._variables import as_arrays, path_or_stream, require_sparse_room
from mateq._input import MatrixLike
from mateq._matrices import Matrix
from mateq._memory import require_room

_START = re.compile(r".*% ?MatrixMarket\s+(?:matrix|vector)\b", re.IGNORECASE)
_BANNER = re.compile(
    r".*market\s+matrix\s+(array|coordinate)\s+(real|double|(?:unsigned-)?integer|complex|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)\b.*"
)


def is_market(lines: Sequence[str]) -> bool:
    """Whether the text has the banner."""
    return _banner(lines) is not None


def refuse_lost_banner(content: Sequence[Line]) -> None:
    """For a file named .mtx that has none: its coordinates would pass for three columns."""
    sizes = content[0].text.split() if content else []
    if len(sizes) == 3 and all(map(str.isdecimal, sizes)) and int(sizes[2]) == len(content) - 1:
        raise InputError(f"the banner %%MatrixMarket is missing above line {content[0].number}")


def read_market(lines: Sequence[str], stream: IO[bytes] | None = None) -> MatrixLike:
    """Sparse if it is stored by coordinates. Entries at one position add up, as for SciPy.

    With a `stream` over the file, the lines need only be its first. A ValueError then means that
    it takes all the lines to read the file, or to name the fault.
    """
    banner = _banner(lines) or Line(1, "")
    kind = _BANNER.fullmatch(banner.text.lower())
    if kind is None or kind.group(1, 2) == ("array", "pattern"):
        raise InputError(f"line {banner.number} names no kind of Matrix Market matrix")
    storage, field, symmetry = kind.groups()
    is_array = storage == "array"
    content = content_lines(lines, 0)
    if not content:
        raise InputError("it is truncated: it has no line of sizes")
    m, n, *declared = _sizes(content[0], 2 if is_array else 3)
    if symmetry != "general" and m != n:
        raise InputError(f"line {content[0].number}: a {symmetry} matrix cannot be {m} x {n}")
    width = {"pattern": 0, "complex": 2}.get(field, 1)
    body = content[1:]
    gap = int(symmetry == "skew-symmetric")
    if is_array:
        require_room((m, n), is_complex=field == "complex")
        count = m * n if symmetry == "general" else n * (n + 1) // 2 - gap * n
    else:
        require_sparse_room((m, n))
        count, width = declared[0], 2 + width
    if stream is not None:
        *_, sizes = islice(stream, content[0].number)
        reals = 0 if field == "integer" else width - 2 * (not is_array)
        is_there = sizes.decode().split() == content[0].text.split() and "unsigned" not in field
        if not is_there or not 0 < count == count_plain_lines(stream, width - reals, reals):
            raise ValueError("the lines are not plain")
        return _through_scipy(stream, count, symmetry)
    if is_array:
        values = _values(read_records(body, count, width))
        if symmetry == "general":
            return values.reshape((m, n), order="F")
        columns, rows = np.triu_indices(n, gap)
    else:
        records = read_records(body, count, width)
        rows, columns = read_positions(records, body, (m, n))
        values = _values(records[:, 2:])
    if symmetry != "general":
        rows, columns, values = _mirrored(rows, columns, values, n, symmetry, body)
    matrix = coo_array((values, (rows, columns)), (m, n))
    return matrix.toarray() if is_array else matrix


def _through_scipy(stream: IO[bytes], count: int, symmetry: str) -> MatrixLike:
    stream.seek(0)
    matrix = scipy.io.mmread(path_or_stream(stream), **as_arrays(scipy.io.mmread))
    is_array = isinstance(matrix, np.ndarray)
    is_sound = not np.isinf(matrix if is_array else matrix.data).any()
    if symmetry not in ("general", "symmetric"):
        is_sound &= np.array_equal(_image(matrix.diagonal(), symmetry), matrix.diagonal())
    if symmetry != "general" and not is_array:  # SciPy puts the images behind what is stored.
        rows, columns = matrix.row[:count], matrix.col[:count]
        is_sound &= (rows >= columns).all() or (rows <= columns).all()
    if not is_sound:
        raise ValueError("an entry has overflowed, or may contradict the symmetry")
    return matrix


def _image(values: Matrix, symmetry: str) -> Matrix:
    if symmetry == "hermitian":
        return values.conj()
    return -values if symmetry == "skew-symmetric" else values


def _banner(lines: Sequence[str]) -> Line | None:
    for number, text in enumerate(lines, 1):
        if _START.match(text):
            return Line(number, text)
        if text.strip()[:1].isdigit():
            break
    return None


def _sizes(line: Line, count: int) -> list[int]:
    words = line.text.split()
    if len(words) != count or not all(word.isdecimal() for word in words):
        raise InputError(f"line {line.number} must have {count} sizes, not {quoted(line.text)}")
    return [int(word) for word in words]


def _values(parts: Matrix) -> Matrix:
    """From no column (a pattern), one, or the real and the imaginary one."""
    if np.iscomplexobj(parts):
        raise InputError("a complex entry must be two numbers, its real and its imaginary part")
    if parts.shape[1] == 0:
        return np.ones(len(parts))
    return np.ascontiguousarray(parts).view(complex if parts.shape[1] == 2 else float).ravel()


def _mirrored(
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
    values: Matrix,
    n: int,
    symmetry: str,
    lines: Sequence[Line],
) -> tuple[NDArray[np.intp], NDArray[np.intp], Matrix]:
    """With the other triangle. Where the file has that too, it must agree."""
    places, first, where = np.unique(rows * n + columns, return_index=True, return_inverse=True)
    sums = np.zeros(len(places), values.dtype)
    np.add.at(sums, where, values)
    rows, columns = rows[first], columns[first]
    images = _image(sums, symmetry)
    opposite = np.searchsorted(places, columns * n + rows).clip(max=len(places) - 1)
    given = places[opposite] == columns * n + rows
    clashes = given & (sums[opposite] != images) & ~np.isnan(sums)
    if clashes.any():
        number, text = lines[int(first[clashes].min())]
        raise InputError(f"line {number}: with {quoted(text.strip())} it is not {symmetry}")
    return np.r_[rows, columns[~given]], np.r_[columns, rows[~given]], np.r_[sums, images[~given]]
