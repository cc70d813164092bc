"""The readable report of a scan. Its size is bounded, however many names were found."""

from collections import Counter
from collections.abc import Callable

from msgspec import Struct

from resolver.cli.common import MARKS, count, say
from resolver.record import VALID, Record, Status
from resolver.scan.masking import masked
from resolver.text.display import excerpt

_ORDER: tuple[Status, ...] = (
    "invalid",
    "unregistered",
    "retired",
    "unknown",
    "unavailable",
    "unsupported",
    "deprecated",
    "delegated",
    "registered",
)
_MOST_NAMES = 500
_MOST_FINE_NAMES = 10
_MOST_PLACES = 5


class _Group(Struct):
    notes: list[str]
    places: list[str] = []
    times: int = 0


class Report:
    """Groups the names found by verdict."""

    def __init__(self, mask: bool) -> None:
        self.totals: Counter[Status] = Counter()
        self._mask = mask
        self._groups: dict[Status, dict[str, _Group]] = {status: {} for status in _ORDER}

    def add(self, file: str, line: int, attribute: str, record: Record) -> None:
        """Count one name where it was found."""

        def shown(text: str) -> str:
            return excerpt(masked(text, record, attribute) if self._mask else text, 300)

        self.totals[record.status] += 1
        groups, name = self._groups[record.status], shown(record.input)
        if name not in groups:
            fine = record.status in ("registered", "delegated") and not record.suggestions
            if len(groups) >= (_MOST_FINE_NAMES if fine and not record.warnings else _MOST_NAMES):
                return
            groups[name] = _Group(_notes(record, shown))
        group = groups[name]
        group.times += 1
        if len(group.places) < _MOST_PLACES:
            group.places.append(f"{file}:{line}")

    def print(self) -> None:
        """Print the groups, worst first, and the totals."""
        found = [status for status in _ORDER if self.totals[status]]
        for status in found:
            mark, colour = MARKS[VALID[status]]
            say(f"{mark} {status} ({self.totals[status]:,})", fg=colour, bold=True)
            groups = self._groups[status]
            for name, group in groups.items():
                more = group.times - len(group.places)
                say(f'  "{name}"' if name != name.strip() else f"  {name}")
                say(f"    at {', '.join(group.places)}{f' and {more:,} more' if more else ''}")
                for note in group.notes:
                    say(f"    {note}")
            if unlisted := self.totals[status] - sum(group.times for group in groups.values()):
                say(f"  and {unlisted:,} more; --json lists every one")
            say("")
        tally = ", ".join(f"{self.totals[status]:,} {status}" for status in found)
        say(f"{count(self.totals.total(), 'name')} found{f': {tally}' if tally else ''}.")


def _notes(record: Record, shown: Callable[[str], str]) -> list[str]:
    notes = [] if record.status == "registered" else [record.detail]
    if record.replaced_by:
        notes.append(f"Replaced by: {shown(record.replaced_by)}")
    notes += [f"Did you mean: {shown(name)}" for name in record.suggestions]
    return notes + [f"Warning: {warning.detail}" for warning in record.warnings]
