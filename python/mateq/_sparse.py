"""Sparse arrays as every supported version of SciPy makes and takes them."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, dia_array

from mateq._memory import require_countable

_Compressed = TypeVar("_Compressed", "csc_array[Any]", "csr_array[Any]")


def diagonal(entries: NDArray[Any]) -> csr_array:
    """The diagonal matrix. `diags_array` and `eye_array` need SciPy 1.12."""
    n = len(entries)
    return csr_array(dia_array((entries[None], np.zeros(1, int)), shape=(n, n)))


def narrowed(M: _Compressed) -> _Compressed:
    """M with 32-bit indices, for SuperLU and the graph routines.

    SciPy 1.11 does not narrow them itself, and `connected_components` then returns noise.
    """
    if M.indices.dtype == M.indptr.dtype == np.int32:
        return M
    require_countable(max(M.nnz, *M.shape), "A sparse matrix")
    return type(M)((M.data, M.indices.astype(np.int32), M.indptr.astype(np.int32)), shape=M.shape)
