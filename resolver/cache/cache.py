"""Who gets which copy, who waits, and what is refreshed in the background."""

import asyncio
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from operator import attrgetter
from typing import Any

import cachetools
from cachetools import LRUCache
from msgspec.structs import replace

from resolver.cache.backoff import CircuitBreaker, CircuitOpenError, OfflineError
from resolver.cache.copies import Copy
from resolver.cache.decision import decide
from resolver.cache.entry import CacheEntry
from resolver.cache.holding import HeldError
from resolver.cache.memory import RECOUNT, DocumentMemory
from resolver.cache.refresh import Refresher
from resolver.net.transport import FetchError
from resolver.sources.base import Environment
from resolver.sources.fetcher import CacheKey, cancel_all
from resolver.telemetry.log import debugging, describe, log
from resolver.walk.lookup import Lookup, Pending, RequestContext, Unavailable

_IDLE = 3600
"""A failing source is no longer retried this long after it was last needed and last fresh."""
_MOST_IN_FLIGHT = 12_000


class Cache:
    """The copies in memory. Each is fetched once, however many requests wait for it."""

    def __init__(self, env: Environment, on_change: Callable[[], None]) -> None:
        """`on_change` is called when answers made from a document may no longer hold."""
        self._env, self._config, self._clock = env, env.config.cache, env.clock
        self._on_change = on_change
        self._epoch, self._counted = env.clock.date(0), env.clock.now()
        # Apart, so that a flood of distinct names cannot push out the registries.
        self._documents = DocumentMemory(self._config.document_memory_mib, on_change)
        self._replies = LRUCache[CacheKey, CacheEntry](self._config.reply_bytes, attrgetter("size"))
        self._refresher = Refresher(env, self._documents, self._install)
        self.breakers: dict[str, CircuitBreaker] = {}
        self._running: dict[Hashable, CacheEntry] = {}

    def documents(self) -> list[CacheEntry]:
        """The entries of whole documents."""
        return list(self._documents.entries.values())

    def in_flight(self, kind: str) -> int:
        """How many fetches of this kind are under way."""
        return sum(entry.fetcher.kind == kind for entry in self._running.values())

    def entry(self, key: CacheKey, context: RequestContext) -> CacheEntry:
        """The entry for a key, which is new and empty if the key is not known."""
        return (
            context.awaited.get(key)
            or self._documents.entries.get(key)
            or self._replies.get(key)
            or self._running.get(key)
            or self._new_entry(key)
        )

    def get(self, entry: CacheEntry, context: RequestContext) -> Lookup[Any]:
        """Never waits itself. If a fetch is needed, it is under way when this returns."""
        now, moment, backoff = self._clock.now(), time.monotonic(), entry.backoff
        just_tried = entry.task is None and entry.key in context.awaited
        copy = entry.copy_state(now, just_fetched=just_tried and not backoff.failures)
        if entry.is_unread and moment < context.deadline:
            copy = "none"
        crowded = entry.breaker and not entry.task and len(self._running) >= _MOST_IN_FLIGHT
        source = "failing" if crowded else entry.source_state(now, just_tried)
        if not context.cache_only:
            entry.touch(now)
            if copy != "fresh" and source != "failing":
                self._start(entry)
        action = decide(
            copy,
            source,
            in_time=moment < context.deadline,
            in_stale_wait=moment < (context.stale_deadline or context.deadline)
            and now - entry.started <= context.stale_wait,
        )
        if debugging() and context.deadline:  # Only a request has one.
            log.debug("cache_decision", **entry.subject, copy=copy, state=source, action=action)
        if action in ("wait", "wait briefly"):
            context.awaited[entry.key] = entry
            deadline = context.deadline if action == "wait" else context.brief_deadline(moment)
            return Pending(entry.event(), deadline)
        if action != "fail":
            return entry.hit(action == "serve fresh", reusable=not context.cache_only)
        if source != "failing":
            return Unavailable(entry.fetcher.label, "it has not answered yet")
        reason = backoff.error or "too many fetches are queued"
        return Unavailable(entry.fetcher.label, reason, backoff.retry_at, backoff.offline)

    async def maintain(self) -> None:
        """Start the refreshes and retries that are due."""
        entries = self.documents()
        if files := [entry for entry in entries if entry.fetcher.local and entry.task is None]:
            changed = (entry for entry in files if entry.fetcher.has_changed())
            for entry in await asyncio.to_thread(list[CacheEntry], changed):
                self._start(entry)
        now, epoch = self._clock.now(), self._clock.date(0)
        # After the clock has stepped, dates fall at other moments than kept answers assume.
        if abs(epoch - self._epoch) > 1 or now >= self._counted + RECOUNT:
            self._epoch, self._counted = epoch, now
            self._on_change()
        for entry in entries:
            copy, backoff, is_file = entry.copy, entry.backoff, entry.fetcher.local
            is_void = copy and copy.signature and self._clock.today() >= copy.signature.expires
            if copy and is_void and now < copy.usable_until:
                entry.copy = replace(copy.expired(now), usable_until=now)  # The clock has stepped.
                self._on_change()
            if not backoff.failures:
                if copy and now >= copy.refresh_at and (entry.wanted or is_file):
                    self._start(entry)
            elif now < backoff.retry_at:
                continue
            elif not is_file and now > max(entry.used, copy.fresh_until if copy else 0) + _IDLE:
                backoff.recover()
            else:
                self._start(entry)
        for breaker in self.breakers.values():
            if now > breaker.used + _IDLE:
                breaker.reset()

    async def refill_store(self) -> None:
        """Write back the documents that the store lacks or has older."""
        for entry in self.documents():
            if entry.copy and entry.fetcher.storable:
                await self._refresher.refill(entry)

    async def inherit(self, old: "Cache", new_key: Callable[[CacheKey], CacheKey | None]) -> None:
        """Take over the copies that have a new key, and whose trust settings still hold."""
        documents = sorted(old.documents(), key=lambda entry: not entry.configured)
        # `values()` would count as a use of each, and so undo the order of eviction.
        replies = [cachetools.Cache.__getitem__(old._replies, key) for key in old._replies]
        for count, theirs in enumerate([*documents, *replies]):
            if (key := new_key(theirs.key)) is None:
                continue
            with suppress(FetchError):
                entry, copy = self._new_entry(key), theirs.copy
                if copy is None or entry.fetcher.key != theirs.fetcher.key:
                    continue
                at = copy.confirmed_at
                entry.fetcher.prefixes |= theirs.fetcher.prefixes
                if entry.fetcher.options == theirs.fetcher.options:
                    entry.copy = self._refresher.dated(entry, copy.value, copy.response, at)
                else:
                    entry.copy = await self._refresher.copy_of(entry, copy.response, at)
                if theirs.backoff.failures and not theirs.backoff.offline:
                    entry.backoff = replace(theirs.backoff, retry_at=0)
                    entry.copy = entry.copy.expired(copy.fresh_until)
                entry.used, entry.wanted, entry.loss = theirs.used, theirs.wanted, theirs.loss
                entry.was_tried = True
                self._refresher.reserve(entry, entry.copy)
                self._keep(entry)
            if count % 100 == 99:
                await asyncio.sleep(0)

    async def settle(self, files_only: bool = False) -> None:
        """Wait until nothing is being fetched."""
        while tasks := self._tasks(files_only):
            await asyncio.wait(tasks)

    async def close(self) -> None:
        """End the fetches under way."""
        await cancel_all(self._tasks())
        self._refresher.close()

    def _tasks(self, files_only: bool = False) -> list[asyncio.Task[None]]:
        running = self._running.values()
        return [e.task for e in running if e.task and (e.fetcher.local or not files_only)]

    def _new_entry(self, key: CacheKey) -> CacheEntry:
        fetcher, breaker = self._env.fetcher(key), None
        if fetcher.service:
            breaker = self.breakers.setdefault(fetcher.service, CircuitBreaker(fetcher))
            breaker.prefixes |= fetcher.prefixes
        entry, branch = CacheEntry(key, fetcher, breaker), self._env.branch(key.source)
        entry.configured = branch is not None and branch.source == key.source
        return entry

    def _start(self, entry: CacheEntry) -> None:
        if entry.task is None:
            self._running[entry.key], entry.started = entry, self._clock.now()
            entry.task = asyncio.create_task(self._run(entry))

    async def _run(self, entry: CacheEntry) -> None:
        try:
            await self._refresher.refresh(entry)
        except FetchError as error:
            self._failed(entry, error)
        except Exception as error:  # A fault of ours must cost only this source.
            log.error("internal_error", source=entry.fetcher.label, **describe(error))
            self._failed(entry, FetchError("it could not be processed", blame="us"))
        else:
            if entry.backoff.error and not entry.breaker:
                log.info("source_recovered", **entry.subject)
            entry.backoff.recover()
        finally:
            entry.task, entry.was_tried = None, True
            self._running.pop(entry.key, None)
            self._keep(entry)
            entry.notify()

    def _install(self, entry: CacheEntry, copy: Copy) -> None:
        # Even a copy that is only confirmed is a change: records show its date, and the next use
        # must reach `get` to mark it as wanted again.
        entry.copy, entry.wanted = copy, False
        if not entry.fetcher.service:
            self._on_change()
        entry.notify()

    def _failed(self, entry: CacheEntry, error: FetchError) -> None:
        now, fetcher = self._clock.now(), entry.fetcher
        if isinstance(error, CircuitOpenError):
            entry.backoff.recover()
        entry.backoff.fail(error, now, self._config)
        if isinstance(error, OfflineError | CircuitOpenError):
            return
        self._env.metrics.fetched(fetcher.kind, "failed")
        if fetcher.local and entry.copy and now < entry.copy.fresh_until:
            # The file has changed, so our copy is known to be out of date.
            entry.copy = entry.copy.expired(now)
            self._on_change()
        if entry.loss is not None and isinstance(error, HeldError):
            due = entry.loss.since + self._config.hold
            entry.backoff.retry_at = min(entry.backoff.retry_at, due)
        elif not entry.breaker:
            log.warning("fetch_failed", **entry.subject, error=str(error))
        else:  # The breaker tells of an outage once, and not for each name.
            log.debug("fetch_failed", **entry.subject, error=str(error))

    def _keep(self, entry: CacheEntry) -> None:
        """Put the entry in memory at its present size, unless it holds what must not be kept."""
        no_store = entry.copy is not None and entry.copy.response.compressed.no_store
        if not entry.fetcher.service:
            self._documents.keep(entry)
        elif no_store or entry.key.personal or entry.size > self._replies.maxsize:
            self._replies.pop(entry.key, None)
        else:
            self._replies[entry.key] = entry
