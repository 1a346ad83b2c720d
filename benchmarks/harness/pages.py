"""The blocks of the docs that the scripts write, each between two marks that name it."""

import re
from pathlib import Path

from harness import ROOT

SUMMARY, TABLES = ROOT / "docs" / "performance.md", ROOT / "docs" / "benchmarks.md"


def block(page: Path, name: str) -> str:
    return _find(page, name)[1].strip()


def rewrite(page: Path, name: str, text: str) -> None:
    found = _find(page, name)
    head, tail = found.string[: found.start(1)], found.string[found.end(1) :]
    page.write_text(f"{head}\n\n{text}\n\n{tail}", encoding="utf-8")


def _find(page: Path, name: str) -> re.Match[str]:
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    if found := re.search(f"{begin}(.*?){end}", page.read_text(encoding="utf-8"), re.DOTALL):
        return found
    raise SystemExit(f"--docs needs the lines {begin} and {end} in {page}")
