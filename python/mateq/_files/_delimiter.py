"""Finding what separates the entries of a text table."""

import re
from collections.abc import Sequence

from mateq._errors import InputError
from mateq._files._layout import setting
from mateq._files._lines import Line
from mateq._files._numbers import UNIT, is_number, quoted

_SAMPLE_CHARACTERS = 400
_QUOTED = re.compile(r'"[^"]*"')
_WORDLESS = re.compile(r'(?=.*\d)[-+\d\s.,;|()"*eEdDijIJ]*')
_BLANK_BETWEEN_NUMBERS = re.compile(r"[\d.)ij] +[-+(]?[\d.]")
_THOUSANDS_BLANK = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?: \d{3})+(?:,\d+)?")
_FRACTION = r"\d+(?:[eEdD][+-]?\d+)?"
_COMMA_NUMBER = re.compile(rf"([+-]?\d+)(?:,({_FRACTION}))?")
_COMMA_COMPLEX = re.compile(rf"\(?[+-]?\d+,{_FRACTION}[+-]\d+,{_FRACTION}{UNIT}\)?")
_BOTH_MARKS = re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:,\d{3})+\.|(?:\.\d{3})+,)\d+")
_TWO_BY_TWO = re.compile(r"[+-]?\d+,(\d+); ?[+-]?\d+,(\d+)")


