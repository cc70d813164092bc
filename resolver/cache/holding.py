"""Holding back a new copy that has lost too much, until someone or enough time confirms it."""

from contextlib import suppress

import msgspec
from msgspec import Struct

from resolver.cache.entry import CacheEntry, Loss
from resolver.net.transport import FetchError
from resolver.registry.changes import Difference
from resolver.sources.base import Environment
from resolver.telemetry.log import log


class HeldError(FetchError):
    """The last good copy carries on, as after any failed fetch."""

    shared = False  # Each worker sees the loss for itself, so that each can report it.


class _Note(Struct):
    """In the store, so that a restart or another replica does not start the wait anew."""

    id: str
    since: float


class LossGuard:
    """Decides whether a change goes through."""

    def __init__(self, env: Environment) -> None:
        self._env, self._config = env, env.config.cache

    async def review(self, entry: CacheEntry, change: Difference, may_be_cut: bool) -> str | None:
        """Raises `HeldError`, or gives the id of a loss that is no longer held.

        If the download may be cut short, any loss at all is suspect.
        """
        branch = self._env.branch(entry.key.source)
        max_loss = branch.settings.max_loss if branch else None
        max_loss = self._config.max_loss if max_loss is None else max_loss
        if not (change.is_drastic(max_loss) or (may_be_cut and change.removed and max_loss < 1)):
            return None
        id, lost, known = change.id, len(change.removed), entry.loss
        is_news = known is None or known.id != id
        if known is None or is_news:
            entry.loss = known = Loss(id, lost, await self._since(entry, id))
        if id in self._config.accept or self._env.clock.now() >= known.since + self._config.hold:
            log.warning("change_accepted", **entry.subject, id=id, lost=lost)
            return id
        if is_news:
            log.warning("change_held", **entry.subject, id=id, lost=lost, of=change.before)
        raise HeldError(
            f"{lost:,} of {change.before:,} items have vanished, so the change is held back; "
            f'if it is meant, add "{id}" to cache.accept'
        )

    async def release(self, entry: CacheEntry) -> None:
        """The source has a good copy again, so the next loss starts a new wait."""
        entry.loss, store, key = None, self._env.store, _key(entry)
        if (old := await store.peek(key)) is not None:
            await store.swap(key, old, None, 1)

    async def _since(self, entry: CacheEntry, id: str) -> float:
        store, clock, key = self._env.store, self._env.clock, _key(entry)
        old = await store.peek(key)
        with suppress(msgspec.DecodeError):
            if (note := msgspec.json.decode(old or b"", type=_Note)).id == id:
                return min(clock.moment(note.since), clock.now())
        new = msgspec.json.encode(_Note(id, clock.today()))
        await store.swap(key, old, new, self._config.hold + self._config.max_stale)
        return clock.now()


def _key(entry: CacheEntry) -> str:
    return f"held:{entry.fetcher.key}{entry.key.source.branch}"
