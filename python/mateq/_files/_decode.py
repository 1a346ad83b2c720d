"""From the bytes of a text file to its lines, with one spelling for each sign and digit."""

import codecs
import re

from mateq._errors import InputError

_MARKS = {  # UTF-32 comes first, since its mark starts with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Not Unicode's own normalization, which would turn 10² into 102.
_PLAIN_FORMS = {
    **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # Full width.
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2212\ufe63", "-"),
    **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", ""),  # Invisible.
    **dict.fromkeys("\u2007\u2009\u202f", "\xa0"),  # The spaces that group digits.
    **dict.fromkeys("\u201c\u201d", '"'),
    "\u2019": "'",
}
_UNUSUAL = re.compile(f"[{''.join(_PLAIN_FORMS)}]")
_CONTROLS = [chr(code) for code in range(9)]


def decode(data: bytes) -> list[str]:
    """The lines, whichever system ended them."""
    text = _text(data).rstrip("\x1a")  # DOS marks the end of a file.
    if any(control in text for control in _CONTROLS):
        raise InputError("it is neither text nor a known format, or is truncated or corrupt")
    text = plain(text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\u2028" in text or "\x85" in text:
        text = re.sub("[\u2028\x85]", "\n", text)
    return text.split("\n")


def plain(text: str) -> str:
    """With the typographic minus and its kin in ASCII."""
    return text if text.isascii() else _UNUSUAL.sub(lambda found: _PLAIN_FORMS[found[0]], text)


def _text(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero that goes with each ASCII character.
    head = data[:4096]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and len(data) % 2 == 0:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so the wrong one only garbles labels.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
