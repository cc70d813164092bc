"""Gets an entry a newer copy: from the store if another worker has one, else from the source."""

import asyncio
import random
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import inf
from typing import TypeVar

from msgspec.structs import replace

from resolver.cache.backoff import OfflineError
from resolver.cache.copies import Change, Copy, StoredResponse
from resolver.cache.entry import CacheEntry
from resolver.cache.holding import LossGuard
from resolver.cache.memory import DocumentMemory
from resolver.cache.signatures import KEPT_FOR, SKEW, check_expiry, check_issue
from resolver.net.transport import FetchError
from resolver.sources.base import Environment
from resolver.sources.fetcher import Download, NotModified
from resolver.store.base import Section
from resolver.store.lease import lease
from resolver.telemetry.log import log
from resolver.telemetry.metrics import FetchOutcome
from resolver.text.dates import timestamp

T = TypeVar("T")

_REFRESH_AFTER = (0.7, 0.8)
"""The share of its life after which a copy in use is refreshed. The spread parts the workers."""
_READERS = 2
_PARSED_SIZE = 8
"""A parsed reply takes about this many times the room of its compressed text."""


class Refresher:
    """Fetches, parses, dates and stores copies, and hands them to the cache to install."""

    def __init__(
        self, env: Environment, memory: DocumentMemory, install: Callable[[CacheEntry, Copy], None]
    ) -> None:
        self._config, self._network, self._install = env.config.cache, env.config.network, install
        self._store, self._clock, self._metrics = env.store, env.clock, env.metrics
        self._memory, self._guard = memory, LossGuard(env)
        self._readers = ThreadPoolExecutor(_READERS, "reader")

    async def refresh(self, entry: CacheEntry) -> None:
        """Ends with a fresh copy installed, or raises `FetchError`."""
        fetcher, breaker = entry.fetcher, entry.breaker
        # A file is its own truth. Its stored copy serves only as the last good one.
        if (
            fetcher.storable
            and not (fetcher.local and entry.copy)
            and await self._from_store(entry)
        ):
            return
        if self._network.offline and not fetcher.local:
            raise OfflineError
        if breaker is not None:
            with breaker.attempt(entry.key.subject, self._clock, self._config):
                await self._from_source(entry)
        elif fetcher.local:
            await self._from_source(entry)
        else:
            async with lease(self._store, fetcher.key, 2 * self._network.timeout):
                if not await self._from_store(entry):
                    await self._from_source(entry)

    async def copy_of(
        self,
        entry: CacheEntry,
        response: StoredResponse,
        at: float,
        download: Download | None = None,
    ) -> Copy:
        """Parse a response, unless the entry has parsed the very same. Raises `FetchError`.

        `at` is the moment at which it was confirmed, and `download` is the response before it was
        compressed, if that is still at hand.
        """
        held, parse = entry.copy, entry.fetcher.parse
        if held is not None and held.response.content == response.content:
            return self.dated(entry, held.value, response, at)
        previous = held.value if held and self._clock.now() < held.usable_until else None
        value = await self._work(entry, lambda: parse(download or response.decompress(), previous))
        return self.dated(entry, value, response, at)

    def dated(self, entry: CacheEntry, value: object, response: StoredResponse, at: float) -> Copy:
        """The copy of a parsed response, with its lifetime worked out."""
        config, sent, summary = self._config, response.compressed, entry.fetcher.summary(value)
        ttl = next(t for t in (summary.ttl, sent.max_age, config.default_ttl) if t is not None)
        ttl = min(max(ttl, 0 if entry.fetcher.sets_own_ttl else config.min_ttl), config.max_ttl)
        end = self._clock.moment(summary.signature.expires) if summary.signature else inf
        return Copy(
            value,
            len(sent.body) + (summary.size or _PARSED_SIZE * len(sent.body)),
            response,
            as_of=timestamp(min(response.confirmed, self._clock.today())),
            confirmed_at=at,
            refresh_at=at + min(ttl, end - at) * random.uniform(*_REFRESH_AFTER),
            fresh_until=min(at + ttl, end),
            usable_until=min(at + ttl + (0 if sent.no_store else config.max_stale), end),
            signature=summary.signature,
        )

    def reserve(self, entry: CacheEntry, copy: Copy) -> None:
        """Find room for a document. Raises `NoRoomError`."""
        if not entry.fetcher.service:
            self._memory.reserve(entry, copy.size, self._clock.now())

    async def refill(self, entry: CacheEntry) -> None:
        """Write an entry's copy back, if the store lacks it or has an older one."""
        stored, copy = await self._stored(entry), entry.copy
        if copy is not None and (stored is None or self._lead(stored, copy) < 0):
            response = replace(copy.response, confirmed=self._clock.date(copy.confirmed_at))
            await self.save(entry, replace(copy, response=response))

    async def save(self, entry: CacheEntry, copy: Copy) -> None:
        """Write a copy to the store, or remove the stored one if this one may not be kept."""
        life = copy.usable_until - self._clock.now() + (KEPT_FOR if copy.signature else 0)
        section: Section = "answers" if entry.fetcher.service else "documents"
        if not entry.fetcher.storable:
            return
        if life > 0 and not copy.response.compressed.no_store:
            value = copy.response.encode(entry.fetcher.secret)
            await self._store.put(entry.fetcher.key, value, life, section)
        elif entry.copy is not None:  # What it replaces must not come back from the store.
            await self._store.put(entry.fetcher.key, b"", 0, section)

    def close(self) -> None:
        """Stop the threads that parse."""
        self._readers.shutdown(wait=False, cancel_futures=True)

    async def _stored(self, entry: CacheEntry) -> StoredResponse | None:
        return StoredResponse.decode(await self._store.get(entry.fetcher.key), entry.fetcher.secret)

    def _lead(self, stored: StoredResponse, copy: Copy) -> float:
        """How much newer than our copy a stored response is. One from the future is older."""
        if stored.confirmed == copy.response.confirmed:
            return 0
        at = self._clock.moment(stored.confirmed)
        return -1 if at > self._clock.now() + SKEW else at - copy.confirmed_at

    async def _from_store(self, entry: CacheEntry) -> bool:
        """Take a stored copy that is newer than ours, and say whether it is fresh."""
        if entry.copy is None and await self._take(entry, self._twin(entry)):
            return True
        return await self._take(entry, await self._stored(entry))

    def _twin(self, entry: CacheEntry) -> StoredResponse | None:
        """Our newest copy of a signed document, from when other keys were pinned for it."""
        entries = self._memory.entries.values() if entry.key.source.keys else ()
        copies = [e.copy for e in entries if e.copy and e.fetcher.key == entry.fetcher.key]
        newest = max(copies, key=lambda c: (c.signature and c.signature.issued) or 0, default=None)
        return newest.response if newest else None

    async def _take(self, entry: CacheEntry, response: StoredResponse | None) -> bool:
        now = self._clock.now()
        if response is None or (entry.copy and self._lead(response, entry.copy) <= 0):
            return False
        at = self._clock.moment(response.confirmed)
        try:
            # Whoever stored it may have had nothing, or something else, to compare it with.
            copy = await self._reviewed(entry, await self.copy_of(entry, response, min(at, now)))
        except (FetchError, zlib.error):
            return False
        # After a clock has stepped nobody knows its age, and a file may have changed meanwhile.
        if at > now + SKEW or entry.fetcher.local:
            copy = copy.expired(now)
        self.reserve(entry, copy)
        entry.loss = None
        self._install(entry, copy)
        self._done(entry, copy, "stored")
        return self._clock.now() < copy.fresh_until

    async def _from_source(self, entry: CacheEntry) -> None:
        fetcher, held = entry.fetcher, entry.copy
        log.debug("fetch_started", **entry.subject)
        result = await fetcher.fetch(held.response.compressed if held else None)
        now, today = self._clock.now(), self._clock.today()
        if isinstance(result, NotModified):
            assert held is not None
            sent = held.response.compressed
            sent = sent if result.max_age is None else replace(sent, max_age=result.max_age)
            copy = self.dated(
                entry, held.value, replace(held.response, confirmed=today, compressed=sent), now
            )
        else:
            response = await self._work(entry, lambda: StoredResponse.of(result, today))
            copy = await self.copy_of(entry, response, now, result)
            copy = await self._reviewed(entry, copy)
        if copy.signature is not None:
            check_expiry(copy.signature, today)
        self.reserve(entry, copy)
        # Saved before anyone is answered from it, so that a kill cannot take back an answer.
        await self.save(entry, copy)
        self._install(entry, copy)
        if not fetcher.service:
            await self._guard.release(entry)
        changed = held is None or copy.value is not held.value
        self._done(entry, copy, "fetched" if changed else "unchanged")
        if changed and not fetcher.service:
            summary = fetcher.summary(copy.value)
            counts = {"entries": summary.entries, "skipped": summary.skipped}
            log.info("source_loaded", **entry.subject, **counts)
            if summary.damaged:
                log.warning("items_lost", **entry.subject, problems=list(summary.problems[:5]))

    async def _reviewed(self, entry: CacheEntry, copy: Copy) -> Copy:
        """The new copy, with what has changed in it. Raises `FetchError` to keep the old one."""
        fetcher, old = entry.fetcher, entry.copy
        if copy.signature is not None:
            check_issue(copy.signature, old.signature if old else None, self._clock.today())
        if old is None:
            return copy
        last, accepted = copy.response.last_change, copy.response.accepted
        if copy.value is not old.value and (
            change := await self._work(entry, lambda: fetcher.difference(old.value, copy.value))
        ):
            # With nothing to fall back on, holding it would lock out everyone instead of some.
            if self._clock.now() < old.usable_until and change.id != accepted:
                may_be_cut = fetcher.may_be_cut(copy.response.compressed, copy.value)
                accepted = await self._guard.review(entry, change, may_be_cut) or accepted
            if change.revived:
                log.warning("retirements_undone", **entry.subject, count=change.revived)
            counts = (len(change.added), len(change.removed), len(change.retired))
            last = last or (Change(copy.as_of, *counts) if any(counts) else None)
        last, accepted = last or old.response.last_change, accepted or old.response.accepted
        return replace(copy, response=replace(copy.response, last_change=last, accepted=accepted))

    def _done(self, entry: CacheEntry, copy: Copy, outcome: FetchOutcome) -> None:
        self._metrics.fetched(entry.fetcher.kind, outcome)
        fresh_for = round(copy.fresh_until - self._clock.now())
        log.debug("fetch_done", **entry.subject, outcome=outcome, fresh_for=fresh_for)

    async def _work(self, entry: CacheEntry, work: Callable[[], T]) -> T:
        """A document can take a second to read, and requests must not wait for that."""
        if entry.fetcher.service:
            return work()
        return await asyncio.get_running_loop().run_in_executor(self._readers, work)
