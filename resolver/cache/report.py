"""The state of each source, for operators."""

from bisect import bisect_right
from typing import Literal

from msgspec import Struct

from resolver.cache.backoff import Backoff, CircuitBreaker
from resolver.cache.copies import Change
from resolver.cache.entry import CacheEntry
from resolver.cache.holding import HeldError
from resolver.cache.signatures import is_expiring
from resolver.clock import Clock
from resolver.registry.index import Signature
from resolver.sources.fetcher import Summary
from resolver.text.dates import NOTICE, timestamp

State = Literal["unavailable", "held", "stale", "failing", "fresh", "expired", "offline", "unused"]
"""Where workers differ on a source, the earliest of these is shown."""

TROUBLED = ("unavailable", "held", "stale", "failing")

_MOST_EXPIRIES = 100


class HeldReport(Struct, frozen=True):
    """A change that is held back. Its `id` in `cache.accept` lets it through."""

    id: str
    lost: int
    since: str


class Expiry(Struct, frozen=True):
    """A delegation that is about to expire."""

    prefix: str
    expires: str


class SignatureReport(Struct, frozen=True):
    """The copy's signature, which was verified with a pinned key."""

    issued: str
    expires: str
    expiring: bool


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
    held: HeldReport | None = None
    last_change: Change | None = None
    expiring: tuple[Expiry, ...] = ()
    signature: SignatureReport | None = None
    damaged: bool = False
    """Whether a complete list has an item that cannot be read."""

    @property
    def needs_attention(self) -> bool:
        """Whether an operator should look at it."""
        return self.state in TROUBLED or self.damaged


def report_entry(entry: CacheEntry, clock: Clock) -> SourceReport:
    """The state of a whole document."""
    fetcher, copy, backoff = entry.fetcher, entry.copy, entry.backoff
    now, loss = clock.now(), entry.loss
    failed = backoff.error is not None and not backoff.offline
    state: State
    if backoff.cause is HeldError and copy and now < copy.usable_until:
        state = "held"
    elif copy and now < copy.fresh_until:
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
        held=HeldReport(loss.id, loss.count, timestamp(clock.date(loss.since))) if loss else None,
        last_change=copy.response.last_change if copy else None,
        expiring=_expiring(summary.expiries, clock.today()),
        signature=_signature(summary.signature, clock.today()) if summary.signature else None,
        damaged=summary.damaged,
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


def _expiring(expiries: tuple[tuple[float, str], ...], today: float) -> tuple[Expiry, ...]:
    first = bisect_right(expiries, today, key=lambda expiry: expiry[0])
    soon = (each for each in expiries[first : first + _MOST_EXPIRIES] if each[0] <= today + NOTICE)
    return tuple(Expiry(prefix, timestamp(date)) for date, prefix in soon)


def _signature(signature: Signature, today: float) -> SignatureReport:
    dates = timestamp(signature.issued), timestamp(signature.expires)
    return SignatureReport(*dates, is_expiring(signature, today))


def _retry(backoff: Backoff, clock: Clock) -> str | None:
    return (
        timestamp(clock.date(backoff.retry_at))
        if backoff.failures and not backoff.offline
        else None
    )
