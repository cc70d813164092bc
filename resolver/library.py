"""The library's front door."""

from collections.abc import Iterable
from typing import Self

from resolver.config import Config
from resolver.engine.engine import Engine
from resolver.record import Record


class Resolver:
    """Resolves names. Use it in `async with`, which runs its background refreshes.

    Any string gets a record, so resolving raises nothing. Records are shared: do not change
    the dictionaries in them.
    """

    def __init__(self, config: Config | None = None) -> None:
        """Raises `ConfigError`."""
        self._engine = Engine(config or Config())

    async def __aenter__(self) -> Self:
        self._engine.background.start()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self._engine.close()

    async def resolve(self, name: str) -> Record:
        """The record for one name."""
        return (await self._engine.answer(name)).record

    async def resolve_many(self, names: Iterable[str]) -> list[Record]:
        """One record for each name, in order. The names share their fetches."""
        return await self._engine.records(list(names))
