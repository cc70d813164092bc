"""What the cache knows about one cache key."""

import asyncio
from math import inf
from typing import Any

from resolver.cache.backoff import Backoff, CircuitBreaker
from resolver.cache.copies import Copy, StoredCopy
from resolver.cache.decision import CopyState, SourceState
from resolver.cache.policies import DocumentPolicy
from resolver.sources.fetcher import CacheKey, Fetcher, SourceSettings
from resolver.text.digests import digest
from resolver.walk.lookup import Hit

ENTRY_BYTES = 2000

_STORE_FORMAT = 2


class CacheEntry:
    """A copy, its back-off and its refresh under way."""

    def __init__(
        self,
        key: CacheKey,
        fetcher: Fetcher[Any],
        *,
        policy: DocumentPolicy,
        settings: SourceSettings,
        breaker: CircuitBreaker | None,
    ) -> None:
        self.key = key
        self.fetcher = fetcher
        self.policy = policy
        self.settings = settings
        self.breaker = breaker
        self.storage_key = f"{_STORE_FORMAT}:{digest(key.source.place, fetcher.label, key.subject)}"
        self.copy: Copy | None = None
        self.lock = asyncio.Lock()
        """Taken while the next copy is made from the present one."""
        self.backoff = Backoff()
        self.configured = False
        """Whether the operator named this very source."""
        self.full_fetch_wanted: float | None = None
        """If set, the next copy must come from a full fetch that began on or after this date."""
        self.asked_for = 0.0
        """The date of the latest request for a fetch on demand."""
        self.demand_started = -inf
        """The moment at which the last such fetch began."""
        self.task: asyncio.Task[None] | None = None
        self.started = 0.0
        """When `task` began."""
        self.was_tried = False
        self.used = 0.0
        self.wanted = False
        """Whether it was used since its copy was last confirmed."""
        self._event: asyncio.Future[None] | None = None

    @property
    def size(self) -> int:
        """Roughly how many bytes it takes."""
        return ENTRY_BYTES + (self.copy.size if self.copy else 0)

    @property
    def is_unread(self) -> bool:
        """Whether it is a file on its first reading. Its stored copy is only for if that fails."""
        return not self.policy.shares_fetches and self.task is not None and not self.was_tried

    @property
    def subject(self) -> dict[str, object]:
        """How the log speaks of it: by its source and its prefixes, never by a name."""
        return {"source": self.fetcher.label, "prefixes": sorted(self.fetcher.prefixes)}

    def may_sign(self, stored: StoredCopy) -> bool:
        """Whether a copy is trusted enough for this entry. What we sign must be first-hand."""
        return stored.is_first_hand or self.fetcher.secret is None

    def touch(self, now: float) -> None:
        """Note a use, which keeps the entry refreshed."""
        self.used = now
        self.wanted = True
        if self.breaker is not None:
            self.breaker.used = now

    def copy_state(self, now: float, *, just_fetched: bool) -> CopyState:
        """A copy is fresh for the request that waited for it, even if its lifetime is zero."""
        if self.copy and (now < self.copy.fresh_until or just_fetched):
            return "fresh"
        return "expired" if self.copy and now < self.copy.usable_until else "none"

    def source_state(self, now: float, *, just_tried: bool) -> SourceState:
        """Documents are retried in the background, and single names when they are asked again."""
        may_retry = self.breaker and not just_tried and now >= self.backoff.retry_at
        if self.backoff.failures and not may_retry:
            return "failing"
        return "half-open" if self.breaker and self.breaker.backoff.failures else "healthy"

    def hit(self, *, fresh: bool, reusable: bool) -> Hit[Any]:
        """The copy. A cache-only look-up is no use of it, so no request may reuse that result."""
        copy = self.copy
        assert copy is not None
        until = copy.fresh_until if fresh and reusable else 0
        return Hit(
            copy.value,
            self.fetcher.label,
            copy.as_of,
            fresh=fresh,
            until=until,
            private=copy.stored.is_private,
            expires=copy.fresh_until,
            may_be_signed=copy.stored.is_first_hand,
        )

    def event(self) -> asyncio.Future[None]:
        """Resolves when a copy arrives or the fetch ends."""
        if self._event is None:
            self._event = asyncio.get_running_loop().create_future()
        return self._event

    def notify(self) -> None:
        """Wake the requests that wait for this entry."""
        if self._event is not None:
            self._event.set_result(None)
            self._event = None
