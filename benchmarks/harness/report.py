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


def duration(seconds: float) -> str:
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def ratio(value: float) -> str:
    return f"{value:.2f}" if value < 9.995 else f"{value:.1f}" if value < 99.95 else f"{value:.0f}"


def environment() -> str:
    """A list of the processor, the versions, and every BLAS that is loaded."""
    lines = [f"CPU: {processor()}", versions("ctrlsys")]
    lines += sorted(
        f"BLAS in {Path(pool['filepath']).parent.name}: {pool['internal_api']} {pool['version']}, "
        f"kernel {pool.get('architecture', 'unknown')}, threads {pool['num_threads']}"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    )
    return bullets(lines)


def versions(*packages: str) -> str:
    """Of mateq, of what it needs, and of these."""
    others = (f"{name} {version(name)}" for name in ("numpy", "scipy", *packages))
    return ", ".join((f"mateq {mateq.__version__}", *others))


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
