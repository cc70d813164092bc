"""`POST /refresh`: fetches the sources for a prefix now, and says what has changed."""

import asyncio
from collections.abc import Collection, Sequence
from functools import lru_cache

from msgspec import Struct

from resolver import namespaces
from resolver.admin.refresh_notices import Notices, RefreshNotices
from resolver.admin.status import is_still_named, source_report
from resolver.admin.workers import Workers
from resolver.cache.copies import Change, Copy
from resolver.cache.entry import CacheEntry
from resolver.cache.on_demand import SPACING, OnDemand
from resolver.cache.report import HeldReport
from resolver.engine.engine import Engine
from resolver.engine.privacy import fetch_marks, mask
from resolver.name import InvalidNameError, covers
from resolver.namespaces import aarc
from resolver.record import Status
from resolver.registry.changes import difference
from resolver.registry.document import Item
from resolver.registry.index import Registry

_MOST_NAMES = 20


class ChangedItems(Struct, frozen=True):
    """How many items have changed in one way, and the first few of them."""

    count: int = 0
    names: tuple[str, ...] = ()
    """Personal ones are masked. There are none if the source needs credentials."""


class RefreshedSource(Struct, kw_only=True):
    """What one fetch has brought."""

    source: str
    prefixes: tuple[str, ...]
    error: str | None
    """Why the fetch failed. Any old copy is then still in use."""
    entries: int | None
    changed: bool | None = None
    """Whether the document differs from the one before. None if there is none to compare with."""
    added: ChangedItems = ChangedItems()
    removed: ChangedItems = ChangedItems()
    retired: ChangedItems = ChangedItems()
    holds: tuple[HeldReport, ...] = ()
    damaged: bool = False
    last_change: Change | None = None


class Refreshed(Struct, kw_only=True):
    """The body of the reply."""

    sources: list[RefreshedSource]
    services: list[str]
    """Those that are asked name by name. Their cached replies have been expired."""
    workers_behind: int = 0
    """How many of the daemon's other workers have not confirmed the refresh in time."""
    status: Status | None = None
    """If all went well and the prefix is a name below an authority, the status that it has now."""

    @property
    def has_ended_well(self) -> bool:
        """Whether every worker has every source's new copy."""
        return not self.workers_behind and not any(source.error for source in self.sources)


