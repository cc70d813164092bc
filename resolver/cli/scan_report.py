"""The readable report of a scan: what needs action, then one line for each authority."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

from resolver.cli.common import MARKS, count, say
from resolver.record import VALID, Status
from resolver.scan.masking import mask
from resolver.scan.tally import Seen, Tally
from resolver.text.display import excerpt

_WRONG: tuple[Status, ...] = ("invalid", "unregistered", "retired")
_UNJUDGED: tuple[Status, ...] = ("unknown", "unavailable", "unsupported", "delegated")
_ORDER: tuple[Status, ...] = (*_WRONG, "deprecated", *_UNJUDGED, "registered")
_MOST_NAMES = 200
_MOST_AUTHORITIES = 50


class Report:
    """Prints a tally."""

    def __init__(self, tally: Tally, show_personal: bool, unfold: bool) -> None:
        self._tally, self._show_personal, self._unfold = tally, show_personal, unfold
        # Where a list has said no, its own suggestion is the better one.
        self._typos = {
            t: m for t, m in tally.typos().items() if tally.values[t].status not in _WRONG
        }

    def print(self) -> None:
        """The worst comes first."""
        totals = Counter[Status]()
        for (status, _), number in self._tally.distinct.items():
            totals[status] += number
        groups: dict[Status, list[str]] = {status: [] for status in _ORDER}
        for text, seen in self._tally.values.items():
            is_shown = seen.record is not None or (self._unfold and seen.status in _UNJUDGED)
            if is_shown and text not in self._typos:
                groups[seen.status].append(text)
        for status in _WRONG:
            self._section(status, VALID[status], groups[status], totals[status])
        self._section("likely typo", None, list(self._typos), len(self._typos))
        for status in _ORDER[len(_WRONG) :]:
            self._section(status, VALID[status], groups[status], len(groups[status]))
        self._authorities()
        found = ", ".join(f"{totals[status]:,} {status}" for status in _ORDER if totals[status])
        distinct = f"{'' if self._tally.is_whole else 'about '}{totals.total():,} of them distinct"
        say(f"{count(self._tally.total, 'name')} found{f', {distinct}: {found}' if found else ''}.")
        if not self._tally.is_whole:
            say(f"Typos were sought only in the first {len(self._tally.values):,} of them.")

    def _section(self, title: str, valid: bool | None, texts: list[str], total: int) -> None:
        if not total:
            return
        mark, colour = MARKS[valid]
        say(f"{mark} {title} ({total:,})", fg=colour, bold=True)
        values = self._tally.values
        alike: dict[str, list[str]] = {}  # Masked values that look the same share their lines.
        for text in sorted(texts, key=lambda text: -values[text].times):
            alike.setdefault(self._shown(text, values[text]), []).append(text)
        for name, same in islice(alike.items(), None if self._unfold else _MOST_NAMES):
            total -= len(same)
            say(f'  "{name}"' if name != name.strip() else f"  {name}")
            say(f"    {self._places([values[text] for text in same])}")
            for note in self._notes(same[0], values[same[0]]):
                say(f"    {note}")
        if total:
            say(f"  and {total:,} more; {'--json' if self._unfold else '--all'} lists them")
        say("")

    def _authorities(self) -> None:
        branches = Counter[str]()
        for (status, prefix), number in self._tally.distinct.items():
            branches[prefix] += number * (status in _UNJUDGED)
        if not (branches := +branches):
            return
        say("? No list can vouch for these; --all shows each value", fg="yellow", bold=True)
        for prefix, number in branches.most_common(None if self._unfold else _MOST_AUTHORITIES):
            holder = self._tally.holders.get(prefix)
            who = f"{prefix} ({excerpt(holder, 40)})" if holder else prefix
            advice = f"urn-resolver registry draft FILE --prefix {prefix}"
            say(f"  {who}: {count(number, 'value')}. If it is yours: {advice}")
        if len(branches) > _MOST_AUTHORITIES and not self._unfold:
            say(f"  and {len(branches) - _MOST_AUTHORITIES:,} more authorities")
        say("")

    def _hides(self, seen: Seen) -> bool:
        return seen.personal and not self._show_personal

    def _shown(self, text: str, seen: Seen) -> str:
        return excerpt(mask(text, seen.authority) if self._hides(seen) else text, 300)

    def _places(self, same: list[Seen]) -> str:
        places = [
            f"{file}:{line}"
            + (f" ({excerpt(where, 80)})" if where and not self._hides(seen) else "")
            for seen in same[:3]
            for file, line, where in seen.places
        ][:3]
        times = sum(seen.times for seen in same)
        more = ", …" if times > len(places) else ""
        return f"{f'{times:,} times, ' if times > 1 else ''}at {', '.join(places)}{more}"

    def _notes(self, text: str, seen: Seen) -> Iterator[str]:
        if text in self._typos:
            yield "Nearly matches {}, found {:,} times.".format(*self._typos[text])
        elif record := seen.record:
            if record.status != "registered":
                # A personal name's detail may quote it, unless it only places a fault.
                is_safe = not self._hides(seen) or record.detail.count(":") < 3
                yield record.detail if is_safe else f"It is {record.status}."
            if record.replaced_by:
                yield f"Replaced by: {self._shown(record.replaced_by, seen)}"
            yield from (f"Did you mean: {self._shown(name, seen)}" for name in record.suggestions)
            yield from (f"Warning: {warning.detail}" for warning in record.warnings)
