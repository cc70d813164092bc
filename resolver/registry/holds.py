"""Holds: the items of a large loss stay in force until the loss is accepted.

A list that was exported badly looks just like one from which names were removed. So each edition is
taken as it is written, and only its removals wait. Everything here is a pure function.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import deepcopy
from itertools import chain
from math import inf
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from resolver.name import covers
from resolver.namespaces import aarc
from resolver.registry.build import Builder
from resolver.registry.changes import Difference, counterpart, is_retired, is_whole, retirement_for
from resolver.registry.document import Delegation, Entry, Item
from resolver.registry.index import Registry
from resolver.registry.overlap import RetiredPatterns
from resolver.registry.pattern import Pattern
from resolver.text.dates import Date

Cause = Literal["accepted", "time", "signature"]
"""Why a hold has gone through."""


class Hold(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One large loss. Later editions can take items out of it, and change nothing else."""

    id: str
    since: Date
    """The date on which it was first seen."""
    prefixes: tuple[str, ...]
    """Those of the edition that had its items."""
    entries: tuple[Entry, ...] = ()
    delegations: tuple[Delegation, ...] = ()
    retirements: tuple[Entry, ...] = ()
    """The retired entries that the same edition brought back into use."""
    known_retirements: tuple[str, ...] = ()
    """The keys of the wider retirements to which its entries were exceptions already."""
    signed_edition: bytes = b""
    """For a signed source, the compressed edition that had its items, to verify them by."""
    signature_ends: float | None = None

    @property
    def lost(self) -> int:
        """How many lost items it has."""
        return len(self.entries) + len(self.delegations)

    def items(self) -> Iterator[Item]:
        """Yield all that it keeps in force."""
        return chain(self.entries, self.delegations, self.retirements)


class HoldRules(Struct, frozen=True, kw_only=True):
    """The operator's settings for one source, and the time."""

    max_loss: float
    duration: float
    accepted: Collection[str]
    wall_time: float

    def end_of(self, hold: Hold, *, edition_is_empty: bool) -> tuple[float, Cause]:
        """Return when a hold goes through, and why. Time alone never accepts an empty list."""
        if hold.id in self.accepted:
            return -inf, "accepted"
        by_time = inf if edition_is_empty else hold.since + self.duration
        if hold.signature_ends is not None and hold.signature_ends < by_time:
            return hold.signature_ends, "signature"
        return by_time, "time"


class Merged(Struct, frozen=True, kw_only=True):
    """An edition together with what is held."""

    registry: Registry
    holds: tuple[Hold, ...]
    """Those that go on, the oldest first."""
    ends: tuple[float, ...]
    """The date at which each of them will go through."""
    ended: tuple[tuple[Hold, Cause], ...]


def new_hold(before: Registry, change: Difference, since: float) -> Hold:
    """Return the hold for a large loss from the registry `before`."""
    entries = tuple(item for item in change.lost if isinstance(item, Entry))
    delegations = tuple(item for item in change.lost if isinstance(item, Delegation))
    return Hold(
        id=change.id,
        since=since,
        prefixes=before.head.prefixes,
        entries=entries,
        delegations=delegations,
        retirements=tuple(change.undone),
        known_retirements=wider_retirements(before, entries),
        signature_ends=before.signature.expires if before.signature else None,
    )


def wider_retirements(registry: Registry, entries: Collection[Entry]) -> tuple[str, ...]:
    """Return the keys of a registry's retired patterns and groups that may cover the entries."""
    found = [registry.wider_retirement(entry.key) for entry in entries if entry.urn]
    if any(entry.pattern for entry in entries):
        found += filter(is_retired, registry.patterns.values())
    return tuple(sorted({retirement.key for retirement in found if retirement}))


def merge(
    edition: Registry, holds: Iterable[Hold], rules: HoldRules, only_from: Registry | None = None
) -> Merged:
    """Return the registry that is in force for an edition and the holds so far.

    1. An item that the edition has again leaves its hold.
    2. A hold that is accepted, or whose time is up, ends.
    3. The items of the other holds are added to the edition. With `only_from`, that is only those
       which that registry has in force.
    """
    going_on = []
    ends = []
    ended = []
    for hold in holds:
        hold = _without_returned_items(hold, edition)
        if not (hold.lost or hold.retirements):
            continue
        end, cause = rules.end_of(hold, edition_is_empty=edition.is_empty)
        if end <= rules.wall_time:
            ended.append((hold, cause))
        else:
            going_on.append(hold)
            ends.append(end)
    in_force = going_on if only_from is None else [only_in(only_from, hold) for hold in going_on]
    registry = _with_held_items(edition, in_force) if in_force else edition
    return Merged(registry=registry, holds=tuple(going_on), ends=tuple(ends), ended=tuple(ended))


