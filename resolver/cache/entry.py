"""What the cache knows about one cache key."""

import asyncio
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from msgspec import Struct

from resolver.cache.copies import Copy
from resolver.cache.decision import CopyState, SourceState
from resolver.clock import Clock
from resolver.net.transport import FetchError
from resolver.sources.fetcher import Fetcher
from resolver.telemetry.log import log
from resolver.walk.lookup import Hit

_FIRST_RETRY = 5.0
_SOONEST_RETRY = 0.25
_LONGEST_RETRY = 300.0
_ENTRY_BYTES = 2000


class OfflineError(FetchError):
    """Nothing was fetched, because the operator forbids it."""

    def __init__(self) -> None:
        super().__init__("the resolver is offline", outage=False)


class CircuitOpenError(FetchError):
    """The name was not asked, so this says nothing against the name itself."""


class Backoff(Struct):
    """How a source has been doing."""

    error: str | None = None
    """The last failure, until a fetch succeeds."""
    cause: type[FetchError] | None = None
    failures: int = 0
    """How many in a row. While there are any, nobody waits for this source."""
    retry_at: float = 0

    @property
    def offline(self) -> bool:
        """Whether the only failure is that we may not fetch."""
        return self.cause is OfflineError

    def fail(self, error: FetchError, now: float, min_ttl: float) -> None:
        """Count a failure, and double the time until the next try."""
        first = max(min(min_ttl, _FIRST_RETRY), _SOONEST_RETRY)
        delay = first * 2 ** min(self.failures, 16)
        delay = min(delay, _LONGEST_RETRY / 1.2) * random.uniform(1, 1.2)
        self.error, self.cause = str(error), type(error)
        self.failures += 1
        self.retry_at = now + max(delay, error.retry_after)

    def recover(self) -> None:
        """Forget the failures."""
        self.error, self.cause, self.failures = None, None, 0


class CircuitBreaker:
    """A source that is asked name by name. When it is down, names are spared the wait, and after
    each back-off one of them is let through to see whether it is back.
    """

    def __init__(self, fetcher: Fetcher[Any]) -> None:
        self.kind, self.label = fetcher.kind, fetcher.label
        self.prefixes: set[str] = set()
        self.backoff = Backoff()
        self.used = 0.0
        self.answered: float | None = None
        self._probing = False

    @contextmanager
    def attempt(self, clock: Clock, min_ttl: float) -> Iterator[None]:
        """Wrap one name's fetch. Raises `CircuitOpenError` if it may not go ahead."""
        backoff = self.backoff
        is_probe = bool(backoff.failures)
        if is_probe and (self._probing or clock.now() < backoff.retry_at):
            raise CircuitOpenError(str(backoff.error), retry_after=backoff.retry_at - clock.now())
        self._probing |= is_probe
        try:
            yield
        except FetchError as error:
            if not error.outage:
                backoff.failures, backoff.error = 0, str(error)
            elif is_probe or not backoff.failures:  # Names that fail together count once.
                backoff.fail(error, clock.now(), min_ttl)
                log.warning("fetch_failed", source=self.label, error=str(error))
            raise
        else:
            if backoff.failures:
                log.info("source_recovered", source=self.label)
            backoff.recover()
            self.answered = clock.now()
        finally:
            self._probing &= not is_probe


class CacheEntry:
    """A copy, its back-off and its refresh under way."""

    def __init__(self, key: Any, fetcher: Fetcher[Any], breaker: CircuitBreaker | None) -> None:
        self.key, self.fetcher, self.breaker = key, fetcher, breaker
        self.copy: Copy | None = None
        self.backoff = Backoff()
        self.task: asyncio.Task[None] | None = None
        self.started = 0.0
        """When `task` began."""
        self.used = 0.0
        self.wanted = False
        """Whether it was used since its copy was last confirmed."""
        self._event: asyncio.Future[None] | None = None

    @property
    def size(self) -> int:
        """Roughly how many bytes it takes."""
        return _ENTRY_BYTES + (self.copy.size if self.copy else 0)

    @property
    def subject(self) -> dict[str, object]:
        """How the log speaks of it: by its source and its prefixes, never by a name."""
        return {"source": self.fetcher.label, "prefixes": sorted(self.fetcher.prefixes)}

    def touch(self, now: float) -> None:
        """Note a use, which keeps the entry refreshed."""
        self.used, self.wanted = now, True
        if self.breaker is not None:
            self.breaker.used = now

    def copy_state(self, now: float, just_fetched: bool) -> CopyState:
        """A copy is fresh for the request that waited for it, even if its lifetime is zero."""
        if self.copy and (now < self.copy.fresh_until or just_fetched):
            return "fresh"
        return "expired" if self.copy and now < self.copy.usable_until else "none"

    def source_state(self, now: float, just_tried: bool) -> SourceState:
        """Documents are retried in the background, and single names when they are asked again."""
        may_retry = self.breaker and not just_tried and now >= self.backoff.retry_at
        if self.backoff.failures and not may_retry:
            return "failing"
        return "half-open" if self.breaker and self.breaker.backoff.failures else "healthy"

    def hit(self, fresh: bool, reusable: bool) -> Hit[Any]:
        """The copy. A cache-only look-up is no use of it, so no request may reuse that result."""
        copy = self.copy
        assert copy is not None
        until = copy.fresh_until if fresh and reusable else 0
        return Hit(copy.value, self.fetcher.label, copy.as_of, fresh, until)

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
