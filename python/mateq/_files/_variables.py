"""What every format's reader returns, and the check of a sparse matrix."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any, NoReturn, TypeAlias

from mateq._errors import InputError
from mateq._input import MatrixLike
from mateq._memory import require_room

Opener: TypeAlias = Callable[[], IO[bytes]]
"""Gives a fresh stream over a file's bytes."""

Loader: TypeAlias = Callable[[], MatrixLike]
"""Gives a matrix; or, for text, a list of its readings."""

Variables: TypeAlias = Mapping[str, Loader]
"""A loader for each name in a file, so that what is not used is not parsed.

The fields of a struct follow it, under names such as sys.A.
"""

DEEPEST_FIELD = 8


@dataclass(frozen=True)
class NoMatrix:
    """The loader of a variable that is something else. It only matters if it is asked for."""

    reason: str = "it is a struct, cell, text or object; save each matrix as a variable"
    is_model: bool = False

    def __call__(self) -> NoReturn:
        raise InputError(self.reason)


STRUCT = NoMatrix("it is a struct; name one of its fields, as in STRUCT.FIELD")


def no_matrix(name: str, class_name: str) -> NoMatrix:
    """For a MATLAB or Octave variable of that class."""
    if class_name not in ("ss", "dss", "tf", "zpk", "idss", "uss", "genss", "sparss"):
        return NoMatrix()
    export = "sparssdata" if class_name == "sparss" else "dssdata"
    return NoMatrix(
        f"The variable {name} is a MATLAB {class_name} object, which cannot be read. Export its "
        f"matrices with [A,B,C,D,E] = {export}({name}); "
        "save('model.mat','A','B','C','D','E','-v7')",
        is_model=True,
    )


def path_or_stream(stream: IO[bytes]) -> Any:
    """NumPy and SciPy read faster from a path; but they unpack by its ending, and fetch URLs."""
    path = os.path.realpath(stream.name) if hasattr(stream, "name") else ""
    is_plain = path.isascii() and not path.endswith((".gz", ".bz2", ".xz", ".lzma"))
    return path if path and is_plain else stream


def as_arrays(reader: Callable[..., object]) -> dict[str, Any]:
    """Asks a reader of SciPy's for sparse arrays, where it can: that default is changing."""
    return {"spmatrix": False} if "spmatrix" in inspect.signature(reader).parameters else {}


def require_sparse_room(shape: Sequence[int]) -> None:
    """Whatever its entries, a sparse matrix needs a pointer for each row or column."""
    require_room((max(shape),) if min(shape) >= 0 else shape)


def checked_sparse(matrix: MatrixLike) -> MatrixLike:
    """The same matrix. SciPy's compiled code trusts the indices, and a bad one crashes it."""
    require_sparse_room(matrix.shape)
    if hasattr(matrix, "indptr"):
        matrix.check_format(full_check=True)
        if (matrix.indptr[1:] < matrix.indptr[:-1]).any():  # SciPy skips this when nnz is 0.
            raise ValueError("the columns of a sparse matrix overlap")
    return matrix