def find_delimiter(lines: Sequence[Line], decimal: str | None) -> str:
    """A blank stands for any run of blanks, and also serves a single column."""
    # Titles have punctuation of their own. If every row has words, the lower ones are no titles.
    rows = [line for line in lines if _WORDLESS.fullmatch(line.text[:_SAMPLE_CHARACTERS])]
    rows = rows or list(lines[len(lines) // 2 :])
    texts = [_QUOTED.sub("0", line.text).strip().rstrip(";") for line in rows]
    if decimal is None and len(lines) == 1:
        _refuse_row_that_may_be_two(lines[0])
    for mark in ";|":
        if any(mark in text for text in texts):
            return mark
    if any("\t" in text for text in texts) and not any(",\t" in text for text in texts):
        is_mixed = any(_has_blank_delimiters(text[:_SAMPLE_CHARACTERS]) for text in texts)
        return " " if is_mixed else "\t"
    if not any("," in text for text in texts):
        return "\t" if any(line.text.startswith("\t") for line in _headers(lines, rows)) else " "
    if _may_be_grouped_column(rows):
        if decimal is not None:
            return " "
        raise InputError(
            f"line {rows[0].number} is ambiguous: {quoted(rows[0].text.strip())} may be one number "
            f"with grouped thousands, or two. For one, give {setting(decimal=',')} or "
            f"{setting(decimal='.')}; for two, {setting(delimiter=',')}"
        )
    if any('"' in line.text for line in rows) or decimal == ".":
        return ","
    if any(text.endswith(",") or ", " in text for text in texts):
        _refuse_commas_of_both_kinds(rows, decimal)
        return ","
    if decimal == ",":
        return " "
    if any("." in text or re.search(r",\S*,|^,", text) for text in texts):
        return ","
    _refuse_blanks_that_may_group(rows)
    if all(map(_COMMA_COMPLEX.fullmatch, texts)) or any(map(_BLANK_BETWEEN_NUMBERS.search, texts)):
        return " "
    above = "".join(line.text for line in _headers(lines, rows)).strip()
    if re.fullmatch(r"[^,]*,(?! )[^,]+", above):
        return ","
    return _one_column_or_two(
        rows, texts, has_one_name=len(above.split()) == 1 and "," not in above
    )


def _headers(lines: Sequence[Line], rows: Sequence[Line]) -> list[Line]:
    """The line above the first of the rows, if there is one."""
    return [line for line in lines if line.number < rows[0].number][-1:]


def _has_blank_delimiters(text: str) -> bool:
    is_numbers = _WORDLESS.fullmatch(text)
    return bool(is_numbers and _BLANK_BETWEEN_NUMBERS.search(_THOUSANDS_BLANK.sub("", text)))


def _may_be_grouped_column(rows: Sequence[Line]) -> bool:
    """As of `1.234,5` or of `1,234.5`."""
    texts = [line.text.strip() for line in rows]
    return any(map(_BOTH_MARKS.fullmatch, texts)) and all(map(is_number, texts))


def _refuse_row_that_may_be_two(line: Line) -> None:
    """As in `1,0;0,1`."""
    found = _TWO_BY_TWO.fullmatch(line.text.strip())
    if found and _are_whole_numbers(found.groups()):
        raise InputError(
            f"line {line.number} is ambiguous: {quoted(found[0])} may be one row with decimal "
            f"commas, or two rows. For one, give {setting(decimal=',')}; for two, put it in [ ]"
        )


def _refuse_commas_of_both_kinds(rows: Sequence[Line], decimal: str | None) -> None:
    """As in `1,5, 2,5`."""
    split = [line.text.strip().split(", ") for line in rows]
    if all(len(cells) > 1 and all(map(_COMMA_NUMBER.fullmatch, cells)) for cells in split):
        for line, cells in zip(rows, split, strict=True):
            if sum("," in cell for cell in cells) > (decimal is None):
                raise InputError(
                    f"line {line.number} is ambiguous: {quoted(line.text)} seems to have both "
                    "decimal commas and commas between entries. Separate the entries with "
                    f"semicolons; or, if all are whole numbers, give {setting(delimiter=',')}"
                )


def _refuse_blanks_that_may_group(rows: Sequence[Line]) -> None:
    """As in a column of `1 234,5`."""
    spaced = [line for line in rows if " " in line.text.strip()]
    if spaced and all(_SPACED_THOUSANDS.fullmatch(line.text.strip()) for line in spaced):
        raise InputError(
            f"line {spaced[0].number} is ambiguous: {quoted(spaced[0].text)} may be one number or "
            f"several. For one, take out the blanks; for several, give {setting(delimiter=' ')}"
        )


def _one_column_or_two(rows: Sequence[Line], texts: Sequence[str], *, has_one_name: bool) -> str:
    """For lines such as `1,5`, with at most one comma and no point."""
    matches = [found for text in texts if (found := _COMMA_NUMBER.fullmatch(text))]
    if len(matches) < len(texts):
        return ","
    tails = [found[2] for found in matches if found[2]]
    if any(re.match(r"0\d|\d{14}", tail) for tail in tails):
        return " "  # No whole number is written 05, or with all the digits of a double.
    hints_at_decimals = (
        has_one_name
        or len(tails) < len(texts)
        or any(found[1] == "-0" for found in matches)
        or any(";" in line.text for line in rows)
    )
    if not hints_at_decimals and _are_whole_numbers(tails):
        return ","
    line = next(line for line in rows if "," in line.text)
    lone = [row.number for row in rows if "," not in row.text]
    reading = f"two entries, which makes line {lone[0]} ragged" if lone else "two entries"
    raise InputError(
        f"line {line.number} is ambiguous: {quoted(line.text.strip())} may be one number with a "
        f"decimal comma, or {reading}. Give {setting(decimal=',')} or {setting(delimiter=',')}"
    )


def _are_whole_numbers(tails: Sequence[str]) -> bool:
    """Whether what follows the commas is the second column of an everyday integer matrix."""
    unround = [tail for tail in tails if not tail.endswith("0")]
    if len(tails) == 2:  # The 2 x 2 matrix, unless it looks like 1,5 and 2,25, or like 1,234.
        return not all(t.endswith("5") for t in tails) and all(len(t) < 3 for t in unround)
    if len(tails) > 2 and not unround:  # More likely 1,0 and 2,0 than a column of zeros.
        return False
    # A spreadsheet would write 1 for 1,0.
    return "0" in tails and all(len(tail) == 1 and tail != "5" for tail in unround)
