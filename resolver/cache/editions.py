"""Makes the next copy of an entry: from a new edition, or from what someone else has stored.

Nothing here reads or writes the store, or changes an entry. The merge itself is in
`registry/holds.py`.
"""

import zlib
from collections.abc import Mapping
from typing import Any, Self

from msgspec import Struct
from msgspec.structs import replace

from resolver.cache.copies import Change, Copy, StoredCopy, pack_holds
from resolver.cache.entry import CacheEntry
from resolver.cache.lifetime import dated
from resolver.cache.signatures import SKEW, check_issue
from resolver.net.transport import FetchError
from resolver.registry.changes import Difference, difference
from resolver.registry.holds import (
    Cause,
    Hold,
    HoldRules,
    Merged,
    merge,
    new_hold,
    only_in,
    wider_retirements,
)
from resolver.registry.index import Registry
from resolver.sources.base import Environment
from resolver.sources.fetcher import Download
from resolver.text.dates import timestamp


class Edition(Struct, frozen=True, kw_only=True):
    """What a source said at one time."""

    stored: StoredCopy
    at: float
    """The moment at which it said so."""
    download: Download | None = None
    """The uncompressed form, if that is at hand."""

    @classmethod
    def of(cls, copy: Copy) -> Self:
        """Return the edition that a copy was made from."""
        return cls(stored=copy.stored, at=copy.confirmed_at)


class Update(Struct, frozen=True, kw_only=True):
    """An entry's next copy, and what operators should hear of it."""

    copy: Copy
    change: Difference | None = None
    begun: Hold | None = None
    ended: tuple[tuple[Hold, Cause], ...] = ()


