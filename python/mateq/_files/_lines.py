"""The lines of a text that are not blank or comments."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mateq._errors import InputError

# A spreadsheet's #DIV/0! or #N/A, in any language, or the #### of a narrow column, is an entry.
_ERROR = r"#(?:[A-Z¡¿][^\s,;a-z]*[!?]|N/?[ABDV]|#{2,}(?=[,;\t] *[-+.\d]))(?=$|[\s,;\"])"
_COMMENT = re.compile(rf'(?!"?{_ERROR})(?:"?[#%]|//|!|```|~~~)')
_REMARK = re.compile(
    r"(?P<sure>#\s|\];?\s*[%#]|;\s+%)"
    # Otherwise words have to follow: "5 %" is a percentage, and 1.#INF an infinity.
    rf"|(?<=\s)(?!{_ERROR})[#%!]|//|(?<=[;\[])%"
)
_UP_TO_LAST_WORD = re.compile(r".*(?=[^\W\d]{2}|\s[^\W\d])")
_DATA = re.compile(r"(?<!\w)\d|[\[\]=]")


class Line(NamedTuple):
    """Its number in the file, from 1, and its text."""

    number: int
    text: str


def content_lines(lines: Sequence[str], skip: int) -> list[Line]:
    """Without the first `skip` lines, comments of any common kind, and Markdown's fences."""
    content = []
    open_blocks: list[int] = []
    for number, text in enumerate(lines[skip:], skip + 1):
        stripped = text.strip()
        if stripped in ("%{", "#{"):  # The block comments of MATLAB and Octave.
            open_blocks.append(number)
        elif open_blocks:
            if stripped in ("%}", "#}"):
                open_blocks.pop()
        elif stripped and not _COMMENT.match(stripped):
            content.append(Line(number, _without_remark(text)))
    if open_blocks:
        raise InputError(f"line {open_blocks[0]}: the block comment is never closed")
    return content


def _without_remark(text: str) -> str:
    # In a header, which has no digit so far, the mark is part of a name: "x,% change".
    if any(mark in text for mark in "#%!/") and (data := _DATA.search(text)):
        words = last.end() if (last := _UP_TO_LAST_WORD.match(text)) else -1
        quotes, counted = 0, 0
        for found in _REMARK.finditer(text, data.start()):
            quotes, counted = quotes + text.count('"', counted, found.start()), found.start()
            if quotes % 2 == 0 and (found["sure"] or found.end() <= words):
                return (text[: found.start()] + re.split("[#%!/]", found[0])[0]).rstrip()
    return text
