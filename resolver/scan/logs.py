"""Adds up the daemon's log for `report`, in bounded memory however long the log is."""

from collections import Counter
from collections.abc import Iterator
from heapq import nlargest
from typing import Annotated, BinaryIO, TextIO

import msgspec
from cachetools import FIFOCache
from msgspec import Meta, Struct

from resolver.idp.findings import Finding
from resolver.scan.opening import PeekedFile
from resolver.telemetry.counts import EVENT as COUNTS_EVENT

_EVENTS = ("value_dropped", "access_refused", COUNTS_EVENT)
_LONGEST_LINE = 1 << 16
_MOST_VALUES = 10_000
_MOST_RULES = 200
_MOST_CAUSES = 100
"""For each rule."""
_RECENT_LOGINS = 2000
"""The lines of one login stand close together, even among those of other workers."""
_LINES_A_STEP = 20_000

_Tally = Annotated[int, Meta(ge=0, le=1 << 53)]
_Text = Annotated[str, Meta(max_length=3000)]


class _LogLine(Struct, gc=False):
    """The fields that we read, of all three events."""

    event: str
    timestamp: _Text
    id: _Text = ""
    value: _Text = ""
    reason: _Text = ""
    suggestions: tuple[_Text, ...] = ()
    rule: _Text | None = None
    unmet: tuple[Finding, ...] = ()
    log_refusals: bool = True
    unchanged: _Tally = 0
    changed: _Tally = 0
    lost_a_value: _Tally = 0
    rejected: _Tally = 0
    allowed: _Tally = 0
    denied: _Tally = 0


class DroppedValue(Struct, kw_only=True, gc=False):
    """A value that `/check` dropped, as the log shows it."""

    value: str
    reason: str
    count: int = 0
    suggestion: str | None = None
    last_seen: str = ""


class UnmetName(Struct, kw_only=True):
    """A required name that was not met in one way, and how often."""

    name: str | None
    result: str
    reason: str | None
    count: int


class RuleRefusals(Struct, kw_only=True):
    """How often one rule denied access."""

    rule: str | None
    """None stands for `?require=` and for unknown rules."""
    count: int
    reasons: dict[str, int]
    unmet: list[UnmetName]


class LogSummary(Struct, kw_only=True):
    """What `report` prints."""

    first: str | None = None
    last: str | None = None
    logins_checked: int = 0
    logins_changed: int = 0
    logins_affected: int = 0
    """Those that lost a value."""
    logins_rejected: int = 0
    logins_not_counted: int = 0
    """Logins that lost a value and are in none of the counts that were read."""
    requests_allowed: int = 0
    requests_denied: int = 0
    log_refusals_was_off: bool = False
    is_approximate: bool = False
    """Whether there were so many different values that the rare ones were left out."""
    dropped: list[DroppedValue] = []
    refusals: list[RuleRefusals] = []


class _RuleTally:
    def __init__(self) -> None:
        self.reasons = Counter[str]()
        self.unmet = Counter[tuple[str | None, str, str | None]]()


