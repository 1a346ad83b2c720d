"""Lets MkDocs build a site from pages that are written for GitHub, with the README in front."""

import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent
ROW = re.compile(r"^\| *(?:\*\*(.+?)\*\*)? *\| *\[(.+?)\]\(docs/([\w./-]+\.md)\)", re.MULTILINE)


def readme() -> str:
    return (ROOT / "README.md").read_text("utf-8")


def navigation() -> list[dict[str, Any]]:
    """From the README's table of pages, in which a bold first cell opens a section."""
    entries: list[dict[str, Any]] = [{"Overview": "index.md"}]
    pages = entries
    for section, title, path in ROW.findall(readme()):
        if section:
            pages = []
            entries.append({section: pages})
        pages.append({title: path})
    return [*entries, {"Licence": "licence.md"}]


def anchor(heading: str, separator: str) -> str:
    """As GitHub makes it, so that one link serves in both places."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)


def on_config(config: MkDocsConfig) -> None:
    config.nav = navigation()
    config.mdx_configs.setdefault("toc", {})["slugify"] = anchor


def on_files(files: Files, config: MkDocsConfig) -> None:
    front = readme().replace("](docs/", "](").replace("](LICENSE)", "](licence.md)")
    licence = f"# Licence\n\n```text\n{(ROOT / 'LICENSE').read_text('utf-8')}```\n"
    files.append(File.generated(config, "index.md", content=front))
    files.append(File.generated(config, "licence.md", content=licence))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """GitHub needs a backslash before a bar in the code of a table, and MkDocs would show it."""

    def unescaped(row: re.Match[str]) -> str:
        return re.sub("`.*?`", lambda code: code[0].replace(r"\|", "|"), row[0])

    return re.sub(r"(?m)^\|.*", unescaped, markdown)
