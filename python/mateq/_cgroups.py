"""The limits that Linux control groups put on this process: of a container, Slurm or systemd.

The limit of each ancestor of the process's own group holds too. Versions 1 and 2 may both be in
use. Where there are no such files, as on other systems, there is no limit.
"""

import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_VERSION_2 = ""
"""Its one hierarchy names no controller."""


def memory_limit(system: Path = Path("/")) -> float:
    """In bytes. `system` is the folder that holds `proc` and `sys`."""
    limits: list[float] = [math.inf]
    for group in _groups(system, _VERSION_2):
        # Beyond the second, a process is not killed but slowed almost to a halt.
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.high")
    for group in _groups(system, "memory"):
        limits += _numbers(group / "memory.limit_in_bytes")
        # This one also covers the ancestors that a container does not show.
        inherited = re.findall(r"hierarchical_memory_limit (\d+)", _text(group / "memory.stat"))
        limits += map(int, inherited)
    return min(limits)


def core_limit(system: Path = Path("/")) -> float:
    """The quota of CPU time, in cores. A set of cores shows in the affinity, and not here."""
    shares = [_numbers(group / "cpu.max") for group in _groups(system, _VERSION_2)]
    shares += [
        _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _groups(system, "cpu")
    ]
    return min((share[0] / share[1] for share in shares if len(share) == 2), default=math.inf)


def _groups(system: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's group and of its ancestors, as far as they are mounted."""
    own = PurePosixPath("/")
    for controllers, path in re.findall(
        r"(?m)^\d+:(.*?):(.*)$", _text(system / "proc/self/cgroup")
    ):
        if controller in controllers.split(","):
            own = PurePosixPath(path)
    for point, top in _mounts(system, controller).items():
        if own.is_relative_to(top) and ".." not in (below := own.relative_to(top)).parts:
            yield from (system / point.lstrip("/") / group for group in (below, *below.parents))


def _mounts(system: Path, controller: str) -> dict[str, str]:
    """Where the hierarchy is mounted, and the group that each of those folders stands for."""
    mounts = {f"/sys/fs/cgroup/{controller}".rstrip("/"): "/"}  # Unless the table says otherwise.
    row = r"(?m)^(?:\S+ ){3}(\S+) (\S+) .*? - (cgroup2?) \S* (\S+)$"
    for top, point, kind, options in re.findall(row, _text(system / "proc/self/mountinfo")):
        if controller in (options.split(",") if kind == "cgroup" else [_VERSION_2]):
            mounts[_unescaped(point)] = _unescaped(top)
    return mounts


def _unescaped(path: str) -> str:
    """The table of mounts writes blanks and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _numbers(file: Path) -> list[int]:
    """The positive ones, since "max" and -1 stand for no limit."""
    return [int(word) for word in _text(file).split() if word.isdecimal() and int(word)]


def _text(file: Path) -> str:
    try:
        return file.read_text(sys.getfilesystemencoding(), "surrogateescape")
    except OSError:
        return ""
