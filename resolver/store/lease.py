"""The right to fetch one document, so that workers and replicas fetch it once between them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from secrets import token_bytes

from resolver.net.transport import FetchError
from resolver.store.guarded import GuardedStore

_TERM = 2.0
"""Short, and renewed while the fetch runs, so that a killed holder delays nobody for long."""
_POLL = 0.03
_FAILED = b"failed:"


@asynccontextmanager
async def lease(store: GuardedStore, key: str, patience: float) -> AsyncIterator[None]:
    """Wait for whoever is fetching `key`. If their fetch fails, that stands for ours too."""
    key = f"lease:{key}"
    token = token_bytes(8).hex().encode()
    loop = asyncio.get_running_loop()
    end = loop.time() + patience
    waited = False
    while loop.time() < end:
        current = await store.peek(key)
        if current is None or current.startswith(_FAILED):
            if current and waited:
                raise FetchError(current.removeprefix(_FAILED).decode(errors="replace"))
            if await store.swap(key, current, token, _TERM):
                break
        waited = True
        await asyncio.sleep(_POLL)
    renewal = asyncio.create_task(_renew(store, key, token))
    outcome = None
    try:
        yield
    except FetchError as error:
        outcome = _FAILED + str(error).encode(errors="replace") if error.shared else None
        raise
    finally:
        renewal.cancel()
        await store.swap(key, token, outcome, _TERM)


async def _renew(store: GuardedStore, key: str, token: bytes) -> None:
    while True:
        await asyncio.sleep(_TERM / 4)
        await store.swap(key, token, token, _TERM)
