"""Who gets which copy, who waits, and what is refreshed in the background."""

import asyncio
from collections.abc import Callable, Hashable
from contextlib import suppress
from operator import attrgetter
from typing import Any, Generic, TypeVar

import cachetools
from cachetools import LRUCache
from msgspec.structs import replace

from resolver.cache.refresh import Refresher
from resolver.cache.slot import Copy, OfflineError, Service, ServiceDownError, Slot, Visit, Wait
from resolver.config import Config
from resolver.config.model import MIB
from resolver.net.transport import FetchError
from resolver.sources.feed import Feed
from resolver.store.guarded import GuardedStore
from resolver.telemetry.log import describe, log
from resolver.telemetry.metrics import FeedKind, Meters
from resolver.walk.lookup import Held, Missing

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

_IDLE = 3600
"""A failing source is no longer retried this long after it was last needed and last fresh."""
_MOST_IN_FLIGHT = 12_000


class Cache(Generic[K]):
    def __init__(
        self,
        config: Config,
        store: GuardedStore,
        clock: Callable[[], float],
        meters: Meters,
        feed_for: Callable[[K], Feed[Any]],
        on_change: Callable[[], None],
    ) -> None:
        """`on_change` is called when answers made from a document may no longer hold."""
        self._config, self._clock, self._meters = config.cache, clock, meters
        self._feed_for, self._on_change = feed_for, on_change
        self._refresher = Refresher(config, store, clock, meters, self._install)
        size = attrgetter("size")
        # Apart, so that a flood of distinct names cannot push out the registries.
        self._documents = LRUCache[Any, Slot[Any]](config.cache.document_memory_mib * MIB, size)
        self._answers = LRUCache[Any, Slot[Any]](config.cache.answer_memory_mib * MIB // 3, size)
        self.services: dict[str, Service] = {}
        self._running: dict[Hashable, Slot[Any]] = {}

    def documents(self) -> list[Slot[Any]]:
        return _slots(self._documents)

    def in_flight(self, kind: FeedKind) -> int:
        return sum(slot.feed.kind == kind for slot in self._running.values())

    def slot(self, ident: K, visit: Visit) -> Slot[Any]:
        return (
            visit.awaited.get(ident)
            or self._documents.get(ident)
            or self._answers.get(ident)
            or self._running.get(ident)
            or self._new_slot(ident)
        )

    def get(self, slot: Slot[T], visit: Visit) -> Held[T] | Missing | Wait:
        """Never waits itself. If a fetch is needed, it is under way when this returns."""
        now, copy, health, label = self._clock(), slot.copy, slot.health, slot.feed.label
        if visit.fetches:
            slot.used, slot.wanted = now, True
            if slot.service is not None:
                slot.service.used = now
        just_tried = slot.task is None and slot.ident in visit.awaited
        if copy and (now < copy.fresh_until or (just_tried and not health.failures)):
            # A glance is no use of the copy, so nothing made from it may be reused by a request.
            until = copy.fresh_until if visit.fetches else 0
            return Held(copy.reading.value, label, copy.as_of, True, until)
        usable = copy is not None and now < copy.usable_until
        # Documents are retried in the background, and single names when they are asked again.
        failing = health.failures and (just_tried or not slot.service or now < health.retry_at)
        if not failing and visit.fetches:
            if len(self._running) >= _MOST_IN_FLIGHT and slot.service and not slot.task:
                failing = True
            else:
                self._start(slot)
                brief = usable or bool(slot.service and slot.service.health.failures)
                # A refresh that has already taken `stale_wait` is not worth anyone's wait.
                hopeful = visit.patient and now - slot.started <= self._config.stale_wait
                if visit.waits and (hopeful or not brief):
                    visit.awaited[slot.ident] = slot
                    return Wait(slot.news(), brief)
        if copy and usable:
            return Held(copy.reading.value, label, copy.as_of, False, 0)
        if failing:
            reason = health.error or "too many fetches are queued"
            return Missing(label, reason, health.retry_at, health.offline)
        return Missing(label, "it has not answered yet")

    async def maintain(self) -> None:
        """Start the refreshes and retries that are due."""
        slots = self.documents()
        files = [slot for slot in slots if slot.feed.kind == "file" and slot.task is None]
        if files:
            for slot in await asyncio.to_thread(lambda: [s for s in files if s.feed.has_changed()]):
                self._start(slot)
        now = self._clock()
        for slot in slots:
            copy, health, is_file = slot.copy, slot.health, slot.feed.kind == "file"
            if not health.failures:
                if copy and now >= copy.refresh_at and (slot.wanted or is_file):
                    self._start(slot)
            elif not is_file and now > max(slot.used, copy.fresh_until if copy else 0) + _IDLE:
                health.recover()
            elif now >= health.retry_at:
                self._start(slot)
        for service in self.services.values():
            if now > service.used + _IDLE:
                service.health.recover()

    async def refill_store(self) -> None:
        """Write back the documents that the store lacks or has older."""
        for slot in self.documents():
            if slot.copy and slot.feed.storable:
                stored = await self._refresher.stored(slot)
                if stored is None or stored.confirmed < slot.copy.saved.confirmed:
                    await self._refresher.save(slot, slot.copy)

    async def inherit(self, old: "Cache[K]", still_wanted: Callable[[K], bool]) -> None:
        """Take over the copies that were fetched under the trust settings that still hold."""
        for count, theirs in enumerate([*old.documents(), *_slots(old._answers)]):
            if not still_wanted(theirs.ident):
                continue
            with suppress(FetchError):
                slot, copy = self._new_slot(theirs.ident), theirs.copy
                if copy is None or slot.feed.key != theirs.feed.key:
                    continue
                slot.feed.prefixes |= theirs.feed.prefixes
                if slot.feed.options == theirs.feed.options:
                    slot.copy = self._refresher.dated(slot, copy.reading, copy.saved)
                else:
                    slot.copy = await self._refresher.copy_of(slot, copy.saved)
                if theirs.health.failures and not theirs.health.offline:
                    slot.health = replace(theirs.health, retry_at=0)
                    slot.copy = replace(slot.copy, fresh_until=copy.fresh_until)
                slot.used, slot.wanted = theirs.used, theirs.wanted
                self._keep(slot)
            if count % 100 == 99:
                await asyncio.sleep(0)

    async def settle(self, files_only: bool = False) -> None:
        """Wait until nothing is being fetched."""
        while tasks := [
            slot.task
            for slot in self._running.values()
            if slot.task and (slot.feed.kind == "file" or not files_only)
        ]:
            await asyncio.wait(tasks)

    async def close(self) -> None:
        tasks = [slot.task for slot in self._running.values() if slot.task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self._refresher.close()

    def _new_slot(self, ident: K) -> Slot[Any]:
        feed = self._feed_for(ident)
        service = None
        if feed.by_name:
            service = self.services.setdefault(feed.service or feed.label, Service(feed))
            service.prefixes |= feed.prefixes
        return Slot(ident, feed, service)

    def _start(self, slot: Slot[Any]) -> None:
        if slot.task is None:
            self._running[slot.ident], slot.started = slot, self._clock()
            slot.task = asyncio.create_task(self._run(slot))

    async def _run(self, slot: Slot[Any]) -> None:
        try:
            await self._refresher.refresh(slot)
        except FetchError as error:
            self._failed(slot, error)
        except Exception as error:  # A fault of ours must cost only this source.
            log.error("internal_error", source=slot.feed.label, **describe(error))
            self._failed(slot, FetchError("it could not be processed", outage=False))
        else:
            self._succeeded(slot)
        finally:
            slot.task = None
            self._running.pop(slot.ident, None)
            self._keep(slot)
            slot.announce()

    def _install(self, slot: Slot[Any], copy: Copy[Any]) -> None:
        # Even a copy that is only confirmed is a change: records show its date, and the next use
        # must reach `get` to mark it as wanted again.
        slot.copy, slot.wanted = copy, False
        if not slot.feed.by_name:
            self._on_change()
        slot.announce()

    def _succeeded(self, slot: Slot[Any]) -> None:
        if slot.health.error and not slot.service:
            log.info("source_recovered", source=slot.feed.label)
        slot.health.recover()

    def _failed(self, slot: Slot[Any], error: FetchError) -> None:
        now, feed = self._clock(), slot.feed
        if isinstance(error, ServiceDownError):
            slot.health.recover()
        slot.health.fail(error, now, self._config.min_ttl)
        if isinstance(error, OfflineError | ServiceDownError):
            return
        self._meters.fetched(feed.kind, "failed")
        if feed.kind == "file" and slot.copy and now < slot.copy.fresh_until:
            # The file has changed, so our copy is known to be out of date.
            slot.copy = replace(slot.copy, fresh_until=now)
            self._on_change()
        if not slot.service:
            prefixes = sorted(feed.prefixes)
            log.warning("fetch_failed", source=feed.label, prefixes=prefixes, error=str(error))

    def _keep(self, slot: Slot[Any]) -> None:
        """Put the slot in memory at its present size, unless it holds what must not be kept."""
        shelf = self._answers if slot.feed.by_name else self._documents
        no_store = slot.copy is not None and slot.copy.saved.packed.no_store
        if no_store or slot.size > shelf.maxsize:
            shelf.pop(slot.ident, None)
        else:
            shelf[slot.ident] = slot


def _slots(shelf: LRUCache[Any, Slot[Any]]) -> list[Slot[Any]]:
    """`values()` would count as a use of each, and so undo the order of eviction."""
    return [cachetools.Cache.__getitem__(shelf, ident) for ident in shelf]
