"""`cache.preload`: the daemon has the registries that logins need before the first login."""

import asyncio
from collections.abc import Iterable, Iterator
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
        self._in_roles: set[str] = set()
        for rule in engine.config.rules.values():
            self._targets += _literal_starts(rule.names)
            for role, names in rule.roles.items():
                if "{" in role:
                    self._in_roles.update(_literal_starts(names))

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

        If its names go to a peer, a reader or a role, the registries above its branch are needed
        too, because they may mark those names as personal.
        """
        walker = self._engine.walker
        now = self._engine.clock.now()
        position = walker.descent.descend(tuple(target.split(":")), context, now)
        if not isinstance(position, Position):
            return position
        is_passed_on = position.branch in self._published or target in self._in_roles
        if is_passed_on or isinstance(position, AtService):
            return walker.marks.above(position.branch, context, now)
        return position


def _literal_starts(names: Iterable[str]) -> Iterator[str]:
    for text in names:
        with suppress(InvalidNameError):
            yield _literal_start(text)


def _literal_start(text: str) -> str:
    """Return a name's key, or the tokens before a pattern's first placeholder."""
    if "{" in text:
        return aarc.plain(namespaces.prefix(text.partition("{")[0].rpartition(":")[0]))
    return aarc.plain(namespaces.key(text))
