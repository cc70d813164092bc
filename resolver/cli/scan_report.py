"""The readable report of a scan: what needs action, then one line for each authority."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

from resolver.cli.common import MARKS, count, say
from resolver.engine.privacy import mask
from resolver.record import VALID, Status
from resolver.scan.tally import Group, Tally
from resolver.text.display import excerpt, quoted_if_padded

_WRONG: tuple[Status, ...] = ("invalid", "unregistered", "retired")
_UNJUDGED: tuple[Status, ...] = ("unknown", "unavailable", "unsupported", "delegated")
_OTHERS: tuple[Status, ...] = ("deprecated", *_UNJUDGED, "registered")
_ORDER: tuple[Group, ...] = (*_WRONG, "kept", *_OTHERS)
_MOST_NAMES = 200
_MOST_AUTHORITIES = 50
_MOST_PLACES = 3


class Report:
    """Prints a tally."""

    def __init__(self, tally: Tally, *, show_personal: bool, unfold: bool) -> None:
        self._tally = tally
        self._show_personal = show_personal
        self._unfold = unfold
        # Where a list has said no, its own suggestion is the better one.
        self._typos = {
            text: meant
            for text, meant in tally.typos().items()
            if tally.values[text].status not in _WRONG
        }

    def print(self) -> None:
        """Print the report, with the worst first."""
        totals = Counter[Group]()
        for (group, _), number in self._tally.distinct.items():
            totals[group] += number
        groups: dict[Group, list[str]] = {status: [] for status in _ORDER}
        for text, seen in self._tally.values.items():
            is_shown = seen.record is not None or (self._unfold and seen.status in _UNJUDGED)
            if is_shown and text not in self._typos:
                groups[seen.group].append(text)
        for status in _WRONG:
            self._section(status, groups[status], totals[status], valid=VALID[status])
        self._section("likely typo", list(self._typos), len(self._typos), valid=None)
        self._section("kept by policy.keep_prefixes", groups["kept"], totals["kept"], valid=True)
        for status in _OTHERS:
            self._section(status, groups[status], len(groups[status]), valid=VALID[status])
        self._authorities()
        self._summary(totals)

    def _summary(self, totals: Counter[Group]) -> None:
        line = f"{count(self._tally.total, 'name')} found"
        if by_status := [f"{totals[status]:,} {status}" for status in _ORDER if totals[status]]:
            about = "" if self._tally.is_whole else "about "
            line += f", {about}{totals.total():,} of them distinct: {', '.join(by_status)}"
        say(f"{line}.")
        if not self._tally.is_whole:
            say(f"Typos were sought only in the first {len(self._tally.values):,} of them.")

    def _section(self, title: str, texts: list[str], total: int, *, valid: bool | None) -> None:
        if not total:
            return
        mark, colour = MARKS[valid]
        say(f"{mark} {title} ({total:,})", fg=colour, bold=True)
        values = self._tally.values
        alike: dict[str, list[str]] = {}  # Masked values that look the same share their lines.
        for text in sorted(texts, key=lambda text: -values[text].times):
            alike.setdefault(self._shown(text), []).append(text)
        for name, same in islice(alike.items(), None if self._unfold else _MOST_NAMES):
            total -= len(same)
            say(f"  {quoted_if_padded(name)}")
            say(f"    {self._places(same)}")
            for note in self._notes(same[0]):
                say(f"    {note}")
        if total:
            say(f"  and {total:,} more; {'--json' if self._unfold else '--all'} lists them")
        say("")

    def _authorities(self) -> None:
        branches = Counter[str]()
        for (status, prefix), number in self._tally.distinct.items():
            if number and status in _UNJUDGED:
                branches[prefix] += number
        if not branches:
            return
        say("? No list can vouch for these; --all shows each value", fg="yellow", bold=True)
        for prefix, number in branches.most_common(None if self._unfold else _MOST_AUTHORITIES):
            holder = self._tally.holders.get(prefix)
            who = f"{prefix} ({excerpt(holder, 40)})" if holder else prefix
            advice = f" If it is yours: urn-resolver registry draft FILE --prefix {prefix}"
            has_list = prefix in self._tally.with_a_list
            say(f"  {who}: {count(number, 'value')}.{'' if has_list else advice}")
        if len(branches) > _MOST_AUTHORITIES and not self._unfold:
            say(f"  and {len(branches) - _MOST_AUTHORITIES:,} more authorities")
        say("")

    def _is_masked(self, text: str) -> bool:
        return not self._show_personal and self._tally.shown(text) != text

    def _shown(self, text: str) -> str:
        return excerpt(text if self._show_personal else self._tally.shown(text), 300)

    def _related(self, name: str, value: str) -> str:
        """Show a name that was suggested for a value. It is as personal as that value."""
        if not self._show_personal:
            name = mask(self._tally.engine, name, personal=self._is_masked(value))
        return excerpt(name, 300)

    def _places(self, same: list[str]) -> str:
        places = []
        for text in same[:_MOST_PLACES]:
            for file, line, where in self._tally.values[text].places:
                entry = f" ({excerpt(where, 80)})" if where and not self._is_masked(text) else ""
                places.append(f"{file}:{line}{entry}")
        del places[_MOST_PLACES:]
        times = sum(self._tally.values[text].times for text in same)
        how_often = f"{times:,} times, " if times > 1 else ""
        more = ", …" if times > len(places) else ""
        return f"{how_often}at {', '.join(places)}{more}"

    def _notes(self, text: str) -> Iterator[str]:
        seen = self._tally.values[text]
        record = seen.record
        if text in self._typos:
            meant, times = self._typos[text]
            yield f"Nearly matches {self._related(meant, text)}, found {times:,} times."
        elif record:
            if record.status != "registered":
                # A personal name's detail may quote it, unless it only places a fault.
                is_safe = not self._is_masked(text) or record.detail.count(":") < 3
                yield record.detail if is_safe else f"It is {record.status}."
            if seen.status != record.status:
                other = self._related(record.equivalents[0], text)
                yield f"A service may read it as {other}, which is {seen.status}."
            if seen.is_dropped and seen.status not in _WRONG:
                yield "policy.drop drops it."
            if record.replaced_by and record.status in ("deprecated", "retired"):
                yield f"Replaced by: {self._related(record.replaced_by, text)}"
            for name in record.suggestions:
                yield f"Did you mean: {self._related(name, text)}"
            for warning in record.warnings:
                yield f"Warning: {warning.detail}"
