"""The state of each source, for operators."""

from typing import Any, Literal

from msgspec import Struct

from resolver.cache.slot import Health, Service, Slot
from resolver.sources.feed import Contents
from resolver.telemetry.metrics import FeedKind
from resolver.text.dates import timestamp

State = Literal["unavailable", "stale", "failing", "fresh", "expired", "offline", "unused"]
"""Where workers differ on a source, the earliest of these is shown."""


class SourceReport(Struct, frozen=True):
    source: str
    kind: FeedKind
    prefixes: tuple[str, ...]
    state: State
    as_of: str | None = None
    age: float | None = None
    entries: int | None = None
    skipped: int = 0
    problems: tuple[str, ...] = ()
    last_error: str | None = None
    next_attempt: str | None = None


def report_slot(slot: Slot[Any], now: float) -> SourceReport:
    feed, copy, health = slot.feed, slot.copy, slot.health
    failed = health.error is not None and not health.offline
    state: State
    if copy and now < copy.fresh_until:
        state = "failing" if failed else "fresh"
    elif health.offline:
        state = "offline"
    elif failed:
        state = "stale" if copy and now < copy.usable_until else "unavailable"
    else:
        state = "expired" if copy else "unused"
    contents = feed.contents(copy.reading.value) if copy else Contents()
    refresh = timestamp(copy.refresh_at) if copy and state == "fresh" and slot.wanted else None
    return SourceReport(
        feed.label,
        feed.kind,
        tuple(sorted(feed.prefixes)),
        state,
        copy.as_of if copy else None,
        round(max(now - copy.saved.confirmed, 0), 1) if copy else None,
        contents.entries,
        contents.skipped,
        contents.problems,
        health.error if failed else None,
        _retry(health) or refresh,
    )


def report_service(service: Service, now: float) -> SourceReport:
    health, answered = service.health, service.answered
    return SourceReport(
        service.label,
        service.kind,
        tuple(sorted(service.prefixes)),
        "unavailable" if health.failures else "fresh" if answered else "unused",
        timestamp(answered) if answered else None,
        round(now - answered, 1) if answered else None,
        last_error=health.error,
        next_attempt=_retry(health),
    )


def _retry(health: Health) -> str | None:
    return timestamp(health.retry_at) if health.failures and not health.offline else None
