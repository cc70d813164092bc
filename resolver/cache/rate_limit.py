"""A service's rate limit, kept in the store so that workers and replicas share it."""

import asyncio
from collections.abc import Callable

import msgspec
from msgspec import Struct

from resolver.store.guarded import GuardedStore

_ATTEMPTS = 50


class _Ledger(Struct):
    turns: list[float] = []
    """When the latest requests were, or will be, sent."""
    paused_until: float = 0


class SharedRateLimiter:
    """At most `limit` requests in any `window` seconds."""

    def __init__(
        self, store: GuardedStore, name: str, limit: int, window: float, clock: Callable[[], float]
    ) -> None:
        self._store, self._key, self._clock = store, f"budget:{name}", clock
        self._limit, self._window = limit, window
        self._one_at_a_time = asyncio.Lock()

    async def spend(self, patience: float) -> bool:
        def book(ledger: _Ledger, now: float) -> bool:
            turn = max(now, ledger.paused_until, *ledger.turns[-1:])
            if len(ledger.turns) >= self._limit:
                turn = max(turn, ledger.turns[-self._limit] + self._window)
            ledger.turns = [*ledger.turns, turn][-self._limit :]
            return turn - now <= patience

        ledger = await self._update(book)
        if ledger is None:
            return False
        if (delay := ledger.turns[-1] - self._clock()) > 0:
            await asyncio.sleep(delay)
            # The service may have asked for a pause while we waited.
            return _read(await self._store.peek(self._key)).paused_until <= ledger.turns[-1]
        return True

    async def pause(self, seconds: float) -> None:
        def extend(ledger: _Ledger, now: float) -> bool:
            ledger.paused_until = max(ledger.paused_until, now + seconds)
            return True

        await self._update(extend)

    async def _update(self, change: Callable[[_Ledger, float], bool]) -> _Ledger | None:
        """Apply `change` atomically, unless it returns False."""
        async with self._one_at_a_time:
            for _ in range(_ATTEMPTS):
                old = await self._store.peek(self._key)
                ledger, now = _read(old), self._clock()
                if not change(ledger, now):
                    break
                ttl = max(ledger.paused_until, now, *ledger.turns[-1:]) - now + self._window
                if await self._store.swap(self._key, old, msgspec.json.encode(ledger), ttl):
                    return ledger
        return None


def _read(value: bytes | None) -> _Ledger:
    try:
        return msgspec.json.decode(value or b"{}", type=_Ledger)
    except msgspec.DecodeError:
        return _Ledger()
