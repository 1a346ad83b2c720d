"""Finding what separates the entries of a text table."""

import re
from collections.abc import Mapping, Sequence

from mateq._errors import InputError
from mateq._files._layout import setting
from mateq._files._lines import Line
from mateq._files._numbers import is_number, parse_number, quoted

_SAMPLE_CHARACTERS = 400
_QUOTED = re.compile(r'"[^"]*"')
_ROW_NAME_AND_BLANK = re.compile(r'"[^"]*" +[-\d]')
_WORDLESS = re.compile(r'(?=.*\d)[-+\d\s.,;|()"*eEdDijIJ]*')
_BLANK_BETWEEN_NUMBERS = re.compile(r"[\d.)ij] +[-+(]?[\d.]")
_THOUSANDS_BLANK = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?: \d{3})+(?:,\d+)?")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(?:,\d+(?:[eEdD][+-]?\d+)?)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+\.\d+")


def find_delimiters(lines: Sequence[Line], decimal: str | None) -> Mapping[str, bool]:
    """Each that is possible, and whether it is the usual one.

    A blank stands for any run of blanks, and also serves a single column. Only such a column, of
    numbers with commas in them, leaves a doubt.
    """
    # Titles have punctuation of their own. If every row has words, the lower ones are no titles.
    rows = [line for line in lines if _WORDLESS.fullmatch(line.text[:_SAMPLE_CHARACTERS])]
    rows = rows or list(lines[len(lines) // 2 :])
    above = next((text for number, text in reversed(lines) if number < rows[0].number), "")
    texts = [_QUOTED.sub("0", line.text).strip().rstrip(";") for line in rows]
    for mark in ";|":
        if any(mark in text for text in texts):
            return {mark: True}
    if any("\t" in text for text in texts) and not any(",\t" in text for text in texts):
        is_mixed = any(_has_blank_delimiters(text[:_SAMPLE_CHARACTERS]) for text in texts)
        return {" " if is_mixed else "\t": True}
    if not any("," in text for text in texts):
        return {"\t" if above.startswith("\t") else " ": True}
    if any('"' in line.text for line in rows):
        return {" " if all(map(_ROW_NAME_AND_BLANK.match, (t for _, t in rows))) else ",": True}
    if any(map(_GROUPED.fullmatch, texts)) and all(map(is_number, texts)):
        return {" ": True} if decimal else {" ": False, ",": False}
    if decimal != "." and all(
        parse_number(t, ",") is not None and t.strip(",") == t for t in texts
    ):
        return {" ": True} if decimal else _one_column_or_two(rows, texts, above.strip())
    return {"," if decimal == "." else _commas_or_blanks(rows, texts, decimal): True}


def are_whole_numbers(tails: Sequence[str]) -> bool:
    """Whether what follows the commas is the second column of an everyday integer matrix."""
    unround = [tail for tail in tails if not tail.endswith("0")]
    if len(tails) == 2:  # The 2 x 2 matrix, unless it looks like 1,5 and 2,25, or like 1,234.
        return not all(t.endswith("5") for t in tails) and all(len(t) < 3 for t in unround)
    if len(tails) > 2 and not unround:  # More likely 1,0 and 2,0 than a column of zeros.
        return False
    # A spreadsheet would write 1 for 1,0.
    return "0" in tails and all(len(tail) == 1 and tail != "5" for tail in unround)


def _has_blank_delimiters(text: str) -> bool:
    is_numbers = _WORDLESS.fullmatch(text)
    return bool(is_numbers and _BLANK_BETWEEN_NUMBERS.search(_THOUSANDS_BLANK.sub("", text)))


def _one_column_or_two(rows: Sequence[Line], texts: Sequence[str], above: str) -> dict[str, bool]:
    """For lines that may each be one number with a decimal comma."""
    tails = [text.partition(",")[2] for text in texts if "," in text]
    if re.fullmatch(r"[^,]*,(?! )[^,]+", above):
        return {",": True}
    if any("." in text for text in texts):
        return {" ": False, ",": False}
    # No whole number is written 05, or with all the digits of a double; and R names one column so.
    if above in ('"V1"', '"x"') or any(re.match(r"0\d|\d{14}|.*,", tail) for tail in tails):
        return {" ": True}
    hints_at_decimals = (
        len(above.split()) == 1
        or len(tails) < len(texts)
        or any(line.text.strip().startswith("-0,") or ";" in line.text for line in rows)
    )
    is_complex = not all(map(_COMMA_NUMBER.fullmatch, texts))
    return {" ": False, ",": is_complex or (not hints_at_decimals and are_whole_numbers(tails))}


def _commas_or_blanks(rows: Sequence[Line], texts: Sequence[str], decimal: str | None) -> str:
    """For lines that have commas, and more than one entry."""
    if any(text.endswith(",") or ", " in text for text in texts):
        split = [text.split(", ") for text in texts]
        if all(len(cells) > 1 and all(map(_COMMA_NUMBER.fullmatch, cells)) for cells in split):
            for line, cells in zip(rows, split, strict=True):
                if sum("," in cell for cell in cells) > (decimal is None):
                    raise InputError(
                        f"line {line.number} is ambiguous: {quoted(line.text)} seems to have both "
                        "decimal commas and commas between entries. Separate the entries with "
                        f"semicolons; or, if all are whole numbers, give {setting(delimiter=',')}"
                    )
        return ","
    if decimal == ",":
        return " "
    if any("." in text or re.search(r",\S*,|^,", text) for text in texts):
        return ","
    spaced = [line for line in rows if " " in line.text.strip()]
    if spaced and all(_SPACED_THOUSANDS.fullmatch(line.text.strip()) for line in spaced):
        raise InputError(
            f"line {spaced[0].number} is ambiguous: {quoted(spaced[0].text)} may be one number or "
            f"several. For one, take out the blanks; for several, give {setting(delimiter=' ')}"
        )
    return " " if any(map(_BLANK_BETWEEN_NUMBERS.search, texts)) else ","
