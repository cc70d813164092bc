"""The copies in memory: who gets which copy, and who waits."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable
from operator import attrgetter
from typing import Any

import cachetools
from cachetools import LRUCache
from msgspec.structs import replace

from resolver.cache.backoff import CircuitBreaker, CircuitOpenError, OfflineError
from resolver.cache.copies import Copy
from resolver.cache.decision import decide
from resolver.cache.entry import CacheEntry
from resolver.cache.memory import DocumentMemory
from resolver.cache.policies import Policies
from resolver.cache.refresh import Refresher
from resolver.net.transport import FetchError
from resolver.sources.base import Environment
from resolver.sources.fetcher import CacheKey, cancel_all
from resolver.telemetry.log import debugging, describe, log
from resolver.walk.lookup import Lookup, Pending, RequestContext, Unavailable

_MOST_IN_FLIGHT = 12_000

LastRefresh = Callable[[frozenset[str]], float]
"""Gives the date at which an operator last refreshed any of these authorities, or 0."""
_Job = Callable[[CacheEntry], Awaitable[None]]


class Cache:
    """The copies in memory. Each is fetched once, however many requests wait for it."""

    def __init__(self, env: Environment, on_change: Callable[[], None]) -> None:
        """`on_change` is called when answers made from a document may no longer hold."""
        self._env = env
        self._config = env.config.cache
        self._clock = env.clock
        self.on_change = on_change
        self._policies = Policies(env)
        self._reloaded: float | None = None
        """The date of the reload that made this cache. Older copies are fetched again."""
        self._last_refresh: LastRefresh = lambda _: 0
        self.is_closed = False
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
        now = self._clock.now()
        moment = time.monotonic()
        backoff = entry.backoff
        just_tried = entry.task is None and entry.key in context.awaited
        copy = entry.copy_state(now, just_fetched=just_tried and not backoff.failures)
        if entry.is_unread and moment < context.deadline:
            copy = "none"
        crowded = entry.breaker and not entry.task and len(self._running) >= _MOST_IN_FLIGHT
        source = "failing" if crowded else entry.source_state(now, just_tried=just_tried)
        if not context.cache_only:
            entry.touch(now)
            if copy != "fresh" and source != "failing":
                self.start_refresh(entry)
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
            return entry.hit(fresh=action == "serve fresh", reusable=not context.cache_only)
        if source != "failing":
            return Unavailable(entry.fetcher.label, "it has not answered yet")
        reason = backoff.error or "too many fetches are queued"
        return Unavailable(entry.fetcher.label, reason, backoff.retry_at, backoff.offline)

    def start_refresh(self, entry: CacheEntry) -> None:
        """Begin to refresh an entry, unless work on it is under way."""
        self._start(entry, self._refresh)

    def start_ending_holds(self, entry: CacheEntry) -> None:
        """Begin to let an entry's due holds go through, unless work on it is under way."""
        self._start(entry, self._refresher.end_holds)

    def expire_replies(self, last_refresh: LastRefresh) -> None:
        """Expire the services' replies from before a refresh, also those still in the store."""
        self._last_refresh = last_refresh
        for entry in [*self._cached_replies(), *self._running.values()]:
            if not entry.policy.is_document:
                self._expire_if_refreshed(entry)
        self.on_change()

    async def refill_store(self) -> None:
        """Write back the documents that the store lacks or has older."""
        for entry in self.documents():
            if entry.copy is not None:
                await self._refresher.refill(entry)

    async def inherit(self, old: "Cache", new_key: Callable[[CacheKey], CacheKey | None]) -> None:
        """Take over the copies whose source is still the same, and have them all fetched again."""
        self._reloaded = self._clock.wall_time()
        documents = sorted(old.documents(), key=lambda entry: not entry.configured)
        for count, theirs in enumerate([*documents, *old._cached_replies()]):
            if theirs.copy is not None and (key := new_key(theirs.key)):
                await self._inherit(self._new_entry(key), theirs)
            if count % 100 == 99:
                await asyncio.sleep(0)

    async def settle(self, *, files_only: bool = False) -> None:
        """Wait until nothing is being fetched."""
        while tasks := self._tasks(files_only=files_only):
            await asyncio.wait(tasks)

    async def close(self) -> None:
        """End the fetches under way."""
        self.is_closed = True
        await cancel_all(self._tasks())
        self._policies.close()

    def _cached_replies(self) -> list[CacheEntry]:
        """`values()` would count as a use of each, and so undo the order of eviction."""
        return [cachetools.Cache.__getitem__(self._replies, key) for key in self._replies]

    def _expire_if_refreshed(self, entry: CacheEntry) -> None:
        refreshed = self._last_refresh(frozenset(entry.fetcher.prefixes))
        if refreshed > (entry.copy.stored.fetched_in_full if entry.copy else 0):
            entry.full_fetch_wanted = max(entry.full_fetch_wanted or 0, refreshed)
            entry.copy = entry.copy and entry.copy.expired(self._clock.now())

    def _tasks(self, *, files_only: bool = False) -> list[asyncio.Task[None]]:
        running = self._running.values()
        return [e.task for e in running if e.task and (e.fetcher.local or not files_only)]

    def _new_entry(self, key: CacheKey) -> CacheEntry:
        fetcher = self._env.fetcher(key)
        breaker = None
        if fetcher.service:
            breaker = self.breakers.setdefault(fetcher.service, CircuitBreaker(fetcher))
            breaker.prefixes |= fetcher.prefixes
        policy = self._policies.of(fetcher)
        settings = self._env.settings_of(key, fetcher)
        entry = CacheEntry(key, fetcher, policy=policy, settings=settings, breaker=breaker)
        branch = self._env.branch(key.source)
        entry.configured = branch is not None and branch.source == key.source
        entry.full_fetch_wanted = self._reloaded
        if not policy.is_document:
            self._expire_if_refreshed(entry)
        return entry

    async def _inherit(self, entry: CacheEntry, theirs: CacheEntry) -> None:
        if entry.storage_key != theirs.storage_key or theirs.copy is None:
            return
        entry.fetcher.prefixes |= theirs.fetcher.prefixes
        entry.used = theirs.used
        entry.wanted = theirs.wanted
        entry.was_tried = True
        fresh_until = theirs.copy.fresh_until
        await self._refresher.inherit(entry, theirs)
        if entry.copy is None:
            return
        if theirs.backoff.failures and not theirs.backoff.offline:
            entry.backoff = replace(theirs.backoff, retry_at=0)
            entry.copy = entry.copy.expired(fresh_until)
        now = self._clock.now()
        if not entry.policy.is_in_use(entry, now):  # Its next use will fetch it.
            entry.copy = entry.copy.expired(now)
        self._keep(entry)

    def _start(self, entry: CacheEntry, job: _Job) -> None:
        if entry.task is None:
            self._running[entry.key] = entry
            entry.started = self._clock.now()
            entry.task = asyncio.create_task(self._run(entry, job))

    async def _run(self, entry: CacheEntry, job: _Job) -> None:
        try:
            await job(entry)
        except FetchError as error:
            self._failed(entry, error)
        except Exception as error:  # A fault of ours must cost only this source.
            log.error("internal_error", source=entry.fetcher.label, **describe(error))
            self._failed(entry, FetchError("it could not be processed", blame="us"))
        finally:
            entry.task = None
            entry.was_tried = True
            self._running.pop(entry.key, None)
            self._keep(entry)
            entry.notify()

    async def _refresh(self, entry: CacheEntry) -> None:
        await self._refresher.refresh(entry)
        entry.full_fetch_wanted = None
        if not entry.policy.is_document:
            self._expire_if_refreshed(entry)  # An operator may have asked while it was in flight.
        if entry.backoff.error and entry.policy.is_document:
            log.info("source_recovered", **entry.subject)
        entry.backoff.recover()

    def _install(self, entry: CacheEntry, copy: Copy) -> None:
        # Even a copy that is only confirmed is a change: records show its date, and the next use
        # must reach `get` to mark it as wanted again.
        entry.copy = copy
        entry.wanted = False
        if entry.policy.is_document:
            self.on_change()
        entry.notify()

    def _failed(self, entry: CacheEntry, error: FetchError) -> None:
        now = self._clock.now()
        if isinstance(error, CircuitOpenError):
            entry.backoff.recover()
        entry.backoff.fail(error, now, self._config)
        if isinstance(error, OfflineError | CircuitOpenError):
            return
        self._env.metrics.fetched(entry.fetcher.kind, "failed")
        if entry.policy.failed(entry, now):
            self.on_change()
        # A service's breaker tells of an outage once, and not for each name.
        tell = log.warning if entry.policy.is_document else log.debug
        tell("fetch_failed", **entry.subject, error=str(error))

    def _keep(self, entry: CacheEntry) -> None:
        """Put the entry in memory at its present size, unless it holds what must not be kept."""
        no_store = entry.copy is not None and entry.copy.stored.compressed.no_store
        if entry.policy.is_document:
            self._documents.keep(entry)
        elif no_store or entry.key.personal or entry.size > self._replies.maxsize:
            self._replies.pop(entry.key, None)
        else:
            self._replies[entry.key] = entry