class RefreshDesk:
    """Carries out this worker's refreshes, and follows those of the others."""

    def __init__(self, engine: Engine, workers: Workers) -> None:
        self._engine = engine
        self._cache = engine.sources.cache
        self._workers = workers
        self._on_demand = OnDemand(self._cache, engine.clock)
        self._notices = RefreshNotices(engine, workers)

    async def refresh(self, prefix: str) -> Refreshed:
        """Refresh the sources that answer for a prefix or for any name below it. Empty is all."""
        # 1. Take in what is cached elsewhere, to have something to compare with.
        known = self._known_prefixes(prefix)
        await self._walk_to_each(known)
        asked = self._engine.clock.wall_time()

        # 2. Fetch. A parent may then name a new source, which is fetched too.
        before: dict[CacheEntry, Copy | None] = {}
        while entries := [each for each in self._documents_for(prefix) if each not in before]:
            is_first_round = not before
            before |= {entry: entry.copy if is_first_round else None for entry in entries}
            await asyncio.gather(*(self._on_demand.refresh(entry, asked) for entry in entries))
            await self._walk_to_each(known)

        # 3. Tell the others, who now find the new copies in the store, and wait for our workers.
        notice = await self._notices.announce(self._shareable(prefix), asked)
        self._expire_replies()
        self._notices.confirm(notice)
        took = self._engine.clock.wall_time() - asked
        patience = SPACING + took + 2 * self._engine.config.network.timeout
        behind = await self._notices.workers_behind(notice, patience)

        # 4. Report.
        sources = await self._describe_all(before, asked)
        breakers = self._cache.breakers.values()
        services = [each.label for each in breakers if self._bears_on(prefix, each.prefixes)]
        reply = Refreshed(sources=sources, services=services, workers_behind=behind)
        if reply.has_ended_well:
            reply.status = await self._status_of(prefix)
        return reply

    async def follow_others(self) -> None:
        """Start to catch up with the refreshes that other workers and replicas have made."""
        if news := await self._notices.news():
            self._expire_replies()
            self._engine.background.add(self._catch_up(news))

    async def _catch_up(self, news: Notices) -> None:
        wall_time = self._engine.clock.wall_time()
        fetches = [
            self._on_demand.refresh(entry, min(asked, wall_time))
            for prefix, asked in news.items()
            for entry in self._documents_for(prefix)
        ]
        await asyncio.gather(*fetches)
        self._notices.confirm(news)

    def _known_prefixes(self, prefix: str) -> set[str]:
        """Return the prefix, and the authorities for it that are known to any worker."""
        sources = self._workers.status(self._engine).sources
        known = {each for source in sources for each in source.prefixes}
        return {each for each in (prefix, *known) if each and self._bears_on(prefix, [each])}

    async def _walk_to_each(self, prefixes: Collection[str]) -> None:
        await asyncio.gather(*map(self._engine.walk_to, prefixes))

    async def _describe_all(
        self, before: dict[CacheEntry, Copy | None], asked: float
    ) -> list[RefreshedSource]:
        """A source that its parent has just dropped is left out."""
        await fetch_marks(self._engine, (each for e in before for each in e.fetcher.prefixes))
        errors = {
            (source.source, prefix): f"in another worker, {source.last_error}"
            for source in self._workers.status(self._engine).sources
            for prefix in source.prefixes
            if source.last_error
        }
        sources = []
        for entry, old in before.items():
            if is_still_named(self._engine, source_report(self._engine, entry)):
                source = await self._describe(entry, old, asked)
                source.error = source.error or errors.get((source.source, source.prefixes[0]))
                sources.append(source)
        return sorted(sources, key=lambda each: each.prefixes)

    def _documents_for(self, prefix: str) -> list[CacheEntry]:
        documents = self._cache.documents()
        return [entry for entry in documents if self._bears_on(prefix, entry.fetcher.prefixes)]

    def _bears_on(self, prefix: str, authorities: Collection[str]) -> bool:
        """Whether any of these authorities lies below the prefix, or on the walk to it."""
        if not prefix:
            return True
        position = self._engine.position_of(prefix)
        start = position.branch if position else ""
        return any(
            covers(prefix, each) or (covers(each, prefix) and len(each) >= len(start))
            for each in authorities
        )

    def _expire_replies(self) -> None:
        """The cache asks this for each reply, so the date of each service is worked out once."""
        self._cache.expire_replies(lru_cache(maxsize=1024)(self._last_refresh))

    def _last_refresh(self, authorities: Collection[str]) -> float:
        notices = self._notices.dates
        dates = (date for prefix, date in notices.items() if self._bears_on(prefix, authorities))
        return max(dates, default=0)

    def _shareable(self, prefix: str) -> str:
        """A notice goes to the store, so one for a personal name names its authority instead."""
        if mask(self._engine, prefix) == prefix:
            return prefix
        position = self._engine.position_of(prefix.rpartition(":")[0])
        return position.chain[-1].prefix if position else ""

    async def _describe(self, entry: CacheEntry, old: Copy | None, asked: float) -> RefreshedSource:
        report = source_report(self._engine, entry)
        new = entry.copy
        is_fetched = new is not None and new.stored.fetched_in_full >= asked
        described = RefreshedSource(
            source=report.source,
            prefixes=report.prefixes,
            error=entry.backoff.error or (None if is_fetched else "the fetch did not end"),
            entries=report.entries,
            holds=report.holds,
            damaged=report.damaged,
            last_change=report.last_change,
        )
        if old is None or new is None:
            return described
        described.changed = old.stored.content != new.stored.content
        if isinstance(old.value, Registry) and old.value is not new.value:
            change = await asyncio.to_thread(difference, old.value, new.value)
            is_private = old.stored.is_private or new.stored.is_private
            described.added = self._shown(change.added, old, is_private=is_private)
            described.removed = self._shown(change.lost, old, is_private=is_private)
            described.retired = self._shown(change.retired, old, is_private=is_private)
        return described

    def _shown(self, items: Sequence[Item], old: Copy, *, is_private: bool) -> ChangedItems:
        """A name that has gone may have taken its personal mark with it, so the old marks count."""
        keys = [] if is_private else [item.key for item in items[:_MOST_NAMES]]
        marks = old.value.personal
        names = (mask(self._engine, key, personal=marks.covers(key)) for key in keys)
        return ChangedItems(len(items), tuple(dict.fromkeys(names)))

    async def _status_of(self, prefix: str) -> Status | None:
        """As for the names, nothing is told of a branch that needs credentials."""
        try:
            key = namespaces.key(prefix)
        except InvalidNameError:
            return None
        answer = await self._engine.answer(key)
        chain = answer.record.chain
        if answer.private or not chain or chain[-1].prefix == aarc.plain(key):
            return None
        return answer.record.status
