"""The progress bar of a batch."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    total: int, unit: str, *, show: bool | None = None, delay: float = 0
) -> Iterator[Callable[[], object]]:
    """Yields the function that counts one more. By default the bar shows on a terminal only."""
    if sys.stderr is None or not (sys.stderr.isatty() if show is None else show):
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, delay=delay, leave=bool(show)) as bar:
        yield bar.update
