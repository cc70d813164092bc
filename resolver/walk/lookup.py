"""A look-up in the cache: who asks, and the three things that they can be told."""

from collections.abc import Awaitable, Collection, Hashable
from typing import Any, Generic, TypeVar

from msgspec import Struct

T = TypeVar("T")


class RequestContext(Struct, gc=False):
    """What one request may do in the cache. Its deadlines are on `time.monotonic`."""

    deadline: float = 0
    stale_wait: float = 0
    """How long it waits, in all, for refreshes that it could do without."""
    forwards: int = 0
    """How many resolvers it has come through."""
    cache_only: bool = False
    """If set, it takes what is cached, starts no fetch, and does not count as a use."""
    personal: Collection[str] = ()
    """Texts that are personal whatever they say, because of where they were found."""
    suggest_until: float = float("inf")
    """After this, names get no suggestions, which take most of the time."""
    stale_deadline: float | None = None
    awaited: dict[Hashable, Any] = {}
    """It gets the entries that it waited for, even if they are evicted or expire meanwhile."""

    def brief_deadline(self, now: float) -> float:
        """When `stale_wait` is used up. It runs from the first call."""
        self.stale_deadline = self.stale_deadline or min(now + self.stale_wait, self.deadline)
        return self.stale_deadline


CACHE_ONLY = RequestContext(cache_only=True)


class Hit(Struct, Generic[T], frozen=True):
    """A usable copy of what a source said."""

    value: T
    label: str
    """The source as records show it."""
    as_of: str | None
    fresh: bool
    until: float
    """When answers made from it must be worked out anew."""
    private: bool = False
    """Whether it was fetched with credentials."""
    expires: float = 0
    """When it stops, or stopped, being fresh."""
    may_be_signed: bool = True


class Unavailable(Struct, frozen=True):
    """There is no usable copy, and nobody should wait for one."""

    label: str | None
    reason: str
    retry_at: float = 0
    offline: bool = False


class Pending(Struct, frozen=True):
    """A fetch is under way. Wait for `event`, at most until `deadline`, and then walk again."""

    event: Awaitable[None]
    deadline: float


Lookup = Hit[T] | Unavailable | Pending
