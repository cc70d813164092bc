"""When a registry's delegations expire, and when each must be confirmed again."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from math import inf
from typing import NamedTuple, Self

from msgspec import Struct

from resolver.registry.document import Delegation
from resolver.text.dates import DAY, end_of

YEAR = 365 * DAY
"""RFC 3613 and RFC 6338 have each authority contact its delegates once a year."""


class Deadline(NamedTuple):
    """One delegation's dates. A date that it does not have is infinite."""

    expires: float
    confirm_by: float
    prefix: str


def deadline_of(delegation: Delegation) -> Deadline:
    """Raises `ValueError` or `OverflowError` for a date that cannot be read."""
    expires = inf if delegation.expires is None else end_of(delegation.expires)
    confirm_by = inf if delegation.confirmed is None else end_of(delegation.confirmed) + YEAR
    return Deadline(expires, confirm_by, delegation.prefix)


class Deadlines(Struct, frozen=True):
    """Those of one registry, sorted so that `/status` need not look at them all."""

    by_expiry: tuple[Deadline, ...] = ()
    by_confirmation: tuple[Deadline, ...] = ()

    @classmethod
    def of(cls, delegations: Iterable[Delegation]) -> Self:
        """Sort the dates of some well-formed delegations."""
        dated = [deadline_of(each) for each in delegations if each.expires or each.confirmed]
        return cls(tuple(sorted(dated)), tuple(sorted(dated, key=lambda each: each.confirm_by)))

    def expiring(self, wall_time: float, within: float) -> Iterator[Deadline]:
        """Yield those that have not lapsed and soon will, the soonest first."""
        first = bisect_right(self.by_expiry, wall_time, key=lambda each: each.expires)
        last = bisect_right(self.by_expiry, wall_time + within, key=lambda each: each.expires)
        return iter(self.by_expiry[first:last])

    def overdue(self, wall_time: float) -> Iterator[Deadline]:
        """Yield those that have not lapsed, and were last confirmed over a year ago."""
        last = bisect_right(self.by_confirmation, wall_time, key=lambda each: each.confirm_by)
        return (each for each in self.by_confirmation[:last] if wall_time < each.expires)
