"""The value of `--select`: a word, or eigenvalues with commas between them."""

import re
from collections.abc import Sequence

from mateq import InputError


def parse_selection(text: str) -> str | list[complex]:
    """The equation itself judges the word, and the number of eigenvalues."""
    if re.fullmatch("[A-Za-z-]{2,}", text):
        return text
    entries = text.strip().removeprefix("[").removesuffix("]").split(",")
    try:
        return [complex(re.sub("i$", "j", entry.strip())) for entry in entries]
    except ValueError:
        raise InputError(
            f"--select takes a word, or eigenvalues such as -1,-2+0.5j,-2-0.5j, not {text!r}"
        ) from None


def attach_selection(words: Sequence[str]) -> list[str]:
    """Writes `--select -1,-2` as one word, since argparse would take the list for an option."""
    result: list[str] = []
    for word in words:
        if result[-1:] == ["--select"] and re.match("-[0-9.]", word):
            result[-1] += f"={word}"
        else:
            result.append(word)
    return result
