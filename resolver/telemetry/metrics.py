"""Counters in memory that all workers share.

Every label has a fixed set of values, so each series is one cell. Each worker adds to its own row
with no lock, a scrape sums the rows, and a dead worker's counts stay.
"""

import mmap
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Literal, get_args

from resolver.record import Record, Status

FetchOutcome = Literal["fetched", "unchanged", "stored", "failed"]
CacheResult = Literal["hit", "miss", "waited", "stale"]
DropReason = Literal[Status, "in-doubt", "foreign-issuer"]
AccessReason = Literal["held", "not-held", "in-doubt", "bad-request"]
LoginOutcome = Literal["unchanged", "changed"]
RouteLabel = Literal["resolve", "batch", "check", "authorize", "other"]

LATENCY_BOUNDS = (0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0)
_OTHER = "other"
_HOLD_CAUSES = ("accepted", "time", "signature")
_LOGGED = ("unchanged", "changed", "lost_a_value", "rejected", "allowed", "denied")


class Metrics:
    """Make this before forking, then call `use_row` in each worker."""

    def __init__(self, namespaces: Iterable[str], kinds: Iterable[str], workers: int = 1) -> None:
        cell = count()
        self.answers = {
            namespace: {status: next(cell) for status in get_args(Status)}
            for namespace in (*namespaces, _OTHER)
        }
        self.cache = {result: next(cell) for result in get_args(CacheResult)}
        self.fetches = {
            kind: {outcome: next(cell) for outcome in get_args(FetchOutcome)} for kind in kinds
        }
        self.drops = {reason: next(cell) for reason in get_args(DropReason)}
        self.decisions = {reason: next(cell) for reason in get_args(AccessReason)}
        self.logins = {outcome: next(cell) for outcome in get_args(LoginOutcome)}
        self._losing_logins = next(cell)
        self._rejected_logins = next(cell)
        self._logged = {name: next(cell) for name in _LOGGED}
        """How much of each count is in the log. A dead worker's successor logs the rest."""
        self.ended_holds = {cause: next(cell) for cause in _HOLD_CAUSES}
        self.buckets = {
            route: [next(cell) for _ in range(len(LATENCY_BOUNDS) + 1)]
            for route in get_args(RouteLabel)
        }
        self.seconds = {route: next(cell) for route in get_args(RouteLabel)}
        self._width = next(cell)
        self._table = memoryview(mmap.mmap(-1, self._width * workers * 8)).cast("d")
        self.use_row(0)

    def use_row(self, worker: int) -> None:
        """Count in this worker's row from now on."""
        self._row = self._table[worker * self._width : (worker + 1) * self._width]

    def answer_cell(self, record: Record) -> int:
        """Return the cell that counts the answers with this record's namespace and status."""
        by_status = self.answers.get(record.namespace or _OTHER) or self.answers[_OTHER]
        return by_status[record.status]

    def answered(self, record: Record, result: CacheResult) -> None:
        """Count one name."""
        row = self._row
        row[self.answer_cell(record)] += 1.0
        row[self.cache["stale" if record.stale else result]] += 1.0

    def answered_again(self, cells: Sequence[int]) -> None:
        """Count names whose answers were remembered, each by its `answer_cell`."""
        row = self._row
        for cell in cells:
            row[cell] += 1.0
        row[self.cache["hit"]] += len(cells)

    def fetched(self, kind: str, outcome: FetchOutcome) -> None:
        """Count one attempt to get a copy."""
        self._row[self.fetches[kind][outcome]] += 1.0

    def dropped(self, reason: DropReason) -> None:
        """Count one value that `/check` drops."""
        self._row[self.drops[reason]] += 1.0

    def checked(self, *, is_changed: bool, lost_a_value: bool) -> None:
        """Count one login. `policy.rewrite` can change one that loses nothing."""
        self._row[self.logins["changed" if is_changed else "unchanged"]] += 1.0
        if lost_a_value:
            self._row[self._losing_logins] += 1.0

    def rejected(self) -> None:
        """Count one login that `/check` answers with 400 or 413."""
        self._row[self._rejected_logins] += 1.0

    def decided(self, reason: AccessReason) -> None:
        """Count one reply of `/authorize`."""
        self._row[self.decisions[reason]] += 1.0

    def hold_ended(self, cause: str) -> None:
        """Count one hold that has gone through."""
        self._row[self.ended_holds[cause]] += 1.0

    def timed(self, route: RouteLabel, seconds: float) -> None:
        """Count one request, by how long it took."""
        row = self._row
        row[self.buckets[route][bisect_left(LATENCY_BOUNDS, seconds)]] += 1.0
        row[self.seconds[route]] += seconds

    def take_unlogged(self) -> dict[str, int]:
        """Return this worker's logins and decisions since the last call."""
        row = self._row
        allowed = row[self.decisions["held"]]
        totals = {
            "unchanged": row[self.logins["unchanged"]],
            "changed": row[self.logins["changed"]],
            "lost_a_value": row[self._losing_logins],
            "rejected": row[self._rejected_logins],
            "allowed": allowed,
            "denied": sum(row[cell] for cell in self.decisions.values()) - allowed,
        }
        counts = {}
        for name, cell in self._logged.items():
            counts[name] = int(totals[name] - row[cell])
            row[cell] = totals[name]
        return counts

    def total(self, cell: int) -> float:
        """One cell, summed over the workers."""
        return sum(self._table[cell :: self._width])

    def totals(self, cells: Mapping[str, int]) -> dict[str, int]:
        """Return each label's count, summed over the workers."""
        return {label: int(self.total(cell)) for label, cell in cells.items()}
