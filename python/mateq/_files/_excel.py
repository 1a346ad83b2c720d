"""Workbooks in .xlsx, through openpyxl. Each sheet is a variable."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from io import BytesIO
from types import ModuleType
from typing import Any
from zipfile import ZipFile

from mateq._files._decode import plain
from mateq._files._layout import Layout
from mateq._files._numbers import Stored, Unusable, is_number
from mateq._files._readings import Reading
from mateq._files._rows import Row
from mateq._files._table import Table
from mateq._files._variables import NoMatrix, Opener, Variables
from mateq._memory import require_memory, require_room
from mateq._optional import require

_XML_COPIES = 6  # What the parsed cells take, beside their XML.
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_NO_RESULT = Unusable("a formula without a stored result; open and save the file in a spreadsheet")
_DEFAULT_STYLE = (
    b"<fonts><font/></fonts><fills><fill><patternFill/></fill></fills><borders><border/></borders>"
    b"<cellStyleXfs><xf/></cellStyleXfs>"
    b'<cellStyles><cellStyle name="Normal" xfId="0"/></cellStyles>'
)


def import_openpyxl() -> ModuleType:
    """Or raises MissingExtraError."""
    return require("openpyxl", "excel", "the .xlsx format")


def index_workbook(opener: Opener, layout: Layout) -> Variables:
    """A loader for each sheet."""
    with opener() as stream, ZipFile(stream) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        require_memory(_XML_COPIES * size, f"unpacking its {size:,} bytes")
        is_stale = bool(_NEVER_CALCULATED.search(archive.read("xl/workbook.xml")))
        with ZipFile(copy := BytesIO(), "w") as bare:
            for member in dict.fromkeys(archive.namelist()):
                bare.writestr(member, _without_trimmings(archive.read(member)))
    opener = partial(BytesIO, copy.getvalue())
    with _opened(opener, formulas=True) as book:
        return {
            sheet.title: partial(_read, opener, sheet.title, layout, is_stale)
            if any(map(_may_be_entry, _cells(sheet)))
            else NoMatrix("the sheet holds no numbers")
            for sheet in book.worksheets
        }


def _without_trimmings(xml: bytes) -> bytes:
    """openpyxl warns of what it cannot keep, and a filter would hold for the whole process."""
    if b"</sheetData>" in xml:
        return xml.rpartition(b"</sheetData>")[0] + b"</sheetData></worksheet>"
    if b"</definedNames>" in xml:
        return xml.partition(b"<definedNames")[0] + xml.rpartition(b"</definedNames>")[2]
    if b"<cellStyle " not in xml:
        return xml.replace(b"</styleSheet>", _DEFAULT_STYLE + b"</styleSheet>")
    return xml


@contextmanager
def _opened(opener: Opener, *, formulas: bool) -> Iterator[Any]:
    """openpyxl gives either the formulas or their stored results."""
    load = partial(import_openpyxl().load_workbook, read_only=True, keep_links=False)
    with opener() as stream, closing(load(stream, data_only=not formulas)) as book:
        yield book


def _cells(sheet: Any) -> Iterator[Any]:
    """Those that are in the file."""
    sheet.reset_dimensions()  # Some programs declare a wrong extent, and the rest would be cut off.
    return (cell for row in sheet.iter_rows() for cell in row if hasattr(cell, "row"))


def _may_be_entry(cell: Any) -> bool:
    return cell.value is not None and (cell.data_type != "s" or is_number(_spelled(cell)))


def _read(opener: Opener, name: str, layout: Layout, is_stale: bool) -> list[Reading]:
    with _opened(opener, formulas=False) as book:
        texts = {(cell.row, cell.column): _spelled(cell) for cell in _cells(book[name])}
    # Programs that cannot calculate store no result, or 0 and a request to calculate.
    doubtful = ("", "0") if is_stale else ("",)
    if any(text in doubtful for text in texts.values()):
        with _opened(opener, formulas=True) as book:
            for cell in _cells(book[name]):
                if cell.data_type == "f" and texts[cell.row, cell.column] in doubtful:
                    texts[cell.row, cell.column] = _NO_RESULT
    filled = {(i, j): text for (i, j), text in texts.items() if text and i > layout.skip_rows}
    numbers, width = sorted({i for i, _ in filled}), max((j for _, j in filled), default=0)
    require_room((len(numbers), width))
    rows = [Row(i, [filled.get((i, j + 1), "") for j in range(width)]) for i in numbers]
    return list(Table(rows, layout, _place).readings())


def _spelled(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "n":
        return Stored(value)
    if cell.data_type == "s":
        return plain(value).strip()
    what = {"d": "the date or time", "e": "the error", "b": "the logical value"}[cell.data_type]
    return Unusable(f"{what} {value}, not a number")


def _place(row: int, column: int | None) -> str:
    if column is None:
        return f"row {row}"
    return f"cell {import_openpyxl().utils.get_column_letter(column)}{row}"
