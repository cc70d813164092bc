"""The engine's background work."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine

from resolver.engine.sources import Sources
from resolver.sources.fetcher import cancel_all
from resolver.telemetry.log import describe, log
from resolver.walk.lookup import RequestContext

_REFRESH_EVERY = 0.25
_CHECK_STORE_EVERY = 2.0


class BackgroundTasks:
    """Refreshes copies and watches the store."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self) -> None:
        """Begin, unless already begun."""
        if not self._tasks:
            self.add(repeat(self._sources.maintenance.run, _REFRESH_EVERY))
            self.add(repeat(self.check_store, _CHECK_STORE_EVERY))

    def add(self, work: Coroutine[None, None, None]) -> None:
        """Run more work, until it ends or we stop."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def check_store(self) -> None:
        """Try the store, and refill it if it has come back."""
        await self._sources.store.check(self._sources.cache.refill_store)

    async def read_files(self) -> None:
        """Read the configured local files now, so that a fault in one shows at once."""
        sources = self._sources
        for prefix, branch in sources.branches.by_prefix.items():
            if branch.settings.file:
                sources.registry(branch.source, prefix, RequestContext())
        await sources.maintenance.run()
        await sources.cache.settle(files_only=True)

    async def stop(self) -> None:
        """End the tasks."""
        await cancel_all(self._tasks)


async def repeat(work: Callable[[], Awaitable[None]], interval: float) -> None:
    """Do the work again and again, with a pause before each round."""
    while True:
        await asyncio.sleep(interval)
        try:
            await work()
        except Exception as error:  # One bad round must not end all refreshing.
            log.error("internal_error", **describe(error))
