"""Drives the walk: tries, waits for what is missing, and tries again. Keeps the answers."""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from resolver import namespaces
from resolver.cache.entry import RequestContext, Wait
from resolver.config import Config
from resolver.config.model import MIB
from resolver.engine.answers import Answer, Answers
from resolver.engine.background import BackgroundTasks
from resolver.engine.finder import Finder
from resolver.engine.records import RecordMaker
from resolver.engine.sources import Sources
from resolver.net.network import NetworkTransport
from resolver.net.transport import Transport
from resolver.record import Record
from resolver.telemetry.metrics import CacheResult, Metrics
from resolver.walk.lookup import Need
from resolver.walk.walker import Position

T = TypeVar("T")

_TURN = 0.001
"""A batch lets others in after this many seconds. uvloop accepts one connection a turn."""
_MOST_KEPT = 100
"""A batch of more names bypasses the kept answers."""
_FORWARDED_SHARE = 0.8


class Engine:
    """Making one opens nothing, so it can be checked, and forked, before it is started."""

    def __init__(
        self,
        config: Config,
        *,
        clock: Callable[[], float] = time.time,
        transport: Transport | None = None,
        metrics: Metrics | None = None,
    ) -> None:
        self.config, self.clock = config, clock
        self.metrics = metrics or Metrics(namespaces.HANDLERS)
        transport = transport or NetworkTransport(config.network)
        self.sources = Sources(config, clock, transport, self.metrics, self._invalidate)
        self.background = BackgroundTasks(self.sources)
        self.finder = Finder(config, self.sources)
        self._make = RecordMaker(self.finder).make
        self._answers = Answers(config.cache.answer_memory_mib * MIB * 2 // 3)

    async def answer(self, text: str, forwards: int = 0) -> Answer:
        """One encoded answer. With its registries held, this never suspends."""
        result: CacheResult = "hit"
        now = self.clock()
        answer = self._answers.get(text, now)
        if answer is None:
            result, context = "miss", RequestContext(forwards)
            made = self._make(text, context, now)
            if isinstance(made, Need):
                result, made = "waited", await self._make_waiting(text, context)
            answer = made
            self._answers.offer(text, answer)
        self.metrics.answered(answer.record, result)
        return answer

    async def records(
        self, texts: Sequence[str], within: float | None = None, forwards: int = 0
    ) -> list[Record]:
        """A record for each text, in order. What is not ready `within` seconds is unavailable."""
        context = RequestContext(forwards)
        deadline = self._deadline(context, within)
        records: dict[int, Record] = {}
        keep = len(texts) <= _MOST_KEPT

        async def settle(indexes: Iterable[int], wait: Wait | None = None) -> None:
            """Names that need the same fetch wait for it together."""
            if wait is not None:
                await self._wait(wait, context, deadline)
            waiting: dict[Wait, list[int]] = {}
            now, turn_ends = self.clock(), time.monotonic() + _TURN
            for index in indexes:
                text = texts[index]
                kept = self._answers.get(text, now) if keep else None
                made = kept or self._make(text, context, now)
                if isinstance(made, Answer):
                    if keep and not kept:
                        self._answers.offer(text, made)
                    self.metrics.answered(
                        made.record, "hit" if kept else "waited" if wait else "miss"
                    )
                    records[index] = made.record
                else:
                    assert isinstance(made, Wait)
                    waiting.setdefault(made, []).append(index)
                if time.monotonic() > turn_ends:
                    await asyncio.sleep(0)
                    now, turn_ends = self.clock(), time.monotonic() + _TURN
            if waiting:
                await asyncio.gather(*(settle(group, need) for need, group in waiting.items()))

        await settle(range(len(texts)))
        return [records[index] for index in range(len(texts))]

    async def walk_to(self, prefix: str) -> Position | None:
        """Fetches the registries on the way to `prefix`, as resolving it would, and none below."""
        context, tokens = RequestContext(), tuple(prefix.split(":"))
        descend = self.finder.walker.descend
        return await self.drive(lambda: descend(tokens, context, self.clock()), context)

    async def drive(self, attempt: Callable[[], T | Need], context: RequestContext) -> T:
        """Repeat `attempt` until it needs nothing more."""
        deadline = self._deadline(context, None)
        while isinstance(result := attempt(), Need):
            assert isinstance(result, Wait)
            await self._wait(result, context, deadline)
        return result

    async def inherit(self, old: "Engine") -> None:
        """Take over what an engine with an earlier configuration has learnt."""
        await self.sources.inherit(old.sources)

    async def close(self) -> None:
        await self.background.stop()
        await self.sources.close()
        self._answers.clear()

    async def _make_waiting(self, text: str, context: RequestContext) -> Answer:
        return await self.drive(lambda: self._make(text, context, self.clock()), context)

    def _deadline(self, context: RequestContext, within: float | None) -> float:
        if within is None:
            # A resolver that asks us must get our "unavailable" before its own time-out.
            share = _FORWARDED_SHARE**context.forwards if context.forwards else 2
            within = self.config.network.timeout * share
        return time.monotonic() + within

    async def _wait(self, wait: Wait, context: RequestContext, deadline: float) -> None:
        """Wait for event, or change the context so that the next attempt makes do without it."""
        now, end = time.monotonic(), deadline
        if wait.brief:
            context.patience_ends = context.patience_ends or now + self.config.cache.stale_wait
            end = min(end, context.patience_ends)
        if end > now:
            await asyncio.wait([wait.event], timeout=end - now)
        if end <= now or not wait.event.done():
            context.patient = False
            context.waits = context.waits and end < deadline

    def _invalidate(self) -> None:
        """A document has changed. Answers are cheap to make, so all go."""
        self._answers.invalidate()
        self.finder.walker.invalidate()
