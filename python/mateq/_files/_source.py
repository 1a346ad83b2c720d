"""The spelling FILE[:VARIABLE][:OPTION=VALUE]..., which names a matrix in one word."""

import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from mateq._errors import InputError
from mateq._files._layout import OPTIONS, Layout


@dataclass(frozen=True)
class Source:
    """A file, perhaps one of its variables, and how its tables are laid out."""

    path: Path
    variable: str | None
    layout: Layout

    @classmethod
    def parse(cls, text: str, **options: object) -> "Source":
        """A colon may also belong to the path, as after a drive letter: a file that exists wins."""
        path, variable = os.path.expanduser(text), None
        while not os.path.exists(path):
            head, _, tail = path.rpartition(":")
            name, equals, value = tail.partition("=")
            if head and equals and name in OPTIONS:
                if name in options:
                    raise InputError(f"{name} is given twice for {text}")
                options[name] = value
            elif variable is None and _is_variable(head, tail):
                variable = tail
            elif equals and os.path.isfile(head.partition(":")[0]):
                raise InputError(f"the options behind a file are {', '.join(OPTIONS)}, not {name}")
            else:
                break
            path = head
        return cls(Path(path), variable or None, Layout.of(options))


def printable(text: str) -> str:
    """With control characters spelled out: a name must not be able to steer the terminal."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text
    )


def _is_variable(head: str, tail: str) -> bool:
    is_file = bool(Path(head).suffix) or os.path.isfile(head)
    return is_file and "=" not in tail and Path(tail).name == tail
