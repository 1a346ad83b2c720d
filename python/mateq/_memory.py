"""Refusing work that cannot fit, before any of it is done."""

import math
import os
import sys
from collections.abc import Iterable
from functools import cache

from mateq._cgroups import memory_limit
from mateq._errors import TooLargeError


@cache
def machine_memory() -> float:
    """Bytes of memory that this process may have; infinite where the system does not say."""
    limits = [memory_limit()]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if sys.platform != "win32":
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space)
    return min(limits)


def require_memory(needed: float, work: str, remedy: str = "") -> None:
    """Raises TooLargeError if `work` needs more bytes than there are."""
    if needed > machine_memory():
        raise TooLargeError(
            f"{work} would need {needed / 2**30:,.1f} GiB of memory, and this process may use "
            f"{machine_memory() / 2**30:,.1f} GiB. {remedy}".strip()
        )


def require_countable(count: int, what: str) -> None:
    """Raises TooLargeError for a count that would wrap around in SciPy's 32-bit interfaces."""
    if count >= 2**31:
        raise TooLargeError(
            f"{what} has {count:,} numbers, and SciPy's 32-bit integers cannot count so far"
        )


def require_room(shape: Iterable[int], *, is_complex: bool = False) -> None:
    """Raises TooLargeError unless memory holds a dense array of this shape, and one copy."""
    sizes = [int(size) for size in shape]
    if any(size < 0 for size in sizes):
        raise ValueError("a size is negative")
    # An empty sparse matrix still has a pointer for each column.
    entries = math.prod(max(size, 1) for size in sizes)
    if entries >= 2**1000:
        raise ValueError("a size is beyond all measure")
    needed = 2 * entries * (16 if is_complex else 8)
    require_memory(needed, f"an array of {' x '.join(map(str, sizes))}")
