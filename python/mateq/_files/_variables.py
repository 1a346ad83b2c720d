"""What every format's reader returns, and the check of a sparse matrix."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, NoReturn, TypeAlias

from mateq._errors import InputError
from mateq._input import MatrixLike
from mateq._memory import require_room

Opener: TypeAlias = Callable[[], IO[bytes]]
"""Gives a fresh stream over a file's bytes."""

Loader: TypeAlias = Callable[[], MatrixLike]
Variables: TypeAlias = Mapping[str, Loader]
"""A loader for each name in a file, so that what is not used is not parsed."""


@dataclass(frozen=True)
class NoMatrix:
    """The loader of a variable that is something else. It only matters if it is asked for."""

    reason: str = "it is a struct, cell, text or object; save each matrix as a variable"

    def __call__(self) -> NoReturn:
        raise InputError(self.reason)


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
