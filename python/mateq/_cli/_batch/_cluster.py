"""The connection to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from mateq import InputError, MateqError
from mateq._cli._status import complain
from mateq._optional import require

# In seconds. Dask would try for half a minute, also where the address is merely mistyped.
_CONNECT_TIMEOUT = 10


@contextmanager
def connected(address: str) -> Iterator[object]:
    """A client, closed afterwards. Trouble with the cluster becomes an InputError."""
    distributed = require("distributed", "dask", "--scheduler")
    if not address.strip():
        raise InputError("--scheduler must be followed by an address, such as tcp://HOST:8786")
    try:
        _greet(distributed, address)
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except Exception as error:  # Dask has no common base for these.
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({_described(error)}). Check that it "
            "runs, and that the address has the form tcp://HOST:PORT"
        ) from None
    try:
        if not client.nthreads():
            complain(f"the scheduler at {address} has no workers yet; waiting for one")
        yield client
    except (MateqError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"the cluster at {address} failed ({_described(error)}). Its scheduler and workers "
            "must be running, with this version of mateq. Finished results are saved: run the "
            "command again to go on"
        ) from None
    finally:
        client.close()


def _greet(distributed: ModuleType, address: str) -> None:
    """A client would wait forever on a port that accepts it and then says nothing."""
    import asyncio  # Here, so that it does not slow the start of every command.

    async def ask() -> Any:
        tls = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, timeout=_CONNECT_TIMEOUT, connection_args=tls) as peer:
            return await peer.identity()

    # Dask's own timeout should come first where it applies, since it tells more.
    identity = asyncio.run(asyncio.wait_for(ask(), 1.1 * _CONNECT_TIMEOUT))
    if identity["type"] != "Scheduler":
        raise ConnectionError(f"a Dask {identity['type']} answers there")


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".rstrip(": ")
