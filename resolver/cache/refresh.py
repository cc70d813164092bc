"""Gets an entry a newer copy. Start at `Refresher.refresh`."""

import zlib
from collections.abc import Callable
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from resolver.cache import events
from resolver.cache.backoff import ExpiredMirrorError
from resolver.cache.copies import Copy, StoredCopy, compress
from resolver.cache.editions import Edition, Editions, Update
from resolver.cache.entry import CacheEntry
from resolver.cache.memory import DocumentMemory, NoRoomError
from resolver.cache.signatures import SKEW, check_expiry
from resolver.cache.storage import CopyStorage
from resolver.net.transport import FetchError
from resolver.sources.base import Environment
from resolver.sources.fetcher import Download, NotModified
from resolver.telemetry.log import log
from resolver.text.dates import DAY

_UNUSABLE = (FetchError, zlib.error, msgspec.DecodeError)
"""What a stored copy can raise if it is forged, damaged, or no longer fits the settings."""


class Refresher:
    """Makes copies, saves them, and hands them to the cache to install."""

    def __init__(
        self, env: Environment, memory: DocumentMemory, install: Callable[[CacheEntry, Copy], None]
    ) -> None:
        self._clock = env.clock
        self._metrics = env.metrics
        self._memory = memory
        self._install = install
        self._editions = Editions(env)
        self._storage = CopyStorage(env)

    async def refresh(self, entry: CacheEntry) -> None:
        """End with a fresh copy installed, or raise `FetchError`.

        If another worker has stored one, that will do. Otherwise:

        1. Fetch the source's edition.
        2. Verify it: parse it, and check its signature.
        3. Merge it with the old copy, which holds a large loss.
        4. Save the result, so that a kill cannot take back an answer.
        5. Install it.
        """
        if await self._store_has_enough(entry):
            return
        async with entry.policy.turn_to_fetch(entry):
            if entry.policy.is_document and await self._store_has_enough(entry):
                return  # Whoever had the turn before us has fetched it.
            started = self._clock.wall_time()
            edition = await self._fetch(entry, started)
            if entry.policy.is_document:
                await self._catch_up(entry, edition.stored)  # The store may have come back.
            async with entry.lock:
                old = entry.copy
                if old is not None and self._was_fetched_after(old, started):
                    return  # Our reply was slow, and another replica has a later one.
                update = await self._verify_and_merge(entry, edition, old)
                if update.copy.signature is not None:
                    check_expiry(update.copy.signature, self._clock.wall_time())
                await self._save_and_install(entry, update)
        events.fetched(entry, update, old, self._metrics, self._clock.now())
        if edition.stored.compressed.expired_for is not None:
            raise ExpiredMirrorError

    async def end_holds(self, entry: CacheEntry) -> None:
        """Let the holds that are due go through, without asking the source."""
        async with entry.lock:
            if (old := entry.copy) is not None:
                update = await entry.policy.run(
                    lambda: self._editions.without_due_holds(entry, old)
                )
                copy = update.copy.expired(old.fresh_until)
                await self._save_and_install(entry, replace(update, copy=copy))

    async def refill(self, entry: CacheEntry) -> None:
        """Write an entry's copy back, unless the store has it already or has a better one."""
        with suppress(NoRoomError):
            found = await self._catch_up(entry)
            async with entry.lock:
                copy = entry.copy
                if copy is None or any(self._lead(stored, copy) >= 0 for stored in found):
                    return
                await self._storage.save(entry, self._editions.by_todays_clock(copy))

    async def inherit(self, entry: CacheEntry, theirs: CacheEntry) -> None:
        """Take over the copy of an earlier configuration's entry, if it can still be used."""
        if (old := theirs.copy) is None:
            return
        is_read_alike = entry.fetcher.options == theirs.fetcher.options
        with suppress(*_UNUSABLE):
            update = await entry.policy.run(
                lambda: self._editions.carry_over(entry, old, is_read_alike=is_read_alike)
            )
            self._reserve(entry, update.copy)
            entry.copy = update.copy
            events.updated(entry, update, self._metrics)

    # The source.

    async def _fetch(self, entry: CacheEntry, started: float) -> Edition:
        log.debug("fetch_started", **entry.subject)
        old = entry.copy
        result = await entry.fetcher.fetch(self._validators(entry))
        now = self._clock.now()
        wall_time = self._clock.wall_time()
        if isinstance(result, NotModified):
            assert old is not None
            sent = replace(old.stored.compressed, expired_for=result.expired_for)
            if result.max_age is not None:
                sent = replace(sent, max_age=result.max_age)
            return Edition(stored=replace(old.stored, confirmed=wall_time, compressed=sent), at=now)
        stored = StoredCopy(
            confirmed=wall_time,
            compressed=await entry.policy.run(lambda: compress(result)),
            settings=entry.settings,
            fetched_in_full=started,
            history_start=wall_time,
            is_first_hand=True,
        )
        return Edition(stored=stored, at=now, download=result)

    def _validators(self, entry: CacheEntry) -> Download | None:
        """Return the old download, without its validators if the fetch must be in full."""
        if entry.copy is None:
            return None
        stored = entry.copy.stored
        sent = stored.compressed
        # A file that is restored with its old date is never "modified since".
        is_date_too_old = not sent.etag and self._clock.wall_time() >= stored.fetched_in_full + DAY
        is_ours = stored.settings == entry.settings and entry.may_sign(stored)
        if is_ours and not is_date_too_old and entry.full_fetch_wanted is None:
            return sent
        return replace(sent, etag=None, last_modified=None)

    def _was_fetched_after(self, copy: Copy, date: float) -> bool:
        is_fresh = self._clock.now() < copy.fresh_until
        return is_fresh and date < copy.stored.fetched_in_full <= self._clock.wall_time()

    async def _verify_and_merge(
        self, entry: CacheEntry, edition: Edition, old: Copy | None
    ) -> Update:
        editions = self._editions
        if old is not None and editions.is_unchanged(old, edition):
            return editions.confirm(entry, old, edition)
        value = await entry.policy.run(lambda: editions.verify(entry, edition, old))
        starts = await self._storage.hold_starts(entry) if entry.policy.is_document else {}
        if entry.copy is not None:
            starts |= {hold.id: hold.since for hold in entry.copy.holds}
        return await entry.policy.run(lambda: editions.decide(entry, edition, value, old, starts))

    async def _save_and_install(self, entry: CacheEntry, update: Update) -> None:
        self._reserve(entry, update.copy)
        await self._storage.save(entry, update.copy)
        self._install(entry, update.copy)
        events.updated(entry, update, self._metrics)

    def _reserve(self, entry: CacheEntry, copy: Copy) -> None:
        """Find room for a document. Raises `NoRoomError`."""
        if entry.policy.is_document:
            self._memory.reserve(entry, copy.size, self._clock.now())

    # What other workers and replicas have stored.

    async def _store_has_enough(self, entry: CacheEntry) -> bool:
        """Catch up with the store, and return whether that has brought a fresh copy."""
        old = entry.copy
        await self._catch_up(entry)
        copy = entry.copy
        if copy is None or copy is old or not entry.policy.shares_fetches:
            return False
        if old is not None and copy.stored.confirmed == old.stored.confirmed:
            return False
        wanted = entry.full_fetch_wanted
        fetched = copy.stored.fetched_in_full
        is_recent_enough = wanted is None or wanted <= fetched <= self._clock.wall_time()
        return is_recent_enough and self._clock.now() < copy.fresh_until

    async def _catch_up(
        self, entry: CacheEntry, just_fetched: StoredCopy | None = None
    ) -> list[StoredCopy]:
        """Take in whatever the store knows beyond our copy, and return what it has."""
        found = await self._storage.load(entry)
        for stored in [*self._under_other_keys(entry), *found]:
            async with entry.lock:
                if self._may_adopt(entry, stored, just_fetched):
                    await self._adopt(entry, stored)
        return found

    def _under_other_keys(self, entry: CacheEntry) -> list[StoredCopy]:
        """Return our newest copy of a signed document from when other keys were pinned for it."""
        if entry.copy is not None or not entry.key.source.keys:
            return []
        entries = self._memory.entries.values()
        same_source = (each for each in entries if each.storage_key == entry.storage_key)
        copies = [each.copy for each in same_source if each.copy is not None]
        copies.sort(key=lambda copy: copy.signature.issued if copy.signature else 0)
        return [copies[-1].stored] if copies else []

    def _may_adopt(
        self, entry: CacheEntry, stored: StoredCopy, just_fetched: StoredCopy | None
    ) -> bool:
        if entry.copy is None:
            return True
        ours = entry.copy.stored
        reading = entry.settings.reading
        if ours.settings.reading == reading and stored.settings.reading != reading:
            return False  # It is from a replica with another CA or template.
        if entry.may_sign(ours) and not entry.may_sign(stored):
            return False
        return entry.policy.may_adopt(stored, just_fetched or ours)

    async def _adopt(self, entry: CacheEntry, stored: StoredCopy) -> None:
        try:
            update = await self._reconcile(entry, stored)
        except _UNUSABLE:
            return
        if update is None:
            return
        copy = update.copy
        if not self._may_be_fresh(entry, stored):
            copy = copy.expired(entry.copy.fresh_until if entry.copy else self._clock.now())
        self._reserve(entry, copy)
        if copy.stored.revision != stored.revision:
            await self._storage.save(entry, copy)
        self._install(entry, copy)
        events.updated(entry, update, self._metrics)
        events.done(entry, "stored", self._metrics, self._clock.now())

    def _may_be_fresh(self, entry: CacheEntry, stored: StoredCopy) -> bool:
        """Not if a clock has stepped, a file may have changed, or a seal is missing."""
        if not entry.policy.is_document and stored.fetched_in_full < (entry.full_fetch_wanted or 0):
            return False  # Unlike a document, a reply has no background refresh to replace it.
        is_shared = entry.policy.shares_fetches
        return is_shared and entry.may_sign(stored) and not self._is_from_the_future(stored)

    async def _reconcile(self, entry: CacheEntry, stored: StoredCopy) -> Update | None:
        """Return the copy that ours and a stored one make together, or None if that is ours.

        The newer one wins, with the holds that were decided for it. But if it was decided without
        knowledge of the other one, then it is now compared with that.
        """
        ours = entry.copy
        at = min(self._clock.to_moment(stored.confirmed), self._clock.now())
        theirs = Edition(stored=stored, at=at)
        restore = self._editions.restore
        if ours is not None and self._lead(stored, ours) <= 0:
            if not self._knows_more(stored, ours):
                return None
            senior = await entry.policy.run(lambda: restore(entry, theirs, old=None))
            return await self._verify_and_merge(entry, Edition.of(ours), senior.copy)
        if ours is not None and stored.history_start > ours.stored.history_start:
            return await self._verify_and_merge(entry, theirs, ours)
        return await entry.policy.run(lambda: restore(entry, theirs, ours))

    def _knows_more(self, older: StoredCopy, ours: Copy) -> bool:
        """Whether a stored copy has a longer history than ours, or a hold that we have missed."""
        if older.history_start < ours.stored.history_start:
            return True
        has_other_holds = older.packed_holds not in (b"", ours.stored.packed_holds)
        return has_other_holds and older.confirmed < ours.stored.confirmed

    def _lead(self, stored: StoredCopy, copy: Copy) -> float:
        """Return a positive number if a stored copy is newer than ours, and zero if it is ours."""
        if stored.confirmed == copy.stored.confirmed:
            return stored.revision - copy.stored.revision
        if self._is_from_the_future(stored):
            return -1
        return self._clock.to_moment(stored.confirmed) - copy.confirmed_at

    def _is_from_the_future(self, stored: StoredCopy) -> bool:
        return stored.confirmed > self._clock.wall_time() + SKEW
