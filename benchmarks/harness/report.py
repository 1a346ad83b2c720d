"""Markdown tables, and a description of what they were measured on."""

import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

import mateq


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """The first `labels` columns are text, and the others are aligned as numbers."""
    rule = ["---"] * labels + ["---:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def environment() -> str:
    """A list of the processor, the versions, and every BLAS that is loaded."""
    lines = machine()
    lines += sorted(
        f"BLAS in {Path(pool['filepath']).parent.name}: {pool['internal_api']} {pool['version']}, "
        f"kernel {pool.get('architecture', 'unknown')}, threads {pool['num_threads']}"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    )
    return bullets(lines)


def machine(*packages: str) -> list[str]:
    """The processor, and the versions of the usual packages and of these."""
    names = ("numpy", "scipy", "ctrlsys", *packages)
    versions = ", ".join(f"{name} {version(name)}" for name in names)
    return [f"CPU: {_processor()}", f"mateq {mateq.__version__}, {versions}"]


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
