"""Tells other workers and replicas that a prefix was refreshed on demand.

Workers hear of it through shared memory, so that they need no store. Replicas hear through the
store. Each then takes the new copy from the store, or fetches it if the store does not have it.
"""

import asyncio
import time
from collections.abc import Iterable

import msgspec

from resolver.admin.workers import Workers
from resolver.engine.engine import Engine
from resolver.text.dates import Date

Notices = dict[str, float]
"""The date of the latest request for each prefix. The empty prefix stands for all."""

_KEY = "refreshed"
_MOST_NOTICES = 50
_MOST_TRIES = 20
_POLL = 0.05
_INSTANT = 1e-6


class RefreshNotices:
    """One worker's side of this."""

    def __init__(self, engine: Engine, workers: Workers) -> None:
        self.dates: Notices = {}
        """The notices by our own clock. None is later than when we heard of it."""
        self._heard: Notices = {}
        self._followed: Notices = {}
        self._engine = engine
        self._clock = engine.clock
        self._store = engine.sources.store
        self._workers = workers
        # No service's reply is fresh for longer, so an older notice could expire none.
        self._lifetime = max(engine.config.cache.max_ttl, 60)

    async def announce(self, prefix: str, date: float) -> Notices:
        """Tell everyone of a refresh that this worker has made, and return the notice."""
        # It must be news even if the last one came from a clock that is ahead of ours.
        notice = {prefix: max(date, self._heard.get(prefix, 0) + _INSTANT)}
        self._heard = _merged([self._heard, notice])
        self.dates = _merged([self.dates, {prefix: date}])
        self._workers.refreshes.post(self._workers.own, self._heard)
        for _ in range(_MOST_TRIES):
            old = await self._store.peek(_KEY)
            new = msgspec.json.encode(_merged([_decoded(old), notice]))
            if await self._store.swap(_KEY, old, new, self._lifetime):
                break
        return notice

    def confirm(self, notices: Notices) -> None:
        """Tell the other workers that this one has caught up, and how its fetches went."""
        self._followed = _merged([self._followed, notices])
        if self._workers.count > 1:
            self._workers.post_status(self._engine)
            self._workers.followed.post(self._workers.own, self._followed)

    async def workers_behind(self, notice: Notices, patience: float) -> int:
        """Wait for the other workers to confirm a notice, and return how many have not."""
        ((prefix, date),) = notice.items()
        end = time.monotonic() + patience
        while True:
            confirmed = self._workers.followed.others(self._workers.own)
            caught_up = sum(max(each.get(prefix, 0), each.get("", 0)) >= date for each in confirmed)
            behind = self._workers.count - 1 - caught_up
            if not behind or time.monotonic() >= end:
                return behind
            await asyncio.sleep(_POLL)

    async def news(self) -> Notices:
        """Return the notices that this worker has not yet seen."""
        stored = _decoded(await self._store.peek(_KEY))
        posted = self._workers.refreshes.others(self._workers.own)
        before = self._heard
        self._heard = _merged([before, stored, *posted])
        wall_time = self._clock.wall_time()
        news = {prefix: date for prefix, date in self._heard.items() if date != before.get(prefix)}
        self.dates = _merged([self.dates, {each: min(news[each], wall_time) for each in news}])
        return news


def _merged(all_notices: Iterable[Notices]) -> Notices:
    """Keep each prefix's latest date. The oldest notices become one for all prefixes."""
    merged: Notices = {}
    for notices in all_notices:
        for prefix, date in notices.items():
            merged[prefix] = max(merged.get(prefix, 0), date)
    newest_first = sorted(filter(None, merged), key=merged.__getitem__, reverse=True)
    for prefix in newest_first[_MOST_NOTICES:]:
        merged[""] = max(merged.get("", 0), merged.pop(prefix))
    return merged


def _decoded(value: bytes | None) -> Notices:
    try:
        return msgspec.json.decode(value or b"{}", type=dict[str, Date])
    except (msgspec.DecodeError, ValueError):
        return {}
