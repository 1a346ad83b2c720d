"""MATLAB's format 7.3, which is HDF5 behind a header of 512 bytes, through h5py."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse

from mateq._errors import InputError
from mateq._files._variables import (
    DEEPEST_FIELD,
    STRUCT,
    Loader,
    NoMatrix,
    Opener,
    Variables,
    checked_sparse,
    no_matrix,
    require_sparse_room,
)
from mateq._input import MatrixLike
from mateq._matrices import Matrix
from mateq._memory import require_room
from mateq._optional import require

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_VERSIONS = (b"\0\2IM", b"\2\0MI")
_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGERS}
_ELSEWHERE = "it refers to data elsewhere, which are never followed"


def is_hdf5(head: bytes) -> bool:
    """From a file's first bytes."""
    return _SIGNATURE in (head[:8], head[512:520]) or head[124:128] in _VERSIONS


def index_hdf5(opener: Opener) -> Variables:
    """A loader for each variable."""
    with _opened(opener) as file:
        return dict(_members(opener, file, "", {file.id}))


def _members(
    opener: Opener, group: Any, prefix: str, seen: set[Any]
) -> Iterator[tuple[str, Loader]]:
    # MATLAB keeps the contents of cells and objects under #refs# and #subsystem#.
    for name in (name for name in group if not name.startswith("#")):
        yield prefix + name, (loader := _loader(opener, group, name, prefix + name))
        if loader is STRUCT and group[name].id not in seen and prefix.count(".") < DEEPEST_FIELD:
            seen.add(group[name].id)
            yield from _members(opener, group[name], f"{prefix}{name}.", seen)


def _h5py() -> ModuleType:
    return require("h5py", "hdf5", "MATLAB's format 7.3")


@contextmanager
def _opened(opener: Opener) -> Iterator[Any]:
    with opener() as stream, _h5py().File(stream, "r") as file:
        yield file


def _is_inside(group: Any, name: str) -> bool:
    return isinstance(group.get(name, getlink=True), _h5py().HardLink)


def _loader(opener: Opener, group: Any, name: str, full_name: str) -> Loader:
    if not _is_inside(group, name):
        return NoMatrix(_ELSEWHERE)
    kind = group[name].attrs.get("MATLAB_class")
    if kind is None:
        return NoMatrix(
            "it is HDF5 without MATLAB's attributes, so rows cannot be told from columns; "
            "save it as .npy, or with -v7"
        )
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if kind in _NUMERIC_CLASSES:
        return partial(_load, opener, group.name, name)
    is_struct = kind == "struct" and isinstance(group[name], _h5py().Group)
    return STRUCT if is_struct else no_matrix(full_name, kind)


def _load(opener: Opener, owner: str, name: str) -> MatrixLike:
    with _opened(opener) as file:
        group = file[owner]
        node = group[name]
        if "MATLAB_sparse" in node.attrs:
            return _sparse(node)
        if node.attrs.get("MATLAB_empty", 0):  # Then it holds its sizes.
            shape = [int(size) for size in _array(group, name).ravel()]
            if 0 not in shape:
                raise ValueError("an empty matrix has entries")
            return np.empty(shape)
        return _array(group, name)


def _sparse(group: Any) -> MatrixLike:
    starts = _array(group, "jc").ravel().astype(np.int64)
    shape = (int(np.asarray(group.attrs["MATLAB_sparse"]).item()), len(starts) - 1)
    require_sparse_room(shape)
    if starts[-1] == 0:  # Then the rows and the values may be left out.
        return scipy.sparse.csc_array(shape)
    rows, values = _array(group, "ir").ravel().astype(np.int64), _array(group, "data").ravel()
    values = values.astype(values.dtype.newbyteorder("="))
    return checked_sparse(scipy.sparse.csc_array((values, rows, starts), shape))


def _array(group: Any, name: str) -> Matrix:
    """A dataset in MATLAB's order of dimensions, which is the reverse of HDF5's."""
    if name not in list(group):
        raise ValueError(f"a sparse matrix lacks its {name}")
    if not _is_inside(group, name) or (dataset := group[name]).external or dataset.is_virtual:
        raise InputError(_ELSEWHERE)
    is_pair = set(dataset.dtype.names or ()) == {"real", "imag"}
    if not is_pair and dataset.dtype.kind not in "biufc":
        raise InputError(f"it must hold numbers, but its type is {dataset.dtype}")
    require_room(dataset.shape[::-1], is_complex=is_pair)
    stored = np.asarray(dataset[()]).T
    if not is_pair:
        return stored
    array = np.empty(stored.shape, np.result_type(stored.dtype["real"], np.complex64))
    array.real, array.imag = stored["real"], stored["imag"]
    return array
