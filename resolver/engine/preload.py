"""`cache.preload`: the daemon has the registries that logins need before the first login."""

import asyncio
from contextlib import suppress
from functools import partial

from resolver import namespaces
from resolver.engine.engine import Engine
from resolver.name import InvalidNameError
from resolver.namespaces import aarc
from resolver.walk.lookup import RequestContext
from resolver.walk.position import AtService, Position


class Preloader:
    """Walks to each configured prefix and each name in a rule. No service is asked for a name."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._targets = list(engine.sources.branches.by_prefix)
        self._published = {branch.prefix for branch in engine.sources.branches.published.values()}
        for rule in engine.config.rules.values():
            for text in rule.names:
                with suppress(InvalidNameError):
                    self._targets.append(_literal_start(text))

    async def load(self) -> None:
        """Returns when each has a copy or has been tried, or after twice `network.timeout`."""
        drive = self._engine.drive
        await asyncio.gather(*(drive(partial(self._reach, target)) for target in self._targets))

    async def touch(self) -> None:
        """Use each source, without waiting. One in use is kept fresh, retried and in memory."""
        for target in self._targets:
            self._reach(target, RequestContext())

    def _reach(self, target: str, context: RequestContext) -> object:
        """Walk to a prefix.

        A branch that is sent to a peer or published also needs the registries above it, because
        they may mark its names as personal.
        """
        walker = self._engine.walker
        now = self._engine.clock.now()
        position = walker.descent.descend(tuple(target.split(":")), context, now)
        if not isinstance(position, Position):
            return position
        if isinstance(position, AtService) or position.branch in self._published:
            return walker.marks.above(position.branch, context, now)
        return position


def _literal_start(text: str) -> str:
    """Return a name's key, or the tokens before a pattern's first placeholder."""
    if "{" in text:
        return aarc.plain(namespaces.prefix(text.partition("{")[0].rpartition(":")[0]))
    return aarc.plain(namespaces.key(text))
