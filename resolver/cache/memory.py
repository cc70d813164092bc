"""The documents in memory. When there is no room, the newcomer is turned away, so that two
registries in use never push each other out.
"""

from collections.abc import Callable

from resolver.cache.entry import ENTRY_BYTES, CacheEntry
from resolver.config.model import MIB
from resolver.net.transport import FetchError
from resolver.sources.fetcher import CacheKey
from resolver.telemetry.log import log

RECOUNT = 300
"""Kept answers hide a document's use from the cache, so they are dropped this often."""

_IDLE = 3 * RECOUNT
_FOR_EMPTY_ENTRIES = 0.02
"""The share of memory for entries that have no copy, but only a back-off to remember."""


class NoRoomError(FetchError):
    """The document is sound, but does not fit beside those that are in use."""

    shared = False  # Another worker may have room.


class DocumentMemory:
    """Cache entries by key, within `cache.document_memory_mib`."""

    def __init__(self, mib: int, on_evict: Callable[[], None]) -> None:
        self.entries: dict[CacheKey, CacheEntry] = {}
        self._mib = mib
        self._on_evict = on_evict
        self._most_empty = int(mib * MIB * _FOR_EMPTY_ENTRIES / ENTRY_BYTES)
        self._free = mib * MIB - self._most_empty * ENTRY_BYTES
        self._sizes: dict[CacheKey, int] = {}
        self._empty: dict[CacheKey, None] = {}
        """In order of their last failure."""

    def reserve(self, entry: CacheEntry, size: int, now: float) -> None:
        """Set room aside for the entry's next copy, or raise `NoRoomError`.

        Idle documents give way. Those in use give way only to a configured source, which itself
        never does.
        """
        needed = ENTRY_BYTES + size - self._sizes.get(entry.key, 0)
        if needed > self._free:
            spare = [
                other
                for other in self.entries.values()
                if other.key in self._sizes and other is not entry and other.task is None
                if not other.configured and (entry.configured or now - other.used > _IDLE)
            ]
            if needed > self._free + sum(self._sizes[other.key] for other in spare):
                raise NoRoomError(
                    f"the document needs {size / MIB:.1f} MiB, and there is no room for it in "
                    f"cache.document_memory_mib ({self._mib})"
                )
            spare.sort(key=lambda other: other.used, reverse=True)
            while needed > self._free:
                self._evict(spare.pop())
        self._free -= needed
        self._sizes[entry.key] = ENTRY_BYTES + size
        self.keep(entry)

    def keep(self, entry: CacheEntry) -> None:
        """Remember an entry. Of those with no copy, only the latest and the configured stay."""
        self.entries[entry.key] = entry
        self._empty.pop(entry.key, None)
        if entry.key not in self._sizes and not entry.configured:
            self._empty[entry.key] = None
            if len(self._empty) > self._most_empty:
                oldest = next(iter(self._empty))
                del self._empty[oldest], self.entries[oldest]

    def _evict(self, entry: CacheEntry) -> None:
        self._free += self._sizes.pop(entry.key)
        del self.entries[entry.key]
        entry.copy = None  # Nothing refreshes it any more, so nothing may be answered from it.
        self._on_evict()
        log.warning("source_evicted", **entry.subject)
