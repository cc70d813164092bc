"""A service's rate limit, kept in the store so that workers and replicas share it."""

import asyncio
from collections.abc import Callable

import msgspec
from msgspec import Struct

from resolver.net import headers
from resolver.net.transport import FetchError, Request, Response
from resolver.sources.base import Environment

_ATTEMPTS = 50
_LONGEST_PAUSE = 3600


class _Ledger(Struct):
    turns: list[float] = []
    """When the latest requests were, or will be, sent."""
    paused_until: float = 0


class RateLimiter:
    """Sends at most `limit` requests in any `window` seconds, and pauses on a 429."""

    def __init__(self, env: Environment, key: str, service: str, limit: int, window: float) -> None:
        """`key` names its ledger in the store, and `service` is for messages."""
        self._store = env.store
        self._clock = env.clock
        self._transport = env.transport
        self._key = f"budget:{key}"
        self._service = service
        # Workers that share no store share no limit, so each takes a part of it.
        sharers = env.config.server.workers if env.store.kind == "memory" else 1
        self._limit = max(limit // sharers, 1)
        self._window = window * max(sharers / limit, 1)
        self._one_at_a_time = asyncio.Lock()

    async def get(self, request: Request, patience: float) -> Response:
        """Wait at most `patience` for a turn, then send the request. Raises `FetchError`."""
        if not await self._take_turn(patience):
            raise FetchError(f"our share of requests to {self._service} is used up", blame="us")
        response = await self._transport.get(request)
        if response.status == 429:
            asked = headers.retry_after(response)
            pause = self._window if asked is None else min(asked, _LONGEST_PAUSE)
            await self._pause(pause)
            reason = f"{self._service} asks us to slow down (HTTP status 429)"
            raise FetchError(reason, retry_after=pause)
        return response

    async def _take_turn(self, patience: float) -> bool:
        def book(ledger: _Ledger, now: float) -> bool:
            turn = max(now, ledger.paused_until, *ledger.turns[-1:])
            if len(ledger.turns) >= self._limit:
                turn = max(turn, ledger.turns[-self._limit] + self._window)
            ledger.turns = [*ledger.turns, turn][-self._limit :]
            return turn - now <= patience

        ledger = await self._update(book)
        if ledger is None:
            return False
        if (delay := ledger.turns[-1] - self._clock.wall_time()) > 0:
            await asyncio.sleep(delay)
            # The service may have asked for a pause while we waited.
            return _read(await self._store.peek(self._key)).paused_until <= ledger.turns[-1]
        return True

    async def _pause(self, seconds: float) -> None:
        def extend(ledger: _Ledger, now: float) -> bool:
            ledger.paused_until = max(ledger.paused_until, now + seconds)
            return True

        await self._update(extend)

    async def _update(self, change: Callable[[_Ledger, float], bool]) -> _Ledger | None:
        """Apply `change` atomically, unless it returns False."""
        async with self._one_at_a_time:
            for _ in range(_ATTEMPTS):
                old = await self._store.peek(self._key)
                ledger = _read(old)
                now = self._clock.wall_time()
                latest = max(ledger.paused_until - _LONGEST_PAUSE, *ledger.turns, 0)
                if latest > now + self._window:
                    ledger = _Ledger()  # A clock has stepped back since this was written.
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
