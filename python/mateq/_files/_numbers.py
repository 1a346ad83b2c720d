"""Numbers as people and programs spell them."""

import cmath
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from mateq._errors import InputError
from mateq._files._layout import setting
from mateq._matrices import Matrix

EMPTY_CELL = "the cell is empty; write 0 for a zero"
UNSIGNED = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?|(?i:inf(?:inity)?|nan))"
UNIT = r"\*?(?:im|[ijIJ])"
_REAL = re.compile(rf"[+-]?{UNSIGNED}")
# Fortran drops the letter to make room for an exponent of three digits.
_LETTERLESS = re.compile(r"([+-]?[0-9]*\.[0-9]+)([+-][1-3][0-9]{2})")
_IMAGINARY = re.compile(rf"([+-]?{UNSIGNED}|[+-]){UNIT}")
_COMPLEX = re.compile(rf"([+-]?{UNSIGNED})\s*(\+-|[+-])\s*+({UNSIGNED})?\s*{UNIT}")
_PAIR = re.compile(rf"\(([+-]?{UNSIGNED}),([+-]?{UNSIGNED})\)")
_SPACED_COMPLEX = re.compile(rf"(?<=[0-9.])\s*([+-])\s+(?=[0-9.,]*(?:[eE][+-]?[0-9]+)?{UNIT}\b)")
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{marks}])[0-9]{{3}}(?:\1[0-9]{{3}})*{fraction}")
    for decimal, marks, fraction in ((".", ",'\xa0", r"(?:\.\d*)?"), (",", ".'\xa0", r"(?:,\d*)?"))
}
_EITHER_MARK = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBER_START = re.compile(r"[-+(.,0-9iInN]")
_PLAIN_CHARACTERS = b"0123456789.eE+-"


class Stored(str):
    """The spelling of a number that a sheet holds as one, so that its point is beyond doubt."""


class Unusable(str):
    """Stands for a cell that can be no entry, and says what it is: "a date"."""


def parse_number(text: str, decimal: str = ".") -> float | complex | None:
    """None if it is no number with this decimal mark."""
    if isinstance(text, Stored):
        return float(text)
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    if _REAL.fullmatch(text):
        return _real(text)
    if text.startswith("(") and text.endswith(")"):  # Only if complex: (2.5) may mean −2.5.
        text = text[1:-1].strip()
    elif found := _LETTERLESS.fullmatch(text):
        return float("e".join(found.groups()))
    if found := _COMPLEX.fullmatch(text):
        return complex(_real(found[1]), _real(found[2][-1] + (found[3] or "1")))
    if found := _IMAGINARY.fullmatch(text):
        return complex(0, _real(found[1] + "1" * (found[1] in "+-")))
    return None


def is_number(text: str) -> bool:
    """With either decimal mark."""
    if not _NUMBER_START.match(text):
        return False
    return parse_number(text) is not None or parse_number(text, ",") is not None


def join_complex(text: str) -> str:
    """Makes one word of `1 + 2i`, and of the `(1,2)` of Fortran, C++ and Octave."""
    if "(" in text:
        text = _PAIR.sub(lambda pair: f"{pair[1]}+{pair[2].removeprefix('+')}j", text)
    return _SPACED_COMPLEX.sub(r"\1", text) if any(unit in text for unit in "ijIJ") else text


def parse_entries(cells: Sequence[str], place: Callable[[int], str], decimal: str = ".") -> Matrix:
    """A vector of all the numbers. `place` says where a cell is, for a message."""
    if decimal == "." and not "".join(cells).encode().translate(None, _PLAIN_CHARACTERS):
        with suppress(ValueError):
            if np.isfinite(entries := np.array(cells, float)).all():
                return entries
    values = []
    for i, cell in enumerate(cells):
        value = parse_number(cell, decimal)
        if value is None:
            raise InputError(f"{place(i)}: {_fault(cell)}")
        if cmath.isinf(value) and "inf" not in cell.lower():
            raise InputError(f"{place(i)}: {quoted(cell)} is too large for double precision")
        values.append(value)
    return np.array(values)


def find_decimal(cells: Sequence[str], place: Callable[[int], str], usual: str) -> str:
    """The decimal mark. `usual` is the one that goes with the table's delimiter.

    A cell such as 1,234 is read only if others show that its mark is the decimal one.
    """
    text = "".join(cells)
    if "," not in text and (usual == "." or all("." in cell for cell in cells)):
        return "."
    marked = (c for c in cells if not isinstance(c, Stored) and not _EITHER_MARK.fullmatch(c))
    readings = ([mark for mark in ".," if parse_number(c, mark) is not None] for c in marked)
    decimal = next((marks[0] for marks in readings if len(marks) == 1), None)
    if decimal is None or ("." in text and "," in text):
        for i, cell in enumerate(cells):
            if isinstance(cell, Stored) or not _EITHER_MARK.fullmatch(cell) or cell[-4] == decimal:
                continue
            raise InputError(
                f"{place(i)}: {quoted(cell)} is ambiguous, as its mark may be a decimal one or "
                f"group thousands. Give {setting(decimal=',')} or {setting(decimal='.')}"
            )
    return decimal or "."


def quoted(text: str) -> str:
    """The start of a text, for a message."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def _real(text: str) -> float:
    return float(text.replace("D", "e").replace("d", "e"))


def _fault(cell: str) -> str:
    if isinstance(cell, Unusable):
        return f"it holds {cell}"
    if not cell:
        return EMPTY_CELL
    if is_number(cell):
        return f"{quoted(cell)} has the wrong decimal mark: points and commas cannot be mixed"
    return f"{quoted(cell)} is not a number"
