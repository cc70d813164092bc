"""Waiting for fetches."""

import asyncio
import time

from resolver.walk.lookup import Pending


async def wait_for(pending: Pending) -> None:
    """Until the fetch has news, or the deadline. The fetch carries on whoever leaves."""
    event = asyncio.ensure_future(pending.event)
    await asyncio.wait([event], timeout=pending.deadline - time.monotonic())


class WaitList:
    """The names of a batch that wait. Those that need the same fetch wait for it together."""

    def __init__(self) -> None:
        self.groups: dict[Pending, list[int]] = {}
        self._ready = asyncio.Queue[Pending]()

    def add(self, pending: Pending, index: int) -> None:
        """The name at `index` waits for `pending`."""
        if pending not in self.groups:
            waiter = asyncio.create_task(wait_for(pending))
            waiter.add_done_callback(lambda _: self._ready.put_nowait(pending))
        self.groups.setdefault(pending, []).append(index)

    async def next_ready(self) -> list[int]:
        """The first group whose wait is over."""
        return self.groups.pop(await self._ready.get())
