"""`mateq.load`."""

import os

import numpy as np

from mateq._errors import InputError, TooLargeError
from mateq._files._read import MatrixFile
from mateq._files._source import Source
from mateq._input import MatrixLike
from mateq._matrices import Matrix
from mateq._memory import require_room


def load(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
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
        variable: a variable or a sheet. A file with one matrix needs none.
        delimiter: ",", ";", "\\t", "|", or " " for any run of blanks.
        decimal: "." or ",". The other of the two may then group thousands.
        header: whether a first row that could be data names the columns.
        index: whether the first column labels the rows.
        skip_rows: how many lines at the top to pass over.

    The keywords are for text and sheets, and only needed where a message asks for one.

    Raises:
        InputError: the file is missing, damaged or ambiguous. The message has the line and cause.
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
    file = MatrixFile(source)
    names = (variable, source.variable, file.only_matrix)
    name = next((name for name in names if name is not None), None)
    if name is None:
        raise InputError(
            f"{file.path} holds {file.contents}. Name one, as the argument variable or as "
            f"{file.path}:VARIABLE"
        )
    return _dense(file.read(name), f"{name} in {file.path}" if name else str(file.path))


def _dense(value: MatrixLike, what: str) -> Matrix:
    if value.ndim > 2:
        raise InputError(f"{what} is no matrix: it has shape {value.shape}")
    dtype = np.complex128 if value.dtype.kind == "c" else np.float64
    if hasattr(value, "toarray"):
        try:
            require_room(value.shape, is_complex=value.dtype.kind == "c")
        except TooLargeError as error:
            raise TooLargeError(f"cannot read {what}: {error}") from None
        value = value.astype(dtype).toarray()
    try:
        with np.errstate(over="raise"):
            matrix = np.require(value, dtype, ["WRITEABLE", "ALIGNED", "ENSUREARRAY"])
    except FloatingPointError:
        raise InputError(f"{what} has entries that are too large for double precision") from None
    return matrix if matrix.ndim == 2 else matrix.reshape(-1, 1)
