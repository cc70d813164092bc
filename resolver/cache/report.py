"""The state of each source, for operators."""

from typing import Literal

from msgspec import Struct

from resolver.cache.backoff import Backoff, CircuitBreaker
from resolver.cache.entry import CacheEntry
from resolver.clock import Clock
from resolver.sources.fetcher import Summary
from resolver.text.dates import timestamp

State = Literal["unavailable", "stale", "failing", "fresh", "expired", "offline", "unused"]
"""Where workers differ on a source, the earliest of these is shown."""


class SourceReport(Struct, frozen=True):
    """One source, in `/status`."""

    source: str
    kind: str
    prefixes: tuple[str, ...]
    state: State
    as_of: str | None = None
    age: float | None = None
    entries: int | None = None
    skipped: int = 0
    problems: tuple[str, ...] = ()
    last_error: str | None = None
    next_attempt: str | None = None


def report_entry(entry: CacheEntry, clock: Clock) -> SourceReport:
    """The state of a whole document."""
    fetcher, copy, backoff = entry.fetcher, entry.copy, entry.backoff
    now = clock.now()
    failed = backoff.error is not None and not backoff.offline
    state: State
    if copy and now < copy.fresh_until:
        state = "failing" if failed else "fresh"
    elif backoff.offline:
        state = "offline"
    elif failed:
        state = "stale" if copy and now < copy.usable_until else "unavailable"
    else:
        state = "expired" if copy else "unused"
    summary = fetcher.summary(copy.value) if copy else Summary()
    refresh = (
        timestamp(clock.date(copy.refresh_at))
        if copy and state == "fresh" and entry.wanted
        else None
    )
    return SourceReport(
        fetcher.label,
        fetcher.kind,
        tuple(sorted(fetcher.prefixes)),
        state,
        copy.as_of if copy else None,
        round(max(now - copy.confirmed_at, 0), 1) if copy else None,
        summary.entries,
        summary.skipped,
        summary.problems,
        backoff.error if failed else None,
        _retry(backoff, clock) or refresh,
    )


def report_breaker(breaker: CircuitBreaker, clock: Clock) -> SourceReport:
    """The state of a service that is asked by name."""
    backoff, answered = breaker.backoff, breaker.answered
    working: State = "fresh" if answered else "unused"
    return SourceReport(
        breaker.label,
        breaker.kind,
        tuple(sorted(breaker.prefixes)),
        "unavailable" if backoff.failures else "failing" if breaker.unclear else working,
        timestamp(clock.date(answered)) if answered else None,
        round(clock.now() - answered, 1) if answered else None,
        last_error=backoff.error,
        next_attempt=_retry(backoff, clock),
    )


def _retry(backoff: Backoff, clock: Clock) -> str | None:
    return (
        timestamp(clock.date(backoff.retry_at))
        if backoff.failures and not backoff.offline
        else None
    )
