"""From what people pass to private, read-only, column-major double-precision matrices."""

from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np

from mateq import _core
from mateq._errors import InputError
from mateq._matrices import EPSILON, Matrix, frozen
from mateq._memory import require_memory

MatrixLike: TypeAlias = Any
"""An array, nested lists, a scalar, a SciPy sparse matrix or a data frame."""

WORKING_COPIES = 16
"""What the leanest solve holds at its peak, in matrices of the size of its largest coefficient."""

FACTORED = "For a Lyapunov or Riccati equation with a sparse A, use mateq.factored."


def as_matrix(name: str, value: MatrixLike, *, rows: int | None = None) -> Matrix:
    """A checked copy. A vector is a column, unless `rows` says that there is one row."""
    if type(value) is np.ndarray and (plain := _core.plain_copy(value)) is not None:
        return plain
    array = as_numeric(name, value)
    if array.ndim > 2:
        raise InputError(f"{name} must be a matrix, but it has shape {array.shape}")
    if array.ndim < 2:
        empty = array.size == 0
        array = array.reshape((rows or 0, 0) if empty else (1, -1) if rows == 1 else (-1, 1))
    dtype = np.complex128 if array.dtype.kind == "c" else np.float64
    if array.dtype.itemsize > 8:  # Extended precision may overflow, which is reported below.
        with np.errstate(over="ignore"):
            array = array.astype(dtype, copy=False)
    matrix = np.array(array, dtype=dtype, order="F")
    finite = np.isfinite(matrix)
    if not finite.all():
        i, j = np.argwhere(~finite)[0]
        what = "NaN" if np.isnan(matrix[i, j]) else "Inf"
        raise InputError(f"{name} must be finite, but {name}[{i}, {j}] is {what}")
    return frozen(matrix)


def as_numeric(name: str, value: MatrixLike) -> Matrix:
    """An array of numbers, of any shape and type. It may be the argument itself."""
    if value is None:
        raise InputError(f"{name} must be a matrix, not None")
    shape = getattr(value, "shape", None)
    if isinstance(shape, tuple) and len(shape) == 2:
        entry = 16 if getattr(getattr(value, "dtype", None), "kind", "") == "c" else 8
        needed = entry * WORKING_COPIES * int(shape[0]) * int(shape[1])
        remedy = FACTORED if name == "A" and hasattr(value, "toarray") else ""
        require_memory(needed, f"An equation with {name} of shape {shape}", remedy)
    if hasattr(value, "toarray"):
        value = value.toarray()
    if type(value) is not np.ndarray and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and not any(isinstance(x, str | bytes) for x in array.flat):
            is_complex = any(np.iscomplexobj(x) for x in array.flat)
            array = array.astype(complex if is_complex else float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, but its type is {array.dtype}")
    return array


def square(name: str, value: MatrixLike) -> Matrix:
    """A square matrix of any order."""
    matrix = as_matrix(name, value)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, but it has shape {np.shape(value)}")
    return matrix


def shaped(name: str, value: MatrixLike, rows: int, cols: int | None, reason: str) -> Matrix:
    """A matrix of the shape that `reason` dictates; None leaves the columns free."""
    matrix = as_matrix(name, value, rows=rows)
    if matrix.size == 0 and cols is not None and rows * cols == 0 and np.ndim(value) < 2:
        matrix = matrix.reshape(rows, cols)
    if matrix.shape[0] != rows or cols not in (None, matrix.shape[1]):
        wanted = f"{rows} rows" if cols is None else f"shape ({rows}, {cols})"
        raise InputError(
            f"{name} must have {wanted} to match {reason}, but it has shape {np.shape(value)}"
        )
    return matrix


def with_columns(name: str, value: MatrixLike, columns: int, reason: str) -> Matrix:
    """A matrix with any number of rows. A vector is one row, unless there is one column."""
    M = as_matrix(name, value, rows=1 if columns > 1 else None)
    if M.shape[1] != columns:
        raise InputError(
            f"{name} must have {columns} columns to match {reason}, "
            f"but it has shape {np.shape(value)}"
        )
    return M


def roundoff_of(value: MatrixLike) -> float:
    """The relative rounding in the type that the user's matrix came in."""
    dtype = getattr(value, "dtype", None)
    if dtype is None and hasattr(value, "to_numpy"):
        dtype = value.to_numpy().dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fc":
        return max(float(np.finfo(dtype).eps), EPSILON)
    return EPSILON


def asymmetry(M: Matrix, roundoff: float, *, lenient: bool) -> tuple[int, int] | None:
    """An entry where M misses being Hermitian by more than rounding, if there is one.

    `lenient` is for a matrix that has to be Hermitian. Otherwise a doubtful one stands as it is.
    """
    return _core.asymmetry(M, roundoff, lenient)


def require_hermitian(name: str, M: Matrix, roundoff: float) -> None:
    """Raises InputError unless M is Hermitian up to rounding."""
    entry = asymmetry(M, roundoff, lenient=True)
    if entry is not None:
        i, j = entry
        fault = f"{name}[{i}, {j}] = {M[i, j]}"
        if i == j:
            fault = f"its diagonal entry {fault} is not real"
        elif M[i, j] == M[j, i]:
            fault += f" equals {name}[{j}, {i}], and not its conjugate"
        else:
            fault += f" and {name}[{j}, {i}] = {M[j, i]}"
        raise InputError(
            f"{name} must be Hermitian (symmetric, if real), but {fault}. If you mean its "
            f"Hermitian part, pass ({name} + {name}.conj().T) / 2."
        )


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """One of the allowed words."""
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def require_known(argument: str, names: object, known: Collection[str]) -> None:
    """Raises InputError unless `names` is a mapping whose keys are all known."""
    if not hasattr(names, "keys"):
        raise InputError(f"{argument} must map names of coefficients to values, not {names!r}")
    for name in names.keys():  # noqa: SIM118
        if name not in known:
            raise InputError(
                f"{argument} names {name!r}, but the coefficients are {', '.join(known)}"
            )
