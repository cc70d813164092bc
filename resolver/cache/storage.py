"""Reads and writes copies in the store, in our format and in the released one.

Format 2 is keyed by a source's branch and location, so a copy outlives a change of settings, and it
carries the holds. Format 1 is keyed by the settings too, and has no place for a hold. We keep
writing it while nothing is held, for replicas of an earlier release and for a rollback.
"""

import hmac
import zlib
from contextlib import suppress

import msgspec
from msgspec import Struct
from msgspec.structs import asdict, replace

from resolver.cache.copies import Copy, StoredCopy, StoredResponse
from resolver.cache.entry import CacheEntry
from resolver.cache.signatures import KEPT_FOR
from resolver.registry.holds import Hold
from resolver.sources.base import Environment
from resolver.store.guarded import GuardedStore
from resolver.text.dates import Date

_SEAL_BYTES = 32
_DAMAGE = (msgspec.DecodeError, ValueError, TypeError)


class _HoldNote(Struct):
    """How `38e575d` stores the start of a hold."""

    id: str
    since: Date


class CopyStorage:
    """The store, as the cache uses it. A value that is damaged counts as absent."""

    def __init__(self, env: Environment) -> None:
        self._store = env.store
        self._clock = env.clock

    async def load(self, entry: CacheEntry) -> list[StoredCopy]:
        """Return the entry's stored copy, and after it any that an earlier release has left."""
        if not entry.fetcher.storable:
            return []
        ours = _decode(await self._store.get(entry.storage_key), _secret(entry, entry.storage_key))
        if ours is not None and entry.copy is not None:
            return [ours]
        released = _from_format_1(await self._store.get(entry.fetcher.key), entry)
        if released is None or (ours is not None and released.confirmed <= ours.confirmed):
            return [ours] if ours else []
        return [ours, released] if ours else [released]

    async def save(self, entry: CacheEntry, copy: Copy) -> None:
        """Write a copy, or remove the stored one if this one may not be kept."""
        fetcher = entry.fetcher
        section = entry.policy.section
        stored = copy.stored
        life = copy.usable_until - self._clock.now() + (KEPT_FOR if copy.signature else 0)
        if not fetcher.storable:
            return
        if life <= 0 or stored.compressed.no_store:
            if entry.copy is not None:  # What it replaces must not come back from the store.
                await self._store.put(entry.storage_key, b"", 0, section)
                await self._store.put(fetcher.key, b"", 0, section)
            return
        value = _encode(stored, _secret(entry, entry.storage_key))
        await self._store.put(entry.storage_key, value, life, section)
        if _fits_format_1(entry, copy):
            value = _to_format_1(stored, _secret(entry, fetcher.key))
            await self._store.put(fetcher.key, value, life, section)
        if entry.policy.is_document:
            await self._note_hold(entry, copy, life)

    async def hold_starts(self, entry: CacheEntry) -> dict[str, float]:
        """Return, by its id, the start of a hold that a replica of `38e575d` may have begun."""
        with suppress(*_DAMAGE):
            value = await self._store.peek(_note_key(entry))
            note = msgspec.json.decode(value or b"", type=_HoldNote)
            return {note.id: note.since}
        return {}

    async def _note_hold(self, entry: CacheEntry, copy: Copy, life: float) -> None:
        """Leave the start of the oldest hold where `38e575d` looks for it."""
        old = await self._store.peek(_note_key(entry))
        new = None
        if copy.holds:
            new = msgspec.json.encode(_HoldNote(copy.holds[0].id, copy.holds[0].since))
        if new != old:
            await self._store.swap(_note_key(entry), old, new, life)


async def stored_holds(store: GuardedStore, entry: CacheEntry) -> tuple[Hold, ...]:
    """Return the holds that the store has for an entry's source, to be shown and not applied."""
    stored = _decode(await store.get(entry.storage_key), secret=None)
    with suppress(zlib.error, *_DAMAGE):
        return stored.holds() if stored else ()
    return ()


def _decode(value: bytes | None, secret: bytes | None) -> StoredCopy | None:
    """Read a value of format 2. It stays first-hand only if it was sealed with this secret."""
    try:
        stored = msgspec.msgpack.decode(value or b"", type=StoredCopy)
    except _DAMAGE:
        return None
    unsealed = replace(stored, seal=b"")
    if secret and hmac.compare_digest(stored.seal, _seal(msgspec.msgpack.encode(unsealed), secret)):
        return unsealed
    return replace(unsealed, is_first_hand=False)


def _encode(stored: StoredCopy, secret: bytes | None) -> bytes:
    value = msgspec.msgpack.encode(stored)
    if secret is None:
        return value
    return msgspec.msgpack.encode(replace(stored, seal=_seal(value, secret)))


def _fits_format_1(entry: CacheEntry, copy: Copy) -> bool:
    """Whether an earlier release, which knows only the download, would be right to trust it."""
    stored = copy.stored
    if copy.holds or stored.compressed.expired_for is not None:
        return False
    return stored.settings == entry.settings and entry.may_sign(stored)


def _to_format_1(stored: StoredCopy, secret: bytes | None) -> bytes:
    fields = {name: getattr(stored, name) for name in StoredResponse.__struct_fields__}
    value = msgspec.msgpack.encode(StoredResponse(**fields))
    return value + _seal(value, secret) if secret else value


def _from_format_1(value: bytes | None, entry: CacheEntry) -> StoredCopy | None:
    """Migrate a value. It was found under a key that holds our settings, so it has those."""
    secret = _secret(entry, entry.fetcher.key)
    if value and secret:
        seal = value[-_SEAL_BYTES:]
        value = value[:-_SEAL_BYTES]
        if not hmac.compare_digest(seal, _seal(value, secret)):
            return None
    try:
        response = msgspec.msgpack.decode(value or b"", type=StoredResponse)
    except _DAMAGE:
        return None
    return StoredCopy(
        **asdict(response),
        settings=entry.settings,
        fetched_in_full=response.confirmed,
        history_start=response.confirmed,
        is_first_hand=secret is not None,
    )


def _secret(entry: CacheEntry, key: str) -> bytes | None:
    """Return what seals the value under one key, so that it cannot be moved to another."""
    return entry.fetcher.secret and entry.fetcher.secret + key.encode()


def _seal(value: bytes, secret: bytes) -> bytes:
    return hmac.digest(secret, value, "sha256")


def _note_key(entry: CacheEntry) -> str:
    return f"held:{entry.fetcher.key}{entry.key.source.branch}"
