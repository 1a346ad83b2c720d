"""Writes docs/api.md from the signatures and docstrings of the installed mateq."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import mateq

PAGE = Path(__file__).with_name("api.md")
SUBMODULES = ("compat", "compat.pymor", "factored", "gallery", "majorants", "plots", "powers")
MODULES = [mateq, *(importlib.import_module(f"mateq.{name}") for name in SUBMODULES)]
EQUATIONS = (mateq.Equation, mateq.factored.Equation)
HEAD = """\
# API

Every public name, with its signature and docstring. `python docs/make_api.py` writes this page, so
edit the docstrings instead. A matrix argument takes [any array-like input](equations.md#input).
The examples assume `import numpy as np`, and that the names of their module are imported."""


def markdown(docstring: str) -> str:
    """Examples and indented formulas become code blocks, and `Args:` and the like become lists."""
    parts = []
    for block in re.split(r"\n{2,}", inspect.cleandoc(docstring)):
        title, _, body = block.partition("\n")
        if block.startswith(">>>"):
            parts.append(f"```pycon\n{block}\n\n```")
        elif block.startswith(" "):
            parts.append(f"```text\n{textwrap.dedent(block)}\n```")
        elif re.fullmatch(r"[A-Z]\w+:", title):
            items = re.sub(r"(?m)^ {4}(\w[\w, ]*):", _bullet, body)
            parts += [title, _escaped(re.sub(r"(?m)^ +", "  ", items))]
        else:
            parts.append(_escaped(block))
    return "\n\n".join(parts)


def _bullet(item: re.Match[str]) -> str:
    return f"- {', '.join(f'`{name}`' for name in item[1].split(', '))}:"


def _escaped(prose: str) -> str:
    """X* is no emphasis. Code spans stay as they are."""
    return re.sub(r"(`[^`]*`)|[*\\]|<(?=\w)", lambda found: found[1] or f"\\{found[0]}", prose)


def described(name: str, value: object) -> str:
    """Its own docstring: neither an inherited one, nor the one that `dataclass` makes up."""
    docstring = value.__doc__ or ""
    if not docstring.strip() or docstring.startswith(f"{name}("):
        raise ValueError(f"{name} is public, and has no docstring")
    return markdown(docstring)


def signature(name: str, function: Callable[..., object]) -> str:
    """Without annotations, which name private aliases and print differently in each Python."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(parameters)}"


def members(cls: type) -> Iterator[tuple[str, str]]:
    """The heading and the text of each public method and property."""
    fields = getattr(cls, "__dataclass_fields__", {})
    for name in (name for name in fields if not name.startswith("_")):
        if not re.search(rf"(?m)^- (`\w+`, )*`{name}`[,:]", described(cls.__name__, cls)):
            raise ValueError(f"{cls.__name__}.{name} is public, and is not under Attributes")
    foreign = [base for base in cls.__mro__ if base.__module__ in ("builtins", "numpy.linalg")]
    for name in dir(cls):
        if not (name.startswith("_") or name in fields or any(hasattr(b, name) for b in foreign)):
            value = getattr(cls, name)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            heading = signature(name, value) if is_method else name
            yield heading, described(f"{cls.__name__}.{name}", value)


def class_parts(cls: type, shown: dict[tuple[str, str], str]) -> Iterator[str]:
    """`shown` has, for each member so far, the first class that has it."""
    name = _name(cls)
    if issubclass(cls, EQUATIONS) and cls not in EQUATIONS:
        yield f"```text\n{signature(name, cls)}\n```"
    yield described(name, cls)
    if issubclass(cls, Exception):
        bases = list(cls.__bases__)
    else:
        bases = [base for base in cls.__mro__[1:] if _is_public(base)]
    if bases:
        yield f"Derives from {', '.join(_link(_name(base)) for base in bases)}."
    inherited = {member for base in bases if _is_public(base) for member in members(base)}
    for heading, text in (member for member in members(cls) if member not in inherited):
        first = shown.setdefault((heading, text), name)
        yield f"#### `{name}.{heading}`"
        yield text if first == name else f"As for {_link(first)}."


def _path(module: ModuleType, name: str) -> str:
    return f"{module.__name__}.{name}".removeprefix("mateq.")


def _name(cls: type) -> str:
    return (
        f"{cls.__module__}.{cls.__name__}".removeprefix("mateq.")
        if _is_public(cls)
        else cls.__name__
    )


def _is_public(cls: type) -> bool:
    return cls.__module__ in (module.__name__ for module in MODULES)


def _anchor(heading: str) -> str:
    return heading.replace(".", "").lower()


def _link(name: str) -> str:
    return f"[`{name}`](#{_anchor(name)})" if name.split(".")[0] in mateq.__all__ else f"`{name}`"


def public(module: ModuleType) -> dict[str, Any]:
    """Equations, results, functions and errors, in that order, each group with its base first."""

    def place(name: str) -> tuple[int, bool, str, bool]:
        value = getattr(module, name)
        if not inspect.isclass(value):
            return 3, False, name, False
        bases = (0, mateq.Equation), (0, mateq.factored.Equation), (1, mateq.Solution)
        for rank, base in (*bases, (4, mateq.MateqError)):
            if issubclass(value, base):
                return rank, value is not base, name.removeprefix("Discrete"), "Discrete" in name
        return 2, False, name, False

    values = {name: getattr(module, name) for name in sorted(module.__all__, key=place)}
    return {name: value for name, value in values.items() if value not in MODULES}


def page() -> str:
    contents = (
        f"| [`{module.__name__}`](#{_anchor(module.__name__)}) | "
        f"{', '.join(f'[`{name}`](#{_anchor(_path(module, name))})' for name in public(module))} |"
        for module in MODULES
    )
    parts = [HEAD, "\n".join(["| Module | Names |", "| --- | --- |", *contents])]
    shown: dict[tuple[str, str], str] = {}
    for module in MODULES:
        parts += [f"## `{module.__name__}`", described(module.__name__, module)]
        for name, value in public(module).items():
            parts.append(f"### `{_path(module, name)}`")
            if inspect.isclass(value):
                parts += class_parts(value, shown)
            else:
                parts += [f"```text\n{signature(name, value)}\n```", described(name, value)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
