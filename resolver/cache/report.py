"""The state of each source, for operators."""

from itertools import islice
from math import inf
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from resolver.cache.backoff import Backoff, CircuitBreaker
from resolver.cache.copies import Change, Copy
from resolver.cache.entry import CacheEntry
from resolver.cache.signatures import is_expiring
from resolver.clock import Clock
from resolver.registry.deadlines import Deadlines
from resolver.registry.index import Signature
from resolver.text.dates import NOTICE, timestamp

State = Literal["unavailable", "stale", "failing", "held", "fresh", "expired", "offline", "unused"]
"""Where workers differ on a source, the earliest of these is shown."""

FAILING = ("unavailable", "stale", "failing")
TROUBLED = (*FAILING, "held")

_MOST_DELEGATIONS = 100
_MOST_EXAMPLES = 3


class HeldReport(Struct, frozen=True, kw_only=True):
    """A removal that is held. Its `id` in `cache.accept` lets it through."""

    id: str
    lost: int
    since: str
    until: str | None
    """When it goes through by itself. It never does while the list is empty."""
    retirements: int
    """How many retirements are held with it."""
    examples: tuple[str, ...]
    """A few of its items, unless the source needs credentials. `admin` masks personal ones."""


class Expiry(Struct, frozen=True):
    """A delegation that is about to expire."""

    prefix: str
    expires: str


class Overdue(Struct, frozen=True):
    """A delegation that was last confirmed over a year ago."""

    prefix: str
    since: str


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
    """The oldest of `holds`."""
    holds: tuple[HeldReport, ...] = ()
    last_change: Change | None = None
    expiring: tuple[Expiry, ...] = ()
    overdue: tuple[Overdue, ...] = ()
    signature: SignatureReport | None = None
    damaged: bool = False
    """Whether a complete list has an unreadable item, or a listing has more than we read."""

    @property
    def needs_attention(self) -> bool:
        """Whether an operator should look at it."""
        must_be_signed = self.signature is not None and self.signature.expiring
        must_be_confirmed = bool(self.expiring or self.overdue)
        return self.state in TROUBLED or self.damaged or must_be_signed or must_be_confirmed


def report_entry(entry: CacheEntry, clock: Clock) -> SourceReport:
    """The state of a whole document."""
    fetcher = entry.fetcher
    copy = entry.copy
    backoff = entry.backoff
    now = clock.now()
    state = _state(entry, now)
    report = SourceReport(
        source=fetcher.label,
        kind=fetcher.kind,
        prefixes=tuple(sorted(fetcher.prefixes)),
        state=state,
        last_error=None if backoff.offline else backoff.error,
        next_attempt=_retry(backoff, clock),
    )
    if copy is None:
        return report
    summary = fetcher.summary(copy.value)
    holds = _holds(copy, clock) if now < copy.usable_until else ()
    if state in ("fresh", "held") and entry.policy.is_kept_fresh(entry):
        report = replace(report, next_attempt=timestamp(clock.to_wall_time(copy.refresh_at)))
    return replace(
        report,
        as_of=copy.as_of,
        age=round(max(now - copy.confirmed_at, 0), 1),
        entries=summary.entries,
        skipped=summary.skipped,
        problems=summary.problems,
        held=holds[0] if holds else None,
        holds=holds,
        last_change=copy.stored.last_change,
        expiring=_expiring(summary.deadlines, clock.wall_time()),
        overdue=_overdue(summary.deadlines, clock.wall_time()),
        signature=_signature(summary.signature, clock.wall_time()) if summary.signature else None,
        damaged=summary.damaged,
    )


def _state(entry: CacheEntry, now: float) -> State:
    copy = entry.copy
    is_fresh = copy is not None and now < copy.fresh_until
    is_usable = copy is not None and now < copy.usable_until
    if entry.backoff.error is not None and not entry.backoff.offline:
        if is_fresh:
            return "failing"
        return "stale" if is_usable else "unavailable"
    if copy is not None and copy.holds and is_usable:
        return "held"
    if is_fresh:
        return "fresh"
    if entry.backoff.offline:
        return "offline"
    return "expired" if copy else "unused"


def _holds(copy: Copy, clock: Clock) -> tuple[HeldReport, ...]:
    reports = []
    for hold, end in zip(copy.holds, copy.hold_ends, strict=True):
        shown = () if copy.stored.is_private else islice(hold.items(), _MOST_EXAMPLES)
        report = HeldReport(
            id=hold.id,
            lost=hold.lost,
            since=timestamp(hold.since),
            until=None if end == inf else timestamp(clock.to_wall_time(max(end, clock.now()))),
            retirements=len(hold.retirements),
            examples=tuple(item.key for item in shown),
        )
        reports.append(report)
    return tuple(reports)


def report_breaker(breaker: CircuitBreaker, clock: Clock) -> SourceReport:
    """The state of a service that is asked by name."""
    backoff = breaker.backoff
    answered = breaker.answered
    working: State = "fresh" if answered else "unused"
    return SourceReport(
        breaker.label,
        breaker.kind,
        tuple(sorted(breaker.prefixes)),
        "unavailable" if backoff.failures else "failing" if breaker.unclear else working,
        timestamp(clock.to_wall_time(answered)) if answered else None,
        round(clock.now() - answered, 1) if answered else None,
        last_error=backoff.error,
        next_attempt=_retry(backoff, clock),
    )


def _expiring(deadlines: Deadlines, wall_time: float) -> tuple[Expiry, ...]:
    soon = islice(deadlines.expiring(wall_time, within=NOTICE), _MOST_DELEGATIONS)
    return tuple(Expiry(each.prefix, timestamp(each.expires)) for each in soon)


def _overdue(deadlines: Deadlines, wall_time: float) -> tuple[Overdue, ...]:
    late = islice(deadlines.overdue(wall_time), _MOST_DELEGATIONS)
    return tuple(Overdue(each.prefix, timestamp(each.confirm_by)) for each in late)


def _signature(signature: Signature, wall_time: float) -> SignatureReport:
    dates = timestamp(signature.issued), timestamp(signature.expires)
    return SignatureReport(*dates, is_expiring(signature, wall_time))


def _retry(backoff: Backoff, clock: Clock) -> str | None:
    return (
        timestamp(clock.to_wall_time(backoff.retry_at))
        if backoff.failures and not backoff.offline
        else None
    )
