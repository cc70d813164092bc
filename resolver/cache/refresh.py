"""Gets a entry a newer copy: from the store if another worker has one, else from the source."""

import asyncio
import random
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from msgspec.structs import replace

from resolver.cache.entry import CacheEntry, Copy, OfflineError
from resolver.cache.stored import StoredResponse
from resolver.config import Config
from resolver.config.model import MIB
from resolver.net.transport import FetchError
from resolver.sources.fetcher import NotModified, Reading
from resolver.store.base import Section
from resolver.store.guarded import GuardedStore
from resolver.store.lease import lease
from resolver.telemetry.log import log
from resolver.telemetry.metrics import Metrics
from resolver.text.dates import timestamp

T = TypeVar("T")

_REFRESH_AFTER = (0.7, 0.8)
"""The share of its life after which a copy in use is refreshed. The spread parts the workers."""
_READERS = 2


class Refresher:
    def __init__(
        self,
        config: Config,
        store: GuardedStore,
        clock: Callable[[], float],
        metrics: Metrics,
        install: Callable[[CacheEntry[Any], Copy[Any]], None],
    ) -> None:
        self._config, self._network = config.cache, config.network
        self._store, self._clock, self._metrics, self._install = store, clock, metrics, install
        self._readers = ThreadPoolExecutor(_READERS, "reader")

    async def refresh(self, entry: CacheEntry[Any]) -> None:
        """Ends with a fresh copy installed, or raises `FetchError`."""
        fetcher, breaker = entry.fetcher, entry.breaker
        if fetcher.storable and await self._from_store(entry):
            return
        if self._network.offline and fetcher.kind != "file":
            raise OfflineError
        if breaker is not None:
            with breaker.attempt(self._clock, self._config.min_ttl):
                await self._from_source(entry)
            return
        if not fetcher.storable:
            await self._from_source(entry)
            return
        async with lease(self._store, fetcher.key, 2 * self._network.timeout):
            if not await self._from_store(entry):
                await self._from_source(entry)

    async def copy_of(self, entry: CacheEntry[T], saved: StoredResponse) -> Copy[T]:
        """Read a download, unless the entry has read the very same. Raises `FetchError`."""
        held = entry.copy
        if held is not None and held.saved.has_same_content(saved):
            return self.dated(entry, held.reading, saved)
        previous = held.reading.value if held and self._clock() < held.usable_until else None
        reading = await self._work(entry, lambda: entry.fetcher.read(saved.unpack(), previous))
        memory = self._config.document_memory_mib
        if reading.size + len(saved.packed.body) > memory * MIB * 0.99:
            raise FetchError(f"the document needs more than cache.document_memory_mib ({memory})")
        return self.dated(entry, reading, saved)

    def dated(self, entry: CacheEntry[T], reading: Reading[T], saved: StoredResponse) -> Copy[T]:
        config, download = self._config, saved.packed
        ttl = next(t for t in (reading.ttl, download.max_age, config.default_ttl) if t is not None)
        ttl = min(max(ttl, 0 if entry.fetcher.sets_own_ttl else config.min_ttl), config.max_ttl)
        start = min(saved.confirmed, self._clock())  # Another replica's clock may be ahead.
        grace = 0 if download.no_store else config.max_stale
        refresh_at = start + ttl * random.uniform(*_REFRESH_AFTER)
        return Copy(reading, saved, timestamp(start), refresh_at, start + ttl, start + ttl + grace)

    async def save(self, entry: CacheEntry[T], copy: Copy[T]) -> None:
        life = copy.usable_until - self._clock()
        section: Section = "answers" if entry.fetcher.by_name else "documents"
        if not entry.fetcher.storable:
            return
        if life > 0 and not copy.saved.packed.no_store:
            await self._store.put(entry.fetcher.key, copy.saved.encode(), life, section)
        elif entry.copy is not None:  # What it replaces must not come back from the store.
            await self._store.put(entry.fetcher.key, b"", 0, section)

    async def stored(self, entry: CacheEntry[Any]) -> StoredResponse | None:
        return StoredResponse.decode(await self._store.get(entry.fetcher.key))

    def close(self) -> None:
        self._readers.shutdown(wait=False, cancel_futures=True)

    async def _from_store(self, entry: CacheEntry[Any]) -> bool:
        """Take a stored copy that is newer than ours, and say whether it is fresh."""
        saved = await self.stored(entry)
        if saved is None or (entry.copy and saved.confirmed <= entry.copy.saved.confirmed):
            return False
        try:
            copy = await self.copy_of(entry, saved)
        except (FetchError, zlib.error):
            return False
        self._install(entry, copy)
        self._metrics.fetched(entry.fetcher.kind, "stored")
        return self._clock() < copy.fresh_until

    async def _from_source(self, entry: CacheEntry[Any]) -> None:
        fetcher, held = entry.fetcher, entry.copy
        result = await fetcher.fetch(held.saved.packed if held else None)
        now = self._clock()
        if isinstance(result, NotModified):
            assert held is not None
            packed = held.saved.packed
            max_age = packed.max_age if result.max_age is None else result.max_age
            saved = StoredResponse(now, replace(packed, max_age=max_age))
        else:
            saved = await self._work(entry, lambda: StoredResponse.of(result, now))
        copy = await self.copy_of(entry, saved)
        # Saved before anyone is answered from it, so that a kill cannot take back an answer.
        await self.save(entry, copy)
        self._install(entry, copy)
        changed = held is None or copy.reading is not held.reading
        self._metrics.fetched(fetcher.kind, "fetched" if changed else "unchanged")
        if changed and not fetcher.by_name:
            contents = fetcher.contents(copy.reading.value)
            log.info(
                "source_loaded",
                source=fetcher.label,
                prefixes=sorted(fetcher.prefixes),
                entries=contents.entries,
                skipped=contents.skipped,
            )

    async def _work(self, entry: CacheEntry[Any], work: Callable[[], T]) -> T:
        """A document can take a second to read, and requests must not wait for that."""
        if entry.fetcher.by_name:
            return work()
        return await asyncio.get_running_loop().run_in_executor(self._readers, work)