class LogReader:
    """Reads logs in any order. Lines that are not the daemon's are skipped."""

    def __init__(self, since: str = "") -> None:
        """`since` is the start of a timestamp in UTC. Earlier lines are left out."""
        self.lines_found = 0
        """How many of the three events it has seen, whatever their date."""
        self.lines_damaged = 0
        """How many lines look like one of them, and cannot be read."""
        self.has_copies = False
        """Whether two of the logs start with the same event."""
        self._first_line: tuple[str, str] | None = None
        self._first_lines: set[tuple[str, str]] = set()
        self._since = since
        self._summary = LogSummary()
        self._values: dict[tuple[str, str], DroppedValue] = {}
        self._rules: dict[str | None, _RuleTally] = {}
        self._recent_logins = FIFOCache[str, None](_RECENT_LOGINS)
        self._logins_listed = 0
        """Those that have lines for their dropped values."""
        self._logins_counted = 0
        """Those that the counts say should have such lines."""

    def read(self, file: BinaryIO) -> Iterator[int]:
        """Read one log, and now and then yield how many of its lines have been read."""
        peeked = PeekedFile(file, "")
        peeked.skip_padding()
        self._first_line = None
        for number, text in enumerate(_lines(peeked.text()), 1):
            if any(map(text.__contains__, _EVENTS)):
                self._add_text(text)
            if number % _LINES_A_STEP == 0:
                yield number
        if self._first_line is not None:
            self.has_copies |= self._first_line in self._first_lines
            self._first_lines.add(self._first_line)

    def summary(self) -> LogSummary:
        """Return the totals, with what is most frequent first."""
        summary = self._summary
        summary.logins_not_counted = max(self._logins_listed - self._logins_counted, 0)
        summary.dropped = sorted(self._values.values(), key=lambda each: (-each.count, each.value))
        refusals = [_refusals(rule, tally) for rule, tally in self._rules.items()]
        summary.refusals = sorted(refusals, key=lambda each: -each.count)
        return summary

    def _add_text(self, text: str) -> None:
        """Syslog and `kubectl logs` put words of their own before the event."""
        try:
            if text.startswith('{"log":'):  # Docker's own files wrap each line.
                text = str(msgspec.json.decode(text)["log"])
            line = _decode(text[text.find('{"') : text.rfind("}") + 1])
        except (msgspec.DecodeError, ValueError, RecursionError):
            self.lines_damaged += '"event"' in text
            return
        if line.event in _EVENTS:
            self._first_line = self._first_line or (line.timestamp, line.id)
            self._add(line)

    def _add(self, line: _LogLine) -> None:
        self.lines_found += 1
        if line.timestamp < self._since:
            return
        summary = self._summary
        summary.first = min(summary.first or line.timestamp, line.timestamp)
        summary.last = max(summary.last or line.timestamp, line.timestamp)
        if line.event == "value_dropped":
            self._add_dropped(line)
        elif line.event == "access_refused":
            self._add_refusal(line)
        else:
            self._add_counts(line)

    def _add_counts(self, line: _LogLine) -> None:
        summary = self._summary
        summary.logins_checked += line.unchanged + line.changed
        summary.logins_changed += line.changed
        summary.logins_affected += line.lost_a_value
        summary.logins_rejected += line.rejected
        summary.requests_allowed += line.allowed
        summary.requests_denied += line.denied
        if line.log_refusals:
            self._logins_counted += line.lost_a_value
        elif line.unchanged or line.changed or line.allowed or line.denied:
            summary.log_refusals_was_off = True

    def _add_dropped(self, line: _LogLine) -> None:
        if line.id not in self._recent_logins:
            self._recent_logins[line.id] = None
            self._logins_listed += 1
        key = (line.value, line.reason)
        if key not in self._values:
            self._make_room()
            self._values[key] = DroppedValue(value=line.value, reason=line.reason)
        dropped = self._values[key]
        dropped.count += 1
        if line.timestamp >= dropped.last_seen:
            dropped.last_seen = line.timestamp
            dropped.suggestion = line.suggestions[0] if line.suggestions else None

    def _make_room(self) -> None:
        """Forget the rarer half of the values when there are too many."""
        if len(self._values) >= _MOST_VALUES:
            items = self._values.items()
            self._values = dict(nlargest(_MOST_VALUES // 2, items, key=lambda item: item[1].count))
            self._summary.is_approximate = True

    def _add_refusal(self, line: _LogLine) -> None:
        has_room = line.rule in self._rules or len(self._rules) < _MOST_RULES
        rule = line.rule if has_room else None
        if rule not in self._rules:
            self._rules[rule] = _RuleTally()
        tally = self._rules[rule]
        if line.reason in tally.reasons or len(tally.reasons) < _MOST_CAUSES:
            tally.reasons[line.reason] += 1
        for finding in line.unmet:
            cause = (finding.name, finding.result, finding.reason)
            if cause in tally.unmet or len(tally.unmet) < _MOST_CAUSES:
                tally.unmet[cause] += 1


_decode = msgspec.json.Decoder(_LogLine).decode


def _lines(text: TextIO) -> Iterator[str]:
    """Yield the lines. A very long one comes in pieces, none of which is an event."""
    while line := text.readline(_LONGEST_LINE):
        yield line


def _refusals(rule: str | None, tally: _RuleTally) -> RuleRefusals:
    unmet = [
        UnmetName(name=name, result=result, reason=reason, count=count)
        for (name, result, reason), count in tally.unmet.most_common()
    ]
    reasons = dict(tally.reasons)
    return RuleRefusals(rule=rule, count=sum(reasons.values()), reasons=reasons, unmet=unmet)