def only_in(registry: Registry, hold: Hold) -> Hold:
    """Return the part of a hold that a registry has, exactly as it is."""
    return replace(
        hold,
        entries=tuple(item for item in hold.entries if counterpart(registry, item) == item),
        delegations=tuple(item for item in hold.delegations if counterpart(registry, item) == item),
        retirements=tuple(
            item for item in hold.retirements if retirement_for(registry, item) == item
        ),
    )


def _without_returned_items(hold: Hold, edition: Registry) -> Hold:
    def is_lost(item: Item) -> bool:
        return not is_whole(counterpart(edition, item), item)

    def is_undone(entry: Entry) -> bool:
        return retirement_for(edition, entry) is None

    return replace(
        hold,
        entries=tuple(filter(is_lost, hold.entries)),
        delegations=tuple(filter(is_lost, hold.delegations)),
        retirements=tuple(filter(is_undone, hold.retirements)),
    )


def _with_held_items(edition: Registry, holds: list[Hold]) -> Registry:
    """Index the edition anew. A held item takes the place of the edition's own for that name."""
    held = [item for hold in holds for item in _not_overruled(hold, edition)]
    head = replace(edition.head, prefixes=_prefixes(edition, holds))
    builder = Builder(head, edition.base, marks=deepcopy(edition.personal))
    entries = {item.key: item for item in held if isinstance(item, Entry)}
    delegations = {item.key: item for item in held if isinstance(item, Delegation)}
    _add_entries(builder, edition, entries)
    for prefix, delegation in {**edition.delegations, **delegations}.items():
        if prefix not in delegations and is_retired(entries.get(prefix)):
            continue
        if delegation is None:
            builder.skip_malformed_delegation(prefix, place="", reason="")
        else:
            builder.add_delegation(delegation, place="")
    return replace(
        builder.finish(edition.format, edition.length),
        held=frozenset([*entries, *delegations]),
        complete=edition.complete,
        damaged=edition.damaged,
        problems=edition.problems,
        skipped=edition.skipped,
        is_empty=edition.is_empty,
        rows_read=edition.rows_read,
        signature=edition.signature,
    )


def _add_entries(builder: Builder, edition: Registry, held: Mapping[str, Entry]) -> None:
    # A malformed pattern is known by what could be salvaged of it.
    has_malformed_pattern = None in edition.patterns.values()
    patterns = [each.pattern for each in held.values() if each.pattern and has_malformed_pattern]
    replaced = {Pattern.salvage(pattern).text for pattern in patterns}
    for entry in held.values():
        if is_retired(entry):  # Of two patterns that are alike, the first one counts.
            builder.add_entry(entry, place="")
    for key, own in edition.entries.items():
        if key not in held:
            _add_own(builder, own, unreadable=Entry(urn=key))
    for text, own in edition.patterns.items():
        if text not in held and not (own is None and text in replaced):
            _add_own(builder, own, unreadable=Entry(pattern=text))
    for entry in held.values():
        if not is_retired(entry):
            builder.add_entry(entry, place="")


def _add_own(builder: Builder, entry: Entry | None, unreadable: Entry) -> None:
    if entry is None:
        builder.skip_malformed_entry(unreadable, place="", reason="")
    else:
        builder.add_entry(entry, place="")


def _not_overruled(hold: Hold, edition: Registry) -> Iterator[Item]:
    """Yield a hold's items, except for the names that a new pattern or group retires."""
    known = set(hold.known_retirements)
    new_retirements = RetiredPatterns(
        entry for entry in edition.patterns.values() if entry and entry.key not in known
    )
    for item in hold.items():
        if not isinstance(item, Entry) or is_retired(item):
            yield item
        elif item.pattern:
            yield from new_retirements.taken_from(item)
        else:
            retirement = edition.wider_retirement(item.key)
            if retirement is None or retirement.key in known:
                yield item


def _prefixes(edition: Registry, holds: list[Hold]) -> tuple[str, ...]:
    """Return the edition's prefixes, and those that it has dropped along with held items."""
    prefixes = dict.fromkeys(edition.head.prefixes)
    for hold in holds:
        for prefix in hold.prefixes:
            keys = (aarc.plain(item.key) for item in hold.items())
            if not edition.serves(prefix) and any(covers(prefix, key) for key in keys):
                prefixes[prefix] = None
    return tuple(prefixes)
