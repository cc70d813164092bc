"""What the cache knows about one feed, and what one request knows about the cache."""

import asyncio
import random
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from msgspec import Struct

from resolver.cache.saved import Saved
from resolver.net.transport import FetchError
from resolver.sources.feed import Feed, Reading
from resolver.telemetry.log import log
from resolver.walk.lookup import Need

T = TypeVar("T")

_FIRST_RETRY = 5.0
_SOONEST_RETRY = 0.25
_LONGEST_RETRY = 300.0
_SLOT_BYTES = 2000


class OfflineError(FetchError):
    def __init__(self) -> None:
        super().__init__("the resolver is offline", outage=False)


class ServiceDownError(FetchError):
    """The name was not asked, so this says nothing against the name itself."""


class Copy(Struct, Generic[T], frozen=True):
    reading: Reading[T]
    saved: Saved
    as_of: str
    refresh_at: float
    fresh_until: float
    usable_until: float


class Health(Struct):
    """How a source has been doing."""

    error: str | None = None
    """The last failure, until a fetch succeeds."""
    offline: bool = False
    failures: int = 0
    """How many in a row. While there are any, nobody waits for this source."""
    retry_at: float = 0

    def fail(self, error: FetchError, now: float, min_ttl: float) -> None:
        first = max(min(min_ttl, _FIRST_RETRY), _SOONEST_RETRY)
        delay = first * 2 ** min(self.failures, 16)
        delay = min(delay, _LONGEST_RETRY / 1.2) * random.uniform(1, 1.2)
        self.error, self.offline = str(error), isinstance(error, OfflineError)
        self.failures += 1
        self.retry_at = now + max(delay, error.retry_after)

    def recover(self) -> None:
        self.error, self.offline, self.failures = None, False, 0


class Service:
    """A source that is asked name by name. When it is down, names are spared the wait, and after
    each back-off one of them is let through to see whether it is back.
    """

    def __init__(self, feed: Feed[Any]) -> None:
        self.kind, self.label = feed.kind, feed.label
        self.prefixes: set[str] = set()
        self.health = Health()
        self.used = 0.0
        self.answered: float | None = None
        self._probing = False

    @contextmanager
    def attempt(self, clock: Callable[[], float], min_ttl: float) -> Iterator[None]:
        health = self.health
        is_probe = bool(health.failures)
        if is_probe and (self._probing or clock() < health.retry_at):
            raise ServiceDownError(str(health.error), retry_after=health.retry_at - clock())
        self._probing |= is_probe
        try:
            yield
        except FetchError as error:
            if not error.outage:
                health.failures, health.error = 0, str(error)
            elif is_probe or not health.failures:  # Names that fail together count once.
                health.fail(error, clock(), min_ttl)
                log.warning("fetch_failed", source=self.label, error=str(error))
            raise
        else:
            if health.failures:
                log.info("source_recovered", source=self.label)
            health.recover()
            self.answered = clock()
        finally:
            self._probing &= not is_probe


class Slot(Generic[T]):
    def __init__(self, ident: Any, feed: Feed[T], service: Service | None) -> None:
        self.ident, self.feed, self.service = ident, feed, service
        self.copy: Copy[T] | None = None
        self.health = Health()
        self.task: asyncio.Task[None] | None = None
        self.started = 0.0
        """When `task` began."""
        self.used = 0.0
        self.wanted = False
        """Whether it was used since its copy was last confirmed."""
        self._news: asyncio.Future[None] | None = None

    @property
    def size(self) -> int:
        copy = self.copy
        return _SLOT_BYTES + (copy.reading.size + len(copy.saved.packed.body) if copy else 0)

    def news(self) -> asyncio.Future[None]:
        """Resolves when a copy arrives or the fetch ends."""
        if self._news is None:
            self._news = asyncio.get_running_loop().create_future()
        return self._news

    def announce(self) -> None:
        if self._news is not None:
            self._news.set_result(None)
            self._news = None


class Wait(Need, frozen=True):
    news: asyncio.Future[None]
    brief: bool
    """Whether the wait is at most `stale_wait`: there is an old copy, or little hope."""


class Visit(Struct, gc=False):
    """One request's dealings with the cache."""

    forwards: int = 0
    """How many resolvers it has come through."""
    fetches: bool = True
    """False for a mere glance at what is held."""
    waits: bool = True
    """False once its deadline has passed."""
    patience_ends: float | None = None
    """Set by its first brief wait."""
    patient: bool = True
    """False once its brief waits have used up `stale_wait`."""
    awaited: dict[Hashable, Slot[Any]] = {}
    """It gets what it waited for even if that is evicted, or expires, before it wakes."""
