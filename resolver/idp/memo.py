"""What login decisions remember between requests."""

from collections.abc import Hashable
from math import inf
from typing import Generic, TypeVar

from resolver.engine.engine import Engine

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_ITEM_BYTES = 400


class Memo(Generic[K, V]):
    """A dictionary of results that were worked out from the engine's answers.

    It forgets everything at once: when any registry changes, when its first item expires, and when
    it is full. So a look-up needs no bookkeeping, which a login with many values would feel.
    """

    def __init__(self, engine: Engine, most_bytes: int) -> None:
        self._sources = engine.sources
        self._now = engine.clock.now
        self._most_bytes = most_bytes
        self._items: dict[K, V] = {}
        self._bytes = 0
        self._generation = self._sources.generation
        self._until = inf

    def current(self) -> dict[K, V]:
        """Return what is remembered and still holds. Do not keep it across an `await`."""
        if self._generation != self._sources.generation or self._now() >= self._until:
            self._forget()
        return self._items

    def add(self, key: K, value: V, *, size: int, generation: int, until: float) -> None:
        """Remember a result, unless it has expired or a registry has changed since it was made."""
        if generation != self._sources.generation or self._now() >= until:
            return
        if self._bytes + size + _ITEM_BYTES > self._most_bytes:
            self._forget()
        self.current()[key] = value
        self._bytes += size + _ITEM_BYTES
        self._until = min(self._until, until)

    def _forget(self) -> None:
        self._items = {}
        self._generation = self._sources.generation
        self._until = inf
        self._bytes = 0