class Editions:
    """Its methods can take a second, and so are run by an entry's policy."""

    def __init__(self, env: Environment) -> None:
        self._env = env
        self._config = env.config.cache
        self._clock = env.clock

    def verify(self, entry: CacheEntry, edition: Edition, old: Copy | None) -> Any:
        """Parse an edition, and check any signature. Raises `FetchError`."""
        previous = old.value if old and self._is_comparable(old, edition) else None
        value = entry.fetcher.parse(edition.download or edition.stored.download(), previous)
        if signature := entry.fetcher.summary(value).signature:
            check_issue(signature, old.signature if old else None, self._clock.wall_time())
        return value

    def is_unchanged(self, old: Copy, edition: Edition) -> bool:
        """Whether an edition leaves a copy's value as it is, and so need not be parsed."""
        if old.stored.content != edition.stored.content:
            return False
        if not old.holds:
            return True
        return self._is_comparable(old, edition) and self._clock.now() < old.first_hold_end

    def confirm(self, entry: CacheEntry, old: Copy, edition: Edition) -> Update:
        """Return the old copy with the dates of an edition that leaves it unchanged."""
        old = self.by_todays_clock(old)
        stored = self._continued(edition.stored, old, has_holds=bool(old.holds))
        stored = replace(stored, packed_holds=old.stored.packed_holds)
        return Update(copy=self._redated(entry, old, stored, edition.at))

    def decide(
        self,
        entry: CacheEntry,
        edition: Edition,
        value: Any,
        old: Copy | None,
        hold_starts: Mapping[str, float],
    ) -> Update:
        """Compare a parsed edition with the old copy, and hold its loss if that is large."""
        if old is None or not isinstance(value, Registry):
            stored = self._continued(edition.stored, old, has_holds=False)
            return Update(copy=self._dated(entry, value, stored, edition.at))

        change = difference(old.value, value)
        rules = self._rules(entry)
        holds: list[Hold] = []
        begun = None
        # With nothing to fall back on, a hold would keep nobody in.
        if self._is_comparable(old, edition):
            holds += self.by_todays_clock(old).holds
            is_suspect = entry.fetcher.is_suspect(edition.stored.compressed, value, old.value)
            if change.is_large(rules.max_loss, is_suspect=is_suspect):
                since = min(hold_starts.get(change.id, rules.wall_time), rules.wall_time)
                begun = new_hold(old.value, change, since)
                if old.signature is not None:
                    begun = replace(begun, signed_edition=old.stored.compressed.body)
                holds.append(begun)

        merged = merge(value, holds, rules, only_from=_limit_on_holds(entry.copy, value))
        stored = self._continued(edition.stored, old, has_holds=bool(merged.holds))
        if change.added or change.lost or change.retired:
            counts = (len(change.added), len(change.lost), len(change.retired))
            stored = replace(stored, last_change=Change(timestamp(stored.confirmed), *counts))
        if begun is not None and begun.id not in (hold.id for hold in merged.holds):
            begun = None
        copy = self._merged_copy(entry, merged, stored, edition.at)
        return Update(copy=copy, change=change, begun=begun, ended=merged.ended)

    def restore(
        self, entry: CacheEntry, edition: Edition, old: Copy | None, in_force: Copy | None = None
    ) -> Update:
        """Return the copy for a stored edition, with the holds that were decided for it.

        `in_force` is the copy that answers now, if that is not the entry's own.
        Raises `FetchError`, or what `StoredCopy` raises for damage.
        """
        stored = edition.stored
        has_same_holds = old is not None and old.stored.packed_holds == stored.packed_holds
        if old and has_same_holds and self.is_unchanged(old, edition):
            return Update(copy=self._redated(entry, old, stored, edition.at))
        value = self.verify(entry, edition, old)
        holds = stored.holds()
        if not holds or not isinstance(value, Registry):
            return Update(copy=self._dated(entry, value, stored, edition.at))
        if value.signature is not None:
            holds = tuple(self._verified(entry, hold) for hold in holds)
        limit = _limit_on_holds(in_force or entry.copy, value)
        merged = merge(value, holds, self._rules(entry), limit)
        if merged.ended:
            stored = replace(stored, revision=stored.revision + 1)
        return Update(copy=self._merged_copy(entry, merged, stored, edition.at), ended=merged.ended)

    def carry_over(self, entry: CacheEntry, old: Copy, *, is_read_alike: bool) -> Update:
        """Return an earlier configuration's copy, under the settings that the entry has now."""
        old = self.by_todays_clock(old)
        if not is_read_alike:
            return self.restore(entry, Edition.of(old), old=None, in_force=old)
        rules = self._rules(entry)
        ends = [rules.end_of(hold, edition_is_empty=old.value.is_empty)[0] for hold in old.holds]
        copy = self._dated(entry, old.value, old.stored, old.confirmed_at)
        hold_ends = tuple(map(self._clock.to_moment, ends))
        return Update(copy=replace(copy, holds=old.holds, hold_ends=hold_ends))

    def without_due_holds(self, entry: CacheEntry, old: Copy) -> Update:
        """Return a copy without the holds that have gone through since it was made."""
        old = self.by_todays_clock(old)
        return self.restore(entry, Edition.of(old), old)

    def by_todays_clock(self, copy: Copy) -> Copy:
        """Return a copy with its dates put right, if the time of day was set since it was made."""
        step = self._clock.to_wall_time(copy.confirmed_at) - copy.stored.confirmed
        if abs(step) < SKEW:
            return copy
        holds = tuple(replace(hold, since=hold.since + step) for hold in copy.holds)
        stored = replace(
            copy.stored,
            confirmed=copy.stored.confirmed + step,
            fetched_in_full=copy.stored.fetched_in_full + step,
            packed_holds=pack_holds(holds),
        )
        return replace(copy, stored=stored, holds=holds)

    def _is_comparable(self, old: Copy, edition: Edition) -> bool:
        """A copy from under another CA or template says nothing of what the edition has lost."""
        is_read_alike = old.stored.settings.reading == edition.stored.settings.reading
        return is_read_alike and self._clock.now() < old.usable_until

    def _continued(self, stored: StoredCopy, old: Copy | None, *, has_holds: bool) -> StoredCopy:
        """Return a new edition's stored form, with what it takes over from the old copy."""
        if old is None:
            return stored
        history_start = stored.history_start
        if self._clock.now() < old.usable_until:
            history_start = min(history_start, old.stored.history_start)
        return replace(
            stored,
            history_start=history_start,
            revision=max(stored.revision, old.stored.revision) + 1,
            last_change=stored.last_change or old.stored.last_change,
            accepted=old.stored.accepted,
            packed_holds=b"",
            has_private_holds=has_holds and old.stored.is_private,
            is_first_hand=stored.is_first_hand and (old.stored.is_first_hand or not has_holds),
        )

    def _rules(self, entry: CacheEntry) -> HoldRules:
        branch = self._env.branch(entry.key.source)
        max_loss = branch.settings.max_loss if branch else None
        return HoldRules(
            max_loss=self._config.max_loss if max_loss is None else max_loss,
            duration=self._config.hold,
            accepted=self._config.accept,
            wall_time=self._clock.wall_time(),
        )

    def _verified(self, entry: CacheEntry, hold: Hold) -> Hold:
        """Return the part of a stored hold that a pinned key vouches for, or one that has ended."""
        try:
            earlier = entry.fetcher.parse(Download(zlib.decompress(hold.signed_edition)), None)
        except (FetchError, zlib.error):
            return replace(hold, signature_ends=0)
        known = wider_retirements(earlier, hold.entries)
        signed = replace(hold, prefixes=earlier.head.prefixes, known_retirements=known)
        return replace(only_in(earlier, signed), signature_ends=earlier.signature.expires)

    def _merged_copy(
        self, entry: CacheEntry, merged: Merged, stored: StoredCopy, at: float
    ) -> Copy:
        stored = replace(stored, packed_holds=pack_holds(merged.holds))
        if merged.ended:
            last_ended, _ = merged.ended[-1]
            stored = replace(stored, accepted=last_ended.id)
        copy = self._dated(entry, merged.registry, stored, at)
        ends = tuple(map(self._clock.to_moment, merged.ends))
        return replace(copy, holds=merged.holds, hold_ends=ends)

    def _redated(self, entry: CacheEntry, old: Copy, stored: StoredCopy, at: float) -> Copy:
        copy = self._dated(entry, old.value, stored, at)
        return replace(copy, holds=old.holds, hold_ends=old.hold_ends)

    def _dated(self, entry: CacheEntry, value: Any, stored: StoredCopy, at: float) -> Copy:
        return dated(entry, value, stored, at=at, config=self._config, clock=self._clock)


def _limit_on_holds(in_force: Copy | None, edition: Registry) -> Registry | None:
    """Whoever writes to the store must not bring back what a signed source has removed."""
    return in_force.value if in_force and edition.signature else None
