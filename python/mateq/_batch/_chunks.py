"""Grouping small problems, so that the cost of a task does not show."""

import math
from collections.abc import Iterator, Sequence

# Up to order 60 or so, a solve takes about a microsecond for each entry of its data, and 150 more.
# A full chunk then takes a tenth of a second, and a task a few milliseconds on top at worst.
_ENTRIES_OF_OVERHEAD = 150
_ENTRIES_OF_A_CHUNK = 100_000


def chunks(entries: Sequence[int], workers: int) -> Iterator[range]:
    """Consecutive runs of the problems, of which the i-th has `entries[i]` numbers as its data.

    The runs shrink towards the end, so that the workers finish together.
    """
    start = 0
    while start < len(entries):
        limit = start + math.ceil((len(entries) - start) / (4 * workers))
        stop, load = start, 0
        while stop < limit:
            load += entries[stop] + _ENTRIES_OF_OVERHEAD
            if load > _ENTRIES_OF_A_CHUNK and stop > start:
                break
            stop += 1
        yield range(start, stop)
        start = stop
