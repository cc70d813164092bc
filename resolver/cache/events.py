"""What the log and the metrics are told of a refresh."""

from resolver.cache.copies import Copy
from resolver.cache.editions import Update
from resolver.cache.entry import CacheEntry
from resolver.telemetry.log import log
from resolver.telemetry.metrics import FetchOutcome, Metrics


def updated(entry: CacheEntry, update: Update, metrics: Metrics) -> None:
    """Tell of the holds that have begun or gone through, and of retired names that are back."""
    change = update.change
    if update.begun is not None and change is not None:
        hold = update.begun
        log.warning("change_held", **entry.subject, id=hold.id, lost=hold.lost, of=change.before)
    elif change is not None and change.revived:
        log.warning("retirements_undone", **entry.subject, count=change.revived)
    for hold, cause in update.ended:
        metrics.hold_ended(cause)
        log.warning("change_accepted", **entry.subject, id=hold.id, lost=hold.lost, cause=cause)


def fetched(
    entry: CacheEntry, update: Update, old: Copy | None, metrics: Metrics, now: float
) -> None:
    """Tell of a fetch that has ended well."""
    is_new = old is None or update.copy.stored.content != old.stored.content
    done(entry, "fetched" if is_new else "unchanged", metrics, now)
    if is_new and entry.policy.is_document:
        summary = entry.fetcher.summary(update.copy.value)
        log.info("source_loaded", **entry.subject, entries=summary.entries, skipped=summary.skipped)
        if summary.damaged:
            log.warning("items_lost", **entry.subject, problems=list(summary.problems[:5]))


def done(entry: CacheEntry, outcome: FetchOutcome, metrics: Metrics, now: float) -> None:
    """Count one way in which an entry has got its copy."""
    metrics.fetched(entry.fetcher.kind, outcome)
    fresh_for = round(entry.copy.fresh_until - now) if entry.copy else 0
    log.debug("fetch_done", **entry.subject, outcome=outcome, fresh_for=fresh_for)
