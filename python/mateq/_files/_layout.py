"""What a user may say about a table whose text leaves it open, in Python or behind FILE."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import index as as_integer
from typing import Any, TypeAlias

from mateq._errors import InputError

_SWITCH = {"yes": True, "no": False}
_WORDS: Mapping[str, Mapping[str, str | bool]] = {
    "delimiter": {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"},
    "decimal": {"point": ".", "comma": ","},
    "header": _SWITCH,
    "index": _SWITCH,
}
OPTIONS = (*_WORDS, "skip_rows")

Answers: TypeAlias = Mapping[bool, bool]
"""The answers to a question that a file allows, and for each whether it is the usual one."""
YES: Answers = {True: True}
NO: Answers = {False: True}


@dataclass(frozen=True)
class Layout:
    """The options of `mateq.load`. None leaves the matter to the file."""

    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    index: bool | None = None
    skip_rows: int = 0

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "Layout":
        """From values, or from the words that stand for them on the command line."""
        return cls(**{name: _checked(name, value) for name, value in options.items()})


def either(usual: bool | None) -> Answers:
    """Both answers, of which neither need be the usual one."""
    return {False: usual is False, True: usual is True}


def setting(**options: str | bool | int) -> str:
    """How to give these options, for a message."""
    keywords, suffix = [], ""
    for name, value in options.items():
        words = {meaning: word for word, meaning in _WORDS.get(name, {}).items()}
        keywords.append(f"{name}={value!r}".replace("'", '"'))
        suffix += f":{name}={words.get(value, value)}"  # type: ignore[arg-type]
    return f"{', '.join(keywords)} (FILE{suffix})"


def _checked(name: str, value: Any) -> Any:
    if name == "skip_rows":
        try:
            count = int(value) if isinstance(value, str) else as_integer(value)
        except (TypeError, ValueError):
            count = -1
        if count < 0:
            raise InputError(f"skip_rows must be a number of lines, not {value!r}")
        return count
    for word, meaning in _WORDS[name].items():
        # By spelling, since 0 == False, and to pandas header=0 means that there is one.
        if str(value).lower() in (word, str(meaning).lower()):
            return meaning
    allowed = ", ".join(f"{meaning!r} ({word})" for word, meaning in _WORDS[name].items())
    raise InputError(f"{name} must be one of {allowed}, not {value!r}")
