"""Gets a slot a newer copy: from the store if another worker has one, else from the source."""

import asyncio
import random
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from msgspec.structs import replace

from resolver.cache.saved import Saved
from resolver.cache.slot import Copy, OfflineError, Slot
from resolver.config import Config
from resolver.config.model import MIB
from resolver.net.transport import FetchError
from resolver.sources.feed import Reading, Unchanged
from resolver.store.base import Shelf
from resolver.store.guarded import GuardedStore
from resolver.store.lease import lease
from resolver.telemetry.log import log
from resolver.telemetry.metrics import Meters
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
        meters: Meters,
        install: Callable[[Slot[Any], Copy[Any]], None],
    ) -> None:
        self._config, self._network = config.cache, config.network
        self._store, self._clock, self._meters, self._install = store, clock, meters, install
        self._readers = ThreadPoolExecutor(_READERS, "reader")

    async def refresh(self, slot: Slot[Any]) -> None:
        """Ends with a fresh copy installed, or raises `FetchError`."""
        feed, service = slot.feed, slot.service
        if feed.storable and await self._from_store(slot):
            return
        if self._network.offline and feed.kind != "file":
            raise OfflineError
        if service is not None:
            with service.attempt(self._clock, self._config.min_ttl):
                await self._from_source(slot)
            return
        if not feed.storable:
            await self._from_source(slot)
            return
        async with lease(self._store, feed.key, 2 * self._network.timeout):
            if not await self._from_store(slot):
                await self._from_source(slot)

    async def copy_of(self, slot: Slot[T], saved: Saved) -> Copy[T]:
        """Read a download, unless the slot has read the very same. Raises `FetchError`."""
        held = slot.copy
        if held is not None and held.saved.has_same_content(saved):
            return self.dated(slot, held.reading, saved)
        previous = held.reading.value if held and self._clock() < held.usable_until else None
        reading = await self._work(slot, lambda: slot.feed.read(saved.unpack(), previous))
        memory = self._config.document_memory_mib
        if reading.size + len(saved.packed.body) > memory * MIB * 0.99:
            raise FetchError(f"the document needs more than cache.document_memory_mib ({memory})")
        return self.dated(slot, reading, saved)

    def dated(self, slot: Slot[T], reading: Reading[T], saved: Saved) -> Copy[T]:
        config, download = self._config, saved.packed
        ttl = next(t for t in (reading.ttl, download.max_age, config.default_ttl) if t is not None)
        ttl = min(max(ttl, 0 if slot.feed.sets_own_ttl else config.min_ttl), config.max_ttl)
        start = min(saved.confirmed, self._clock())  # Another replica's clock may be ahead.
        grace = 0 if download.no_store else config.max_stale
        refresh_at = start + ttl * random.uniform(*_REFRESH_AFTER)
        return Copy(reading, saved, timestamp(start), refresh_at, start + ttl, start + ttl + grace)

    async def save(self, slot: Slot[T], copy: Copy[T]) -> None:
        life = copy.usable_until - self._clock()
        shelf: Shelf = "answers" if slot.feed.by_name else "documents"
        if not slot.feed.storable:
            return
        if life > 0 and not copy.saved.packed.no_store:
            await self._store.put(slot.feed.key, copy.saved.encode(), life, shelf)
        elif slot.copy is not None:  # What it replaces must not come back from the store.
            await self._store.put(slot.feed.key, b"", 0, shelf)

    async def stored(self, slot: Slot[Any]) -> Saved | None:
        return Saved.decode(await self._store.get(slot.feed.key))

    def close(self) -> None:
        self._readers.shutdown(wait=False, cancel_futures=True)

    async def _from_store(self, slot: Slot[Any]) -> bool:
        """Take a stored copy that is newer than ours, and say whether it is fresh."""
        saved = await self.stored(slot)
        if saved is None or (slot.copy and saved.confirmed <= slot.copy.saved.confirmed):
            return False
        try:
            copy = await self.copy_of(slot, saved)
        except (FetchError, zlib.error):
            return False
        self._install(slot, copy)
        self._meters.fetched(slot.feed.kind, "stored")
        return self._clock() < copy.fresh_until

    async def _from_source(self, slot: Slot[Any]) -> None:
        feed, held = slot.feed, slot.copy
        result = await feed.fetch(held.saved.packed if held else None)
        now = self._clock()
        if isinstance(result, Unchanged):
            assert held is not None
            packed = held.saved.packed
            max_age = packed.max_age if result.max_age is None else result.max_age
            saved = Saved(now, replace(packed, max_age=max_age))
        else:
            saved = await self._work(slot, lambda: Saved.of(result, now))
        copy = await self.copy_of(slot, saved)
        # Saved before anyone is answered from it, so that a kill cannot take back an answer.
        await self.save(slot, copy)
        self._install(slot, copy)
        changed = held is None or copy.reading is not held.reading
        self._meters.fetched(feed.kind, "fetched" if changed else "unchanged")
        if changed and not feed.by_name:
            contents = feed.contents(copy.reading.value)
            log.info(
                "source_loaded",
                source=feed.label,
                prefixes=sorted(feed.prefixes),
                entries=contents.entries,
                skipped=contents.skipped,
            )

    async def _work(self, slot: Slot[Any], work: Callable[[], T]) -> T:
        """A document can take a second to read, and requests must not wait for that."""
        if slot.feed.by_name:
            return work()
        return await asyncio.get_running_loop().run_in_executor(self._readers, work)
