"""How long a copy is fresh, and how long it may be used."""

import random
from math import inf

from resolver.cache.copies import Copy, StoredCopy
from resolver.cache.entry import CacheEntry
from resolver.clock import Clock
from resolver.config.model import CacheSettings
from resolver.sources.fetcher import Summary
from resolver.text.dates import timestamp

_REFRESH_AFTER = (0.7, 0.8)
"""The share of its life after which a copy in use is refreshed. The spread parts the workers."""
_PARSED_SIZE = 8
"""A parsed reply takes about this many times the room of its compressed text."""


def dated(
    entry: CacheEntry,
    value: object,
    stored: StoredCopy,
    *,
    at: float,
    config: CacheSettings,
    clock: Clock,
) -> Copy:
    """Return the copy of a parsed value, which the source confirmed at the moment `at`."""
    sent = stored.compressed
    summary = entry.fetcher.summary(value)
    ttl = _ttl(entry, summary, sent.max_age, config)
    # A mirror cannot make an old copy young: ours has expired when its own did.
    expiry = at + ttl if sent.expired_for is None else at - sent.expired_for
    end = clock.to_moment(summary.signature.expires) if summary.signature else inf
    copy = Copy(
        value=value,
        size=len(sent.body) + (summary.size or _PARSED_SIZE * len(sent.body)),
        stored=stored,
        as_of=timestamp(min(stored.confirmed, clock.wall_time())),
        confirmed_at=at,
        refresh_at=at + min(ttl, end - at) * random.uniform(*_REFRESH_AFTER),
        fresh_until=min(expiry, end),
        usable_until=min(expiry + (0 if sent.no_store else config.max_stale), end),
        signature=summary.signature,
    )
    is_current = stored.settings == entry.settings
    return copy if is_current else copy.expired(clock.now())


def _ttl(
    entry: CacheEntry, summary: Summary, max_age: float | None, config: CacheSettings
) -> float:
    """The operator's word comes first, then the document's, then that of the headers."""
    if entry.fetcher.ttl is not None:
        return entry.fetcher.ttl
    asked = next(ttl for ttl in (summary.ttl, max_age, config.default_ttl) if ttl is not None)
    shortest = 0 if entry.fetcher.sets_own_ttl else config.min_ttl
    return min(max(asked, shortest), config.max_ttl)
