"""Imports and includes keep to the tables of layers in docs/architecture.md, and form no circle."""

import ast
import graphlib
import re
from fnmatch import fnmatch
from importlib.util import resolve_name

import pytest
from support import ROOT


def layers(page, root):
    """Each place in the table headed "In `root`", from the top, and the places that it may use."""
    lines = page[page.index(f"| In `{root}` | May use |") :].split("\n\n")[0].splitlines()[2:]
    cells = [[cell.strip() for cell in line.split("|")[1:3]] for line in lines]
    rows = [re.findall("`(.+?)`", places) for places, _ in cells]
    allowed = {}
    for k, (_, uses) in enumerate(cells):
        below = [place for row in rows[k + 1 :] for place in row] if uses == "all below" else []
        usable = frozenset([*rows[k], *below, *re.findall("`(.+?)`", uses)])
        allowed |= dict.fromkeys(rows[k], usable)
    return allowed


def imports(root):
    """The modules of the package that each one imports, wherever the statement stands."""
    files = {}
    for path in [*root.rglob("*.pyi"), *root.rglob("*.py")]:
        parts = path.relative_to(root.parent).with_suffix("").parts
        files[".".join(parts).removesuffix(".__init__")] = path

    def imported(path):
        package = ".".join(path.parent.relative_to(root.parent).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                names = (f"{module}.{alias.name}" for alias in node.names)
                yield from (name if name in files else module for name in names)

    def name(path):
        return path.relative_to(root).with_suffix(".py").as_posix()

    return {
        name(path): {name(files[module]) for module in imported(path) if module in files}
        for path in files.values()
    }


def includes(root):
    """The files under `root` that each one includes, by whichever path."""
    root = root.resolve()
    files = {path: path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file()}

    def included(path):
        text = path.read_text("utf-8", errors="replace")
        for name in re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', text, re.MULTILINE):
            yield from ((folder / name).resolve() for folder in (path.parent, root))

    return {
        name: {files[target] for target in included(path) if target in files}
        for path, name in files.items()
        if not path.name.startswith(".")
    }


def faults(uses, allowed):
    """What is at odds with the table, and one circle if there is any."""
    places = {
        file: next((place for place in allowed if fnmatch(file.split("/")[0], place)), None)
        for file in uses
    }
    found = [f"{file} is in no layer" for file, place in places.items() if place is None]
    named = set().union(*allowed.values())
    found += [f"{place} does not exist" for place in named - set(places.values())]
    found += [
        f"{file} may not use {target}"
        for file, place in places.items()
        for target in uses[file]
        if place and places[target] not in allowed[place]
    ]
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        found.append(f"a circle of {', '.join(sorted(set(error.args[1])))}")
    return sorted(found)


@pytest.mark.parametrize(("root", "read"), [("python/mateq", imports), ("cpp", includes)])
def test_the_source_keeps_to_its_layers(root, read):
    allowed = layers((ROOT / "docs" / "architecture.md").read_text("utf-8"), root)
    assert faults(read(ROOT / root), allowed) == []


PAGE = """
| In `p` | May use | Holds |
| --- | --- | --- |
| `top` | all below | |
| `side` | `low` | Nothing of `middle`. |
| `middle` | all below | |
| `low` | nothing | |
"""


@pytest.mark.parametrize(
    ("file", "text", "expected"),
    [
        ("top/a.py", "import os, p.side.a, p.middle.a, p.low.a", None),
        ("low/a.py", "import p.top.a", "low/a.py may not use top/a.py"),
        ("low/a.py", "def f():\n from p.top import a", "low/a.py may not use top/a.py"),
        ("low/a.py", "if TYPE_CHECKING:\n from p.top.a import T", "low/a.py may not use top/a.py"),
        ("side/a.py", "from ..middle import a", "side/a.py may not use middle/a.py"),
        ("low/a.py", "from . import b", "a circle of low/a.py, low/b.py"),
        ("new/a.py", "", "new/a.py is in no layer"),
        ("top/a.hpp", '#include <vector>\n#include "low/a.hpp"', None),
        ("low/a.hpp", '#include "top/a.hpp"', "low/a.hpp may not use top/a.hpp"),
        ("low/a.hpp", "#  include <top/a.hpp>", "low/a.hpp may not use top/a.hpp"),
        ("side/a.hpp", '#include "../middle/a.hpp"', "side/a.hpp may not use middle/a.hpp"),
        ("low/a.hpp", '#include "b.hpp"', "a circle of low/a.hpp, low/b.hpp"),
        ("new/a.hpp", "", "new/a.hpp is in no layer"),
    ],
)
def test_a_breach_is_noticed(tmp_path, file, text, expected):
    suffix = file.split(".")[1]
    read, use_a = {"py": (imports, "import p.low.a"), "hpp": (includes, '#include "a.hpp"')}[suffix]
    allowed = layers(PAGE, "p")
    tree = {f"{place}/a.{suffix}": "" for place in allowed} | {f"low/b.{suffix}": use_a, file: text}
    for name, content in tree.items():
        path = tmp_path / "p" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content)
    assert faults(read(tmp_path / "p"), allowed) == ([expected] if expected else [])


def test_a_row_without_files_is_noticed():
    uses = {"top/a.py": set(), "middle/a.py": set(), "low/a.py": set()}
    assert faults(uses, layers(PAGE, "p")) == ["side does not exist"]
