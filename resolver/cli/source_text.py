"""Lines about a source that `status` and `refresh` both print."""

from collections.abc import Iterator, Sequence

from resolver.cache.copies import Change
from resolver.cache.report import HeldReport
from resolver.cli.common import count

DAMAGED = "Part of this list is missing or cannot be read, so the names in that part are in doubt."

_MOST_PREFIXES = 5


def subject(prefixes: Sequence[str], source: str) -> str:
    """Return a source's prefixes and where it is."""
    more = ", …" if len(prefixes) > _MOST_PREFIXES else ""
    return f"{', '.join(prefixes[:_MOST_PREFIXES])}{more} ({source})"


def hold_lines(hold: HeldReport) -> Iterator[str]:
    """Say what is held, until when, and how to let it through."""
    until = f"until {hold.until}" if hold.until else "for as long as the list is empty"
    yield f"The removal of {count(hold.lost, 'item')} is held {until}, so they are still valid."
    if hold.examples:
        yield f"For example: {', '.join(hold.examples)}"
    yield f'If it is meant, add "{hold.id}" to cache.accept and reload.'


def change_line(change: Change) -> str:
    """Say when a source last changed, and how."""
    counts = f"{change.added:,} added, {change.removed:,} removed, {change.retired:,} retired"
    return f"Last changed {change.time}: {counts}."
