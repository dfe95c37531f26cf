"""The connection behind --scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jaxcirc.cli.printing import tell
from jaxcirc.errors import InputError


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install jaxcirc's `dask` extra") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            tell(f"waiting for a worker to join {address}")
        yield client
