"""When to try a failing source again."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from msgspec import Struct

from resolver.clock import Clock
from resolver.config.model import CacheSettings
from resolver.net.transport import FetchError
from resolver.sources.fetcher import Fetcher
from resolver.telemetry.log import log

_FIRST_RETRY = 5.0
_SOONEST_RETRY = 0.25
_LONGEST_RETRY = 300.0
_UNCLEAR_LIMIT = 5
"""When this many different names fail in a row, the fault is not theirs."""


class OfflineError(FetchError):
    """Nothing was fetched, because the operator forbids it."""

    def __init__(self) -> None:
        super().__init__("the resolver is offline", blame="us")


class ExpiredMirrorError(FetchError):
    """The copy was taken, but is stale: the publisher cannot reach its own source."""

    shared = False  # Whoever waits for this fetch should take the copy too.

    def __init__(self) -> None:
        super().__init__("it is a mirror, and its own copy has expired")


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

    def fail(self, error: FetchError, now: float, config: CacheSettings) -> None:
        """Count a failure, and double the time until the next try, or wait as long as asked."""
        first = max(min(config.min_ttl, _FIRST_RETRY), _SOONEST_RETRY)
        delay = first * 2 ** min(self.failures, 16)
        delay = min(delay, _LONGEST_RETRY / 1.2) * random.uniform(1, 1.2)
        self.error = str(error)
        self.cause = type(error)
        self.failures += 1
        self.retry_at = now + max(delay, min(error.retry_after, config.max_ttl))

    def recover(self) -> None:
        """Forget the failures."""
        self.error = None
        self.cause = None
        self.failures = 0


class CircuitBreaker:
    """A source that is asked name by name. When it is down, names are spared the wait, and after
    each back-off one of them is let through to see whether it is back.
    """

    def __init__(self, fetcher: Fetcher[Any]) -> None:
        self.kind = fetcher.kind
        self.label = fetcher.label
        self.prefixes: set[str] = set()
        self.backoff = Backoff()
        self.used = 0.0
        self.answered: float | None = None
        self.unclear: set[int] = set()
        """The hashes of the names that have failed, for no clear reason, since it last answered."""
        self._probing = False

    @contextmanager
    def attempt(self, name: str, clock: Clock, config: CacheSettings) -> Iterator[None]:
        """Wrap one name's fetch. Raises `CircuitOpenError` if it may not go ahead."""
        backoff = self.backoff
        is_probe = bool(backoff.failures)
        if is_probe and (self._probing or clock.now() < backoff.retry_at):
            raise CircuitOpenError(str(backoff.error), retry_after=backoff.retry_at - clock.now())
        self._probing |= is_probe
        try:
            yield
        except FetchError as error:
            if error.blame == "name":
                self._answered(clock.now())
            if not backoff.failures or is_probe:  # Names that fail together count once.
                self._failed(name, error, clock.now(), config)
            raise
        else:
            self._answered(clock.now())
        finally:
            self._probing &= not is_probe

    def reset(self) -> None:
        """Forget the failures."""
        self.backoff.recover()
        self.unclear.clear()

    def _answered(self, now: float) -> None:
        if self.backoff.failures:
            log.info("source_recovered", source=self.label)
        self.reset()
        self.answered = now

    def _failed(self, name: str, error: FetchError, now: float, config: CacheSettings) -> None:
        is_news = not self.unclear and error.blame == "unclear"
        if error.blame == "unclear" and len(self.unclear) < _UNCLEAR_LIMIT:
            self.unclear.add(hash(name))
        is_down = error.blame == "unclear" and len(self.unclear) == _UNCLEAR_LIMIT
        if error.blame == "service" or is_down:
            self.backoff.fail(error, now, config)
        elif not self.backoff.failures:
            self.backoff.error = str(error)
        if error.blame == "service" or is_down or is_news:
            log.warning("fetch_failed", source=self.label, error=str(error))
