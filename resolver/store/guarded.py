"""A store that never fails: when the real one does, this carries on without it and says so."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from secrets import token_hex

from resolver.config import ConfigError
from resolver.config.model import MIB, CacheSettings
from resolver.store.base import LocalSwaps, Section, Store, StoreError
from resolver.telemetry.log import log

_AT_ONCE = 4
_MARK_TTL = 120


class GuardedStore:
    """The configured store, behind methods that raise nothing."""

    def __init__(self, config: CacheSettings) -> None:
        self.kind = _kind_of(config)
        self.error: str | None = None
        """Why the store is not working, if it is not."""
        self.local = LocalSwaps()
        """Takes the swaps meanwhile."""
        self._store = _open(config)
        self._turns = asyncio.Semaphore(_AT_ONCE)
        # A full or read-only store can still be read.
        self._can_read = True
        self._can_write = True
        self._mark: str | None = None

    async def get(self, key: str) -> bytes | None:
        """The value, or None if it is absent or the store is failing."""
        async with self._turns:
            if self._store and self._can_read:
                try:
                    return await self._store.get(key)
                except StoreError as error:
                    self._can_read = False
                    self._fail(error)
        return None

    async def put(self, key: str, value: bytes, ttl: float, section: Section) -> None:
        """Keep a value, if the store works."""
        async with self._turns:
            if self._store and self._can_write:
                try:
                    await self._store.put(key, value, ttl, section)
                except StoreError as error:
                    self._fail(error)

    async def peek(self, key: str) -> bytes | None:
        """The value that `swap` would compare with."""
        return await (self.get(key) if self._store and self._can_write else self.local.get(key))

    async def swap(self, key: str, old: bytes | None, new: bytes | None, ttl: float) -> bool:
        """As `Store.swap`, but only within this process while the store is failing."""
        async with self._turns:
            if self._store and self._can_write:
                try:
                    return await self._store.swap(key, old, new, ttl)
                except StoreError as error:
                    self._fail(error)
        return await self.local.swap(key, old, new, ttl)

    async def check(self, refill: Callable[[], Awaitable[None]]) -> None:
        """Try the store. If it is new, back or emptied, `refill` it from memory."""
        if self._store is None:
            return
        self._mark = self._mark or f"mark:{token_hex(8)}"  # Each worker has its own.
        try:
            mark = await self._store.get(self._mark)
            self._can_read = True
            await self._store.swap(self._mark, mark, b"1", _MARK_TTL)
        except StoreError as error:
            self._fail(error)
            return
        self._can_write = True
        if self.error or mark is None:
            await refill()
        if self.error and self._can_write:
            self.error = None
            log.info("store_recovered", store=self.kind)

    async def close(self) -> None:
        """Close the connection."""
        if self._store is not None:
            await self._store.close()

    def _fail(self, error: StoreError) -> None:
        if self.error is None:
            log.error("store_failed", store=self.kind, error=str(error))
        self.error = str(error)
        self._can_write = False


def _kind_of(config: CacheSettings) -> str:
    if config.is_redis:
        return "redis"
    return "memory" if config.store == "memory" else "sqlite"


def _open(config: CacheSettings) -> Store | None:
    """Nothing is opened until it is used, so that this can run before a fork."""
    size = config.store_mib * MIB
    if config.store == "memory":
        return None
    if config.store and config.is_redis:
        try:
            from resolver.store.redis import RedisStore

            return RedisStore(config.store, size)
        except ImportError:
            raise ConfigError("cache.store: install urn-resolver's extra `redis` first") from None
    from platformdirs import user_cache_path

    from resolver.store.sqlite import SqliteStore

    path = Path(config.store) if config.store else user_cache_path("urn-resolver") / "store.sqlite3"
    return SqliteStore(path, size)
