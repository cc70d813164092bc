"""`cache.preload`: the daemon has the registries that logins need before the first login."""

import asyncio
from contextlib import suppress

from resolver import namespaces
from resolver.engine.engine import Engine
from resolver.name import InvalidNameError
from resolver.namespaces import aarc
from resolver.walk.lookup import RequestContext


class Preloader:
    """Walks to each configured prefix and each name in a rule. No service is asked for a name."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._targets = list(engine.sources.branches.by_prefix)
        for rule in engine.config.rules.values():
            for text in rule.all + rule.any:
                with suppress(InvalidNameError):
                    key = namespaces.key(text)
                    self._targets.append(aarc.identity(key) or key)

    async def load(self) -> None:
        """Returns when each has a copy or has been tried, or after twice `network.timeout`."""
        await asyncio.gather(*map(self._engine.walk_to, self._targets))

    async def touch(self) -> None:
        """Use them all, without waiting. What is in use is kept fresh, retried and in memory."""
        for target in self._targets:
            tokens, now = tuple(target.split(":")), self._engine.clock.now()
            self._engine.walker.descend(tokens, RequestContext(), now)
