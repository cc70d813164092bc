"""Fetches a document because an operator has asked, and not because it has expired."""

import asyncio

from resolver.cache.cache import Cache
from resolver.cache.entry import CacheEntry
from resolver.clock import Clock

SPACING = 5.0
"""The least time between two such fetches of one source."""


class OnDemand:
    """The requests that arrive for a source while it must wait all share its next fetch."""

    def __init__(self, cache: Cache, clock: Clock) -> None:
        self._cache = cache
        self._clock = clock

    async def refresh(self, entry: CacheEntry, asked: float) -> None:
        """Return when a full fetch that began after the date `asked` has ended, well or badly."""
        if self._has_copy_from_after(entry, asked):
            return
        arrived = self._clock.now()
        entry.asked_for = max(entry.asked_for, asked)
        while not self._cache.is_closed:
            wait = entry.demand_started + SPACING - self._clock.now()
            if entry.task is not None:
                await asyncio.wait([entry.task])
            elif entry.demand_started >= arrived or self._has_copy_from_after(entry, asked):
                return
            elif wait > 0:
                await asyncio.sleep(wait)
            else:
                entry.demand_started = self._clock.now()
                entry.full_fetch_wanted = entry.asked_for
                self._cache.start_refresh(entry)

    def _has_copy_from_after(self, entry: CacheEntry, date: float) -> bool:
        if entry.copy is None or entry.backoff.failures:
            return False
        return date < entry.copy.stored.fetched_in_full <= self._clock.wall_time()
