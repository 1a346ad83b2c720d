"""NumPy's formats and SciPy's sparse one, without pickles."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from mateq._errors import InputError
from mateq._files._variables import Loader, NoMatrix, Opener, Variables, checked_sparse
from mateq._input import MatrixLike
from mateq._matrices import Matrix
from mateq._memory import require_memory, require_room

_SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}
_PICKLED = "it holds pickled Python objects, which are never loaded; save an array of numbers"


def index_npy(opener: Opener) -> Variables:
    """A loader for the one array."""
    return {"": _loader(opener, *_header(opener()))}


def index_npz(opener: Opener) -> Variables:
    """A loader for each array; or for the one matrix of `scipy.sparse.save_npz`."""
    with opener() as stream, ZipFile(stream) as archive:
        # The directory has no checksum, and damage to it could hide an optional matrix.
        for entry in archive.infolist():
            archive.open(entry).close()  # This compares the two copies of its name.
            if b"PK\1\2" in entry.comment + entry.extra:
                raise ValueError("one entry of its directory runs into the next")
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        if _SPARSE_MEMBERS.issubset(members):
            return {"": partial(_load_sparse, opener, members)}
        headers = {member: _header(archive.open(member)) for member in members}
    return {
        member.removesuffix(".npy"): _loader(partial(_member, opener, member), *headers[member])
        for member in members
    }


@contextmanager
def _member(opener: Opener, member: str) -> Iterator[IO[bytes]]:
    with opener() as stream, ZipFile(stream) as archive, archive.open(member) as content:
        yield content


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type. Closes the stream."""
    with stream:
        is_first = npy.read_magic(stream) == (1, 0)
        read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read(stream)
    return shape, dtype


def _loader(
    opener: Callable[[], AbstractContextManager[IO[bytes]]],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
) -> Loader:
    if dtype.hasobject:
        return NoMatrix(_PICKLED)
    if dtype.kind not in "biufc":
        return NoMatrix(f"it must hold numbers, but its type is {dtype}")

    def load() -> Matrix:
        require_room(shape, is_complex=dtype.kind == "c")
        with opener() as stream:
            array = npy.read_array(stream, allow_pickle=False)
            if stream.read(1):  # Reaching the end also makes an archive test its checksum.
                raise ValueError("more data follow the array")
        return array

    return load


def _load_sparse(opener: Opener, members: list[str]) -> MatrixLike:
    with opener() as stream:
        archive = ZipFile(stream)
        for shape, dtype in (_header(archive.open(member)) for member in members):
            if dtype.hasobject:
                raise InputError(_PICKLED)
            require_room(shape)
            require_memory(math.prod(shape) * dtype.itemsize, f"an array of {dtype}")
        stream.seek(0)
        return checked_sparse(scipy.sparse.load_npz(stream))
