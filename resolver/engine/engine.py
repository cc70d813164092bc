"""Drives the walk: tries, waits for what is missing, and tries again. Keeps the answers."""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from resolver import namespaces
from resolver.clock import Clock
from resolver.config import Config
from resolver.engine.answers import Answer, Answers
from resolver.engine.background import BackgroundTasks
from resolver.engine.records import RecordMaker
from resolver.engine.sources import Sources
from resolver.engine.waiting import WaitList, wait_for
from resolver.net.network import NetworkTransport
from resolver.net.oauth import OAuthTransport
from resolver.net.transport import Transport
from resolver.record import Record
from resolver.sources import KINDS
from resolver.telemetry.metrics import CacheResult, Metrics
from resolver.walk.lookup import Pending, RequestContext
from resolver.walk.position import Position

T = TypeVar("T")

_TURN = 0.001
"""A batch lets others in after this many seconds. uvloop accepts one connection a turn."""
_MOST_KEPT = 100
"""A batch of more names bypasses the kept answers."""
_FORWARDED_SHARE = 0.8


def new_metrics(workers: int = 1) -> Metrics:
    """Counters for every namespace and every kind of source."""
    return Metrics(namespaces.HANDLERS, filter(None, (k.metric for k in KINDS.values())), workers)


class Engine:
    """Making one opens nothing, so it can be checked, and forked, before it is started."""

    def __init__(
        self,
        config: Config,
        *,
        clock: Clock | None = None,
        transport: Transport | None = None,
        metrics: Metrics | None = None,
    ) -> None:
        self.config = config
        self.clock = clock or Clock()
        self.metrics = metrics or new_metrics()
        transport = OAuthTransport(transport or NetworkTransport(config.network), self.clock)
        self.sources = Sources(config, self.clock, transport, self.metrics)
        self.background = BackgroundTasks(self.sources)
        self.walker = self.sources.walker
        self._maker = RecordMaker(self.sources)
        self._answers = Answers(config.cache.answer_bytes)

    async def answer(self, text: str, forwards: int = 0) -> Answer:
        """Return one encoded answer. If its registries are cached, this never suspends."""
        if kept := self._kept(text):
            return kept
        context = self.context(forwards)
        result: CacheResult = "miss"
        while True:
            answer = self._make(text, context, result, keep=True)
            if isinstance(answer, Answer):
                return answer
            await wait_for(answer)
            result = "waited"

    async def records(
        self, texts: Sequence[str], within: float | None = None, forwards: int = 0
    ) -> list[Record]:
        """A record for each text, in order. What is not ready `within` seconds is unavailable."""
        answers = await self.answers(texts, self.context(forwards, within))
        return [answer.record for answer in answers]

    async def answers(self, texts: Sequence[str], context: RequestContext) -> list[Answer]:
        """Return an answer for each text, in order. They need not be encoded."""
        is_small_batch = len(texts) <= _MOST_KEPT
        answers: dict[int, Answer] = {}
        waiting = WaitList()
        ready: Iterable[int] = range(len(texts))
        result: CacheResult = "miss"
        turn_ends = time.monotonic() + _TURN
        while True:
            for index in ready:
                text = texts[index]
                keep = is_small_batch and text not in context.personal
                kept = self._kept(text) if keep else None
                answer = kept or self._make(text, context, result, keep=keep)
                if isinstance(answer, Answer):
                    answers[index] = answer
                else:
                    waiting.add(answer, index)
                if time.monotonic() > turn_ends:
                    await asyncio.sleep(0)
                    turn_ends = time.monotonic() + _TURN
            if not waiting.groups:
                return [answers[index] for index in range(len(texts))]
            ready = await waiting.next_ready()
            result = "waited"

    async def walk_to(self, prefix: str) -> Position | None:
        """Fetches the registries on the way to `prefix`, as resolving it would, and none below."""
        tokens = tuple(prefix.split(":"))
        descend = self.walker.descent.descend
        return await self.drive(lambda context: descend(tokens, context, self.clock.now()))

    def position_of(self, key: str) -> Position | None:
        """Where the walk to `key` gets with the cached copies. Nothing is fetched."""
        return self.walker.descent.position_of(key, self.clock.now())

    async def drive(
        self,
        attempt: Callable[[RequestContext], T | Pending],
        context: RequestContext | None = None,
    ) -> T:
        """Repeat `attempt`, as one request, until it waits for nothing more."""
        context = context or self.context()
        while isinstance(result := attempt(context), Pending):
            await wait_for(result)
        return result

    def context(self, forwards: int = 0, within: float | None = None) -> RequestContext:
        """The context of a request that starts now."""
        if within is None:
            # A resolver that asks us must get our "unavailable" before its own time-out.
            within = self.config.network.timeout * (_FORWARDED_SHARE**forwards if forwards else 2)
        return RequestContext(time.monotonic() + within, self.config.cache.stale_wait, forwards)

    async def inherit(self, old: "Engine") -> None:
        """Take over what an engine with an earlier configuration has learnt."""
        await self.sources.inherit(old.sources)

    async def close(self) -> None:
        """End the background work, and close the connections and the store."""
        await self.background.stop()
        await self.sources.close()
        self._answers.clear()

    def _kept(self, text: str) -> Answer | None:
        """Look up a kept answer, and count it."""
        if kept := self._answers.get(text, self.clock.now(), self.sources.generation):
            self.metrics.answered(kept.record, "hit")
        return kept

    def _make(
        self, text: str, context: RequestContext, result: CacheResult, *, keep: bool
    ) -> Answer | Pending:
        """Make an answer, offer it for keeping, and count it."""
        answer = self._maker.make(text, context, self.clock.now())
        if isinstance(answer, Answer):
            if keep:
                self._answers.offer(text, answer, self.sources.generation)
            self.metrics.answered(answer.record, result)
        return answer
