"""`mateq.load`."""

import os
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from mateq._errors import InputError, TooLargeError
from mateq._files._read import MatrixFile
from mateq._files._readings import Pattern
from mateq._files._source import Source, printable
from mateq._input import MatrixLike
from mateq._matrices import Matrix
from mateq._memory import require_room


def load(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    shape: Sequence[int | None] | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    skip_rows: int | None = None,
) -> Matrix:
    """A matrix from a file, as a dense two-dimensional array of float64 or complex128.

    The content decides the format: NumPy, MATLAB 4 to 7.3, Octave, Matrix Market, .xlsx or text.
    A stored vector becomes a column. Decimals, integers beyond 2⁵³ and long doubles are rounded to
    the nearest double; NaN and Inf stay as they are. Pickles are never loaded.

    Args:
        path: the file; or, as on the command line, "data.mat:Qw" or "a.csv:header=yes".
        variable: a variable, a field such as "sys.A", or a sheet. A lone matrix needs none.
        shape: the shape that the matrix must have, such as (3, 3), (3, None) or "square". It
            settles most doubts about a table, and makes a row of a vector if it asks for one.
        delimiter: ",", ";", "\\t", "|", or " " for any run of blanks.
        decimal: "." or ",". The other of the two may then group thousands.
        header: whether a first row that could be data names the columns.
        index: whether the first column labels the rows.
        skip_rows: how many lines at the top to pass over.

    The other keywords are for text and sheets, and only needed where a message asks for one. If a
    file has a usual reading and another one, an `AmbiguousFileWarning` names both.

    Raises:
        InputError: the file is missing, damaged, of another shape, or has several readings and no
            usual one. The message has the line and the cause.
        TooLargeError: it declares more than memory can hold.
        MissingExtraError: its format needs h5py or openpyxl.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}")
    options = {
        "delimiter": delimiter,
        "decimal": decimal,
        "header": header,
        "index": index,
        "skip_rows": skip_rows,
    }
    given = {name: value for name, value in options.items() if value is not None}
    source = Source.parse(os.fsdecode(path), **given)
    if variable is not None and source.variable not in (None, variable):
        raise InputError(f"two variables are named: {source.variable} and {variable}")
    pattern = _pattern(shape)
    name = source.variable if variable is None else variable
    what = f"{name} in {source.path}" if name else str(source.path)
    try:
        return _dense(MatrixFile(source).read(name, pattern), what)
    except InputError as error:
        raise type(error)(printable(str(error))) from None


def _pattern(shape: object) -> Pattern:
    if shape is None or (isinstance(shape, str) and shape == "square"):
        return (None, None) if shape is None else "nn"
    if isinstance(shape, tuple | list) and len(shape) == 2:
        sizes = [size for size in shape if size is not None]
        if all(isinstance(size, Integral) and int(size) >= 0 for size in sizes):
            return shape
    raise InputError(
        f'shape must be (rows, columns), with None for any, or "square", not {shape!r}'
    )


def _dense(value: MatrixLike, what: str) -> Matrix:
    dtype = np.complex128 if value.dtype.kind == "c" else np.float64
    if hasattr(value, "toarray"):
        try:
            require_room(value.shape, is_complex=value.dtype.kind == "c")
        except TooLargeError as error:
            raise TooLargeError(f"cannot read {what}: {error}") from None
        value = value.astype(dtype, copy=False).toarray()
    try:
        with np.errstate(over="raise"):
            matrix = np.require(value, dtype, ["WRITEABLE", "ALIGNED", "ENSUREARRAY"])
    except FloatingPointError:
        raise InputError(f"{what} has entries that are too large for double precision") from None
    return matrix if matrix.flags.forc else matrix.copy()
