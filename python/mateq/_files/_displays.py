"""What consoles print, where it looks like a table and is none."""

import re
from collections.abc import Sequence

from mateq._errors import InputError
from mateq._files._brackets import read_brackets
from mateq._files._layout import Layout
from mateq._files._lines import Line
from mateq._files._numbers import is_number, join_complex, quoted
from mateq._files._readings import Reading

_SPARSE_ENTRY = re.compile(r"\s*\(\d+, ?\d+\)\s+[^\s(][^(]*")
_VECTOR_OF_R = re.compile(r" *\[(\d+)\] +([-\d].*)")
_DISPLAYS = re.compile(
    r"\s*(?:(?P<factor>1\.0+e[+-]\d+\s*\*$|Common Scale Factor is )"
    r"|(?P<blocks>Columns \d+ (?:through|and) \d+:?$|\[,(?!1\])\d+\]|.*  \\$)"
    r"|(?P<gaps>(?:.*\s)?\.\.\.(?!\S)))"
)
_DISPLAY_FAULTS = {
    "factor": "is a factor of all entries, as MATLAB displays them",
    "blocks": "shows that a console has split the matrix into blocks of columns",
    "gaps": "is from a print that leaves entries out with '...'",
}


def refuse_displays(lines: Sequence[Line]) -> None:
    """Raises InputError for those whose numbers are not the entries of the matrix."""
    for number, text in lines:
        if found := _DISPLAYS.match(text.strip()[:400]):
            is_title = re.search(r"[^\W\d]", text) and sum(map(is_number, text.split())) < 2
            if found.lastgroup == "gaps" and is_title:
                continue  # A title may have dots too.
            raise InputError(
                f"line {number}: {quoted(text.strip())} {_DISPLAY_FAULTS[str(found.lastgroup)]}. "
                "Save the matrix itself, as with writematrix, to_csv or write.csv"
            )
    if lines and all(_SPARSE_ENTRY.fullmatch(text) for _, text in lines[len(lines) // 2 :]):
        raise InputError(
            f"line {lines[-1].number}: {quoted(lines[-1].text.strip())} is a position and a value, "
            "as a sparse matrix is displayed. Save the matrix itself, as .mat, .npz or .mtx"
        )


def vector_of_r(lines: Sequence[Line], layout: Layout) -> list[Reading]:
    """Of lines that each start with the position of their first entry, as [1]; or nothing."""
    entries: list[str] = []
    for _, text in lines:
        if not (found := _VECTOR_OF_R.fullmatch(text)) or found[1] != str(len(entries) + 1):
            return []
        entries += join_complex(found[2]).split()
    vector = read_brackets(f"[{'; '.join(entries)}]", lines[0].number, layout).ravel()
    return [Reading(vector.shape, vector)]
