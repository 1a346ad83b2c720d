"""The examples in the README, the docs and the docstrings do what they show; api.md is current."""

import ast
import dataclasses
import doctest
import importlib
import re
import textwrap
from pathlib import Path

import make_api
import matplotlib.pyplot as plt
import numpy as np
import pytest

import mateq

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = Path(mateq.__file__).parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = [path for path in sorted(PACKAGE.rglob("*.py")) if ">>>" in path.read_text("utf-8")]
FENCED = re.compile(r"^ *(```+|~~~+) *(\w*).*\n((?:.*\n)*?) *\1 *$", re.MULTILINE)


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    """Examples may write files and open figures."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def check(text, path, names, line=0):
    """Runs the examples of one text, and returns how many there are."""
    test = doctest.DocTestParser().get_doctest(text, dict(names), path.name, str(path), line)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    if runner.run(test, out=report.append).failed:
        pytest.fail("".join(report), pytrace=False)
    return len(test.examples)


def docstrings(source):
    """From the syntax tree: doctest's finder skips classes whose `__module__` is "mateq"."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            yield str(node.value.value), node.lineno - 1


def is_python(language, code):
    """A block that names no language counts if it parses, and imports or calls something."""
    if language:
        return language.lower() in ("py", "pycon", "python", "python3", "ipython")
    try:
        nodes = ast.walk(ast.parse(code))
    except SyntaxError:
        return code.startswith(">>> ")
    return any(isinstance(node, ast.Import | ast.ImportFrom | ast.Call) for node in nodes)


def blocks_not_run(text):
    """The Python blocks of which doctest would pass over any part."""
    for _, language, body in FENCED.findall(text):
        if is_python(language, code := textwrap.dedent(body)):
            parts = doctest.DocTestParser().parse(code)
            if any(p.strip() if isinstance(p, str) else doctest.SKIP in p.options for p in parts):
                yield code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text = page.read_text("utf-8")
    assert not list(blocks_not_run(text)), "write Python with >>> prompts, so that it is run"
    for library in re.findall(
        r"^>>> (?:from|import) (control|jax|pymor|torch)\b", text, re.MULTILINE
    ):
        pytest.importorskip(library)
    check(text, page, api_names() if page == make_api.PAGE else {})


def api_names():
    """What the examples of the API page assume."""
    return {"np": np} | {
        name: getattr(module, name)
        for module in reversed(make_api.MODULES)
        for name in module.__all__
    }


def test_the_api_page_is_current():
    is_current = make_api.PAGE.read_text("utf-8") == make_api.page()
    assert is_current, "docs/api.md is stale: run `python docs/make_api.py`"


def test_the_api_page_has_every_public_module_and_no_private_name():
    found = {path.stem for path in PACKAGE.glob("[!_]*.py")} | {
        path.parent.name
        for path in PACKAGE.glob("[!_]*/__init__.py")
        if "__all__" in path.read_text("utf-8")
    }
    assert found == {name.partition(".")[0] for name in make_api.SUBMODULES}
    assert not re.findall(r"(?<![\w‖])_[A-Za-z]\w+", make_api.page())


class Bare(mateq.Solution):
    pass


class BareProperty:
    """Text."""

    size = property(lambda self: 1)


@dataclasses.dataclass
class BareRecord:
    size: int


@dataclasses.dataclass
class BareField:
    """Text that mentions size.

    Attributes:
        other: text.
    """

    other: int
    size: int


@pytest.mark.parametrize(
    ("cls", "name"),
    [
        (Bare, "Bare"),
        (BareProperty, "BareProperty.size"),
        (BareRecord, "BareRecord"),
        (BareField, "BareField.size"),
    ],
)
def test_a_public_name_without_a_docstring_is_found(cls, name):
    with pytest.raises(ValueError, match=f"^{name} is public"):
        list(make_api.class_parts(cls, {}))


@pytest.mark.parametrize(
    ("language", "code", "is_missed"),
    [
        ("python", "x = 1", True),
        ("pycon", "x = 1\n>>> x", True),
        ("pycon", ">>> x = 1\n\nprint(x)", True),
        ("pycon", ">>> x = 1  # doctest: +SKIP", True),
        ("", "import mateq", True),
        ("pycon", ">>> 1\n1\n", False),
        ("", "mateq demo", False),
        ("sh", "pytest", False),
    ],
)
def test_blocks_that_are_not_run_are_found(language, code, is_missed):
    page = f"```sh\nls\n```\n\nText.\n\n```{language}\n{code}\n```\n"
    assert bool(list(blocks_not_run(page))) == is_missed


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", page.read_text("utf-8")))
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.relative_to(PACKAGE).as_posix())
def test_docstrings(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
    source = path.read_text("utf-8")
    ran = sum(check(text, path, vars(module), line) for text, line in docstrings(source))
    assert ran == source.count(">>> ")


def test_the_public_classes_are_among_the_sources():
    assert {"_lyapunov.py", "_classes.py", "_polynomial.py"} <= {path.name for path in SOURCES}
