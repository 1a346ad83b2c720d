"""The formats that are written. Each reads back bit for bit."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from io import BytesIO
from itertools import product
from traceback import walk_tb
from types import SimpleNamespace
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
import scipy.io

from mateq._errors import InputError
from mateq._files._excel import import_openpyxl
from mateq._matrices import Matrix

_SHEET_ROWS, _SHEET_COLUMNS = 2**20, 2**14


def _spelled(X: Matrix) -> Iterator[list[str]]:
    """Each entry as the shortest decimal that reads back to it; complex ones as 1.5+2.0j.

    Whole numbers keep their point, so a row 0.0, 1.0, 2.0 cannot be taken for a header.
    """
    if X.size == 0:
        raise InputError("a table cannot show the shape of an empty matrix; use .npy or .mat")
    is_complex = np.iscomplexobj(X)
    entry = "{0.real}{0.imag:+}j" if is_complex else "{0}"
    for row in X:
        yield [entry.format(x) for x in row.astype(complex if is_complex else float).tolist()]


def _write_array(stream: IO[bytes], X: Matrix) -> None:
    # On a real file NumPy writes from C, and loses the cause of a failure.
    np.save(SimpleNamespace(write=stream.write), X)


def _write_archive(stream: IO[bytes], matrices: Mapping[str, Matrix]) -> None:
    # The `savez` of NumPy 1.26 leaves its archive open after a failure, to fail again later.
    with ZipFile(stream, "w") as archive:
        for name, X in matrices.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                _write_array(member, X)


def _write_text(stream: IO[bytes], X: Matrix, *, separator: str) -> None:
    for row in _spelled(X):
        stream.write(f"{separator.join(row)}\n".encode())


def _write_market(stream: IO[bytes], X: Matrix) -> None:
    field, entry = ("complex", "{0.real} {0.imag}\n") if np.iscomplexobj(X) else ("real", "{0}\n")
    stream.write(f"%%MatrixMarket matrix array {field} general\n{len(X)} {X.shape[1]}\n".encode())
    for column in X.T:
        stream.write("".join(map(entry.format, column.tolist())).encode())


def _write_workbook(stream: IO[bytes], matrices: Mapping[str, Matrix]) -> None:
    book = import_openpyxl().Workbook()
    book.remove(book.active)
    for name, X in matrices.items():
        if len(X) > _SHEET_ROWS or X.shape[1] > _SHEET_COLUMNS:
            raise InputError(f"a sheet cannot hold {len(X)} x {X.shape[1]} entries")
        sheet = book.create_sheet(name)
        for i, row in enumerate(_spelled(X), 1):
            for j, text in enumerate(row, 1):
                # openpyxl would round a float to 16 digits, but passes text on as it is.
                sheet.cell(i, j, text).data_type = "s" if np.iscomplexobj(X) else "n"
    try:
        book.save(draft := BytesIO())
    except OSError as error:
        # openpyxl leaves its archive and a sheet's temporary file open, to fail again at exit.
        for (frame, _), name in product(walk_tb(error.__traceback__), ("writer", "archive")):
            with suppress(OSError, KeyError, AttributeError):
                frame.f_locals[name].close()
        raise
    stream.write(draft.getbuffer())


UNNAMED: Mapping[str, Callable[[Any, Matrix], None]] = {
    ".npy": _write_array,
    ".mtx": _write_market,
    ".csv": partial(_write_text, separator=","),
    ".tsv": partial(_write_text, separator="\t"),
    ".txt": partial(_write_text, separator=" "),
    ".dat": partial(_write_text, separator=" "),
}
"""By ending, the writers of one matrix."""

NAMED: Mapping[str, Callable[[Any, dict[str, Any]], None]] = {
    ".npz": _write_archive,
    ".mat": scipy.io.savemat,
    ".xlsx": _write_workbook,
}
"""By ending, the writers of matrices with their names."""
