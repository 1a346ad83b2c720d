"""The workers of a Dask cluster."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from mateq._batch._pool import Pool
from mateq._errors import InputError


def dask_pool(executor: object, size: int | None) -> Pool | None:
    """The pool of a `Client` or of its `get_executor()`; None for anything else."""
    distributed = sys.modules.get("distributed")  # Whoever has a client has imported this.
    # The executor's own futures never finish if fetching a result fails, so go to its client.
    client = getattr(executor, "_client", executor)
    if distributed is None or not isinstance(client, distributed.Client):
        return None
    if client.asynchronous:
        raise InputError("executor is an asynchronous Dask client; pass a blocking one")
    if client.status == "closed":
        raise InputError("executor is a Dask client that has been closed")
    return _DaskPool(client, size, {} if client is executor else getattr(executor, "_kwargs", {}))


class _DaskPool(Pool):
    """Data travel inside their task, never by `scatter`, so Dask can redo what a worker loses."""

    def __init__(self, client: Any, size: int | None, placement: Mapping[str, Any]) -> None:
        super().__init__(client, size)
        self._client = client
        # A pure task would be pickled once more, only to be hashed.
        self._options = {**placement, "pure": False}
        self.fatal = (sys.modules["distributed"].KilledWorker,)

    def size(self) -> int:
        """Asked anew each time, since workers come and go."""
        return self._size or max(sum(self._client.nthreads().values()), 1)

    def submit(self, task: Callable[[], object]) -> Any:
        # Dask would advise to scatter a large equation.
        quiet = {"distributed.admin.large-graph-warning-threshold": sys.maxsize}
        with sys.modules["dask"].config.set(quiet):
            return self._client.submit(task, **self._options)

    def cancel(self, future: Any) -> None:
        """Unlike the future's `cancel`, this does not wait for a scheduler that may be gone."""
        future.release()
