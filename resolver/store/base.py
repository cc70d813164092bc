"""What SQLite and Redis both do for us."""

import time
from typing import Literal, Protocol

from resolver.errors import ResolverError

FORMAT = 1
"""The version of the SQLite schema and of the Redis keys. The values have their own."""

Section = Literal["documents", "answers"]
"""Each is bounded on its own, so that a flood of names cannot push out the registries."""


class StoreError(ResolverError):
    """The message is for operators, and holds no credentials."""


class Store(Protocol):
    """Every method but `close` raises `StoreError`. Each write is whole or does not happen."""

    async def get(self, key: str) -> bytes | None:
        """The value, unless it is absent or has expired."""

    async def put(self, key: str, value: bytes, ttl: float, section: Section) -> None:
        """Keep a value, dropping the section's oldest to make room."""

    async def swap(self, key: str, old: bytes | None, new: bytes | None, ttl: float) -> bool:
        """Set or delete a small value, but only if it is `old` now."""

    async def close(self) -> None:
        """Close the connection."""


def section_sizes(total: int) -> dict[Section, int]:
    """How the store's bytes are shared out."""
    return {"documents": total - total // 8, "answers": total // 8}


class LocalSwaps:
    """Takes a store's swaps where there is no store. They reach only this process."""

    def __init__(self) -> None:
        self._values: dict[str, tuple[bytes, float]] = {}

    async def get(self, key: str) -> bytes | None:
        """As `Store.get`."""
        value, expires = self._values.get(key, (None, 0))
        return value if time.monotonic() < expires else None

    async def swap(self, key: str, old: bytes | None, new: bytes | None, ttl: float) -> bool:
        """As `Store.swap`."""
        if await self.get(key) != old:
            return False
        if new is None:
            self._values.pop(key, None)
        else:
            self._values[key] = (new, time.monotonic() + ttl)
        return True
