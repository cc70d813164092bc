"""The cache's background jobs. Each looks at the documents, and starts what is due."""

import asyncio

from msgspec.structs import replace

from resolver.cache.cache import Cache
from resolver.cache.entry import CacheEntry
from resolver.cache.memory import RECOUNT
from resolver.cache.policies import IDLE
from resolver.clock import Clock


class Maintenance:
    """Runs the jobs for one cache."""

    def __init__(self, cache: Cache, clock: Clock) -> None:
        self._cache = cache
        self._clock = clock
        self._epoch = clock.to_wall_time(0)
        self._recounted = clock.now()

    async def run(self) -> None:
        """Run each job once. None of them waits for a fetch."""
        await self._read_changed_files()
        now = self._clock.now()
        self._drop_kept_answers(now)
        for entry in self._cache.documents():
            self._void_expired_signature(entry, now)
            self._refresh_before_expiry(entry, now)
            self._retry(entry, now)
            self._end_holds(entry, now)
        self._forget_idle_outages(now)

    async def _read_changed_files(self) -> None:
        entries = self._cache.documents()
        files = [entry for entry in entries if entry.fetcher.local and entry.task is None]
        if files:
            changed = (entry for entry in files if entry.fetcher.has_changed())
            for entry in await asyncio.to_thread(list[CacheEntry], changed):
                self._cache.start_refresh(entry)

    def _drop_kept_answers(self, now: float) -> None:
        """They hide a document's use from the cache, and go wrong if the clock steps."""
        epoch = self._clock.to_wall_time(0)
        has_stepped = abs(epoch - self._epoch) > 1
        if has_stepped or now >= self._recounted + RECOUNT:
            self._epoch = epoch
            self._recounted = now
            self._cache.on_change()

    def _void_expired_signature(self, entry: CacheEntry, now: float) -> None:
        """A copy ends with its signature by itself, unless the clock has stepped since."""
        copy = entry.copy
        if copy is None or copy.signature is None:
            return
        if self._clock.wall_time() >= copy.signature.expires and now < copy.usable_until:
            entry.copy = replace(copy.expired(now), usable_until=now)
            self._cache.on_change()

    def _refresh_before_expiry(self, entry: CacheEntry, now: float) -> None:
        if entry.copy is None or entry.backoff.failures:
            return
        is_due = now >= entry.copy.refresh_at and entry.policy.is_kept_fresh(entry)
        is_asked_for = entry.full_fetch_wanted is not None and entry.policy.is_in_use(entry, now)
        if is_due or is_asked_for:
            self._cache.start_refresh(entry)

    def _retry(self, entry: CacheEntry, now: float) -> None:
        if not entry.backoff.failures or now < entry.backoff.retry_at:
            return
        if entry.policy.is_in_use(entry, now):
            self._cache.start_refresh(entry)
        else:
            entry.backoff.recover()

    def _end_holds(self, entry: CacheEntry, now: float) -> None:
        """The source gets a last chance to bring the items back, unless it is failing."""
        if entry.copy is None or now < entry.copy.first_hold_end:
            return
        if entry.backoff.failures:
            self._cache.start_ending_holds(entry)
        else:
            self._cache.start_refresh(entry)

    def _forget_idle_outages(self, now: float) -> None:
        for breaker in self._cache.breakers.values():
            if now > breaker.used + IDLE:
                breaker.reset()
