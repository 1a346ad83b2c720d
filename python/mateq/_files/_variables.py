"""What every format's reader returns, and the size check that each makes before it allocates."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import IO, NoReturn, TypeAlias

from mateq._errors import InputError
from mateq._input import MatrixLike
from mateq._memory import require_memory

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


def require_room(shape: Iterable[int], *, is_complex: bool = False) -> None:
    """Raises TooLargeError unless memory holds a dense array of this shape, and one copy."""
    sizes = [int(size) for size in shape]
    if any(size < 0 for size in sizes):
        raise ValueError("a size is negative")
    # An empty sparse matrix still has a pointer for each column.
    entries = math.prod(max(size, 1) for size in sizes)
    if entries >= 2**1000:
        raise ValueError("a size is beyond all measure")
    needed = 2 * entries * (16 if is_complex else 8)
    require_memory(needed, f"an array of {' x '.join(map(str, sizes))}")


def checked_sparse(matrix: MatrixLike) -> MatrixLike:
    """The same matrix. SciPy's compiled code trusts the indices, and a bad one crashes it."""
    require_room(matrix.shape, is_complex=matrix.dtype.kind == "c")
    if hasattr(matrix, "indptr"):
        matrix.check_format(full_check=True)
        if (matrix.indptr[1:] < matrix.indptr[:-1]).any():  # SciPy skips this when nnz is 0.
            raise ValueError("the columns of a sparse matrix overlap")
    return matrix
