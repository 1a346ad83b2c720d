"""A program written against a release keeps working: its names, parameters and flags all remain.

`python tests/test_interface.py` prints today's interface, which each release adds to stored/.
"""

import argparse
import dataclasses
import importlib
import inspect
import json

import pytest
from support import STORED

from mateq import _cli

MODULES = [
    "",
    ".compat",
    ".compat.pymor",
    ".factored",
    ".gallery",
    ".majorants",
    ".plots",
    ".powers",
]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def parameters(function):
    """[name, kind, default] of each, with the default as text, or None if there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(path, cls):
    for name in (name for name in dir(cls) if not name.startswith("_")):
        value = getattr(cls, name)
        if not inspect.isroutine(value) or inspect.ismethoddescriptor(value):
            yield f"{path}.{name}", {}
        elif not inspect.isbuiltin(value):
            yield f"{path}.{name}", {"parameters": parameters(value)}
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        if not field.name.startswith("_"):
            yield f"{path}.{field.name}", {}


def names():
    for module in (importlib.import_module(f"mateq{name}") for name in MODULES):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isfunction(value):
                yield path, {"parameters": parameters(value)}
            elif inspect.isclass(value):
                bases = [b.__name__ for b in value.__mro__ if b.__module__ == module.__name__]
                if issubclass(value, Exception):
                    yield path, {"bases": [b.__name__ for b in value.__mro__]}
                    continue
                # Solutions and the base of the equations are not for users to construct.
                made = name not in ("Equation", "Solution", "RiccatiSolution")
                given = [p for p in parameters(value) if made and not p[0].startswith("_")]
                yield path, {"bases": bases, "parameters": given}
                yield from members(path, value)
            else:
                yield path, {}


def flags():
    for command, module in _cli._main._COMMANDS.items():
        parser = argparse.ArgumentParser()
        module.configure(parser)
        for action in parser._actions:
            facts = {"values": str(action.nargs), "choices": list(action.choices or ())}
            for flag in action.option_strings or [action.dest]:
                yield f"mateq {command} {flag}", facts


def interface():
    return dict(sorted([*names(), *flags()], key=lambda item: item[0]))


def breaks(old, new):
    """What a caller of the old entry would miss in the new one."""
    yield from set(old.get("bases", ())) - set(new.get("bases", ()))
    if new.get("choices"):
        yield from set(old["choices"]) - set(new["choices"])
    if old.get("values") != new.get("values"):
        yield "the number of values"
    before, now = old.get("parameters", []), new.get("parameters", [])
    for k, (name, kind, default) in enumerate(before):
        found = now[k : k + 1] if kind in POSITIONAL else now
        if not any(p[:2] == [name, kind] and default in (None, p[2]) for p in found):
            yield name
    known = {p[0] for p in before}
    for name, kind, default in now if before else ():
        if name not in known and default is None and not kind.startswith("VAR"):
            yield name


@pytest.mark.parametrize("path", sorted(STORED.glob("*-interface.json")), ids=lambda p: p.stem)
def test_what_was_released_remains(path):
    released, today = json.loads(path.read_text()), interface()
    assert not set(released) - set(today)
    broken = {name: list(breaks(old, today[name])) for name, old in released.items()}
    assert not {name: parts for name, parts in broken.items() if parts}


@pytest.mark.parametrize(
    ("changed", "missed"),
    [
        (lambda A, B=1, C=2, *, tol=0, more=3: None, []),
        (lambda B, A=1, *, tol=0: None, ["A", "B"]),
        (lambda A, B=2, *, tol=0: None, ["B"]),
        (lambda A, B=1: None, ["tol"]),
        (lambda A, B=1, *, tol=0, needed: None, ["needed"]),
    ],
)
def test_a_break_is_noticed(changed, missed):
    old = {"parameters": parameters(lambda A, B=1, *, tol=0: None)}
    assert list(breaks(old, {"parameters": parameters(changed)})) == missed


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in interface().items())
    print("{", ",\n".join(lines), "}", sep="\n")
