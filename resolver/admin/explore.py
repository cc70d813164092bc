"""Browsing. It shows no personal entry, and nothing that is behind credentials."""

from collections.abc import Sequence
from typing import Literal, get_args

from msgspec import Struct

from resolver import namespaces
from resolver.engine.engine import Engine
from resolver.name import covers
from resolver.record import Hop
from resolver.registry.catalogue import Catalogue
from resolver.registry.document import EntryStatus
from resolver.registry.index import Registry
from resolver.walk.position import Position

PAGE_SIZE = 50

Kind = Literal["authority", "pattern", "entry"]


class Item(Struct, frozen=True):
    """One line of a listing or of search results."""

    kind: Kind
    name: str
    title: str | None
    """For an authority, its holder."""
    status: EntryStatus = "active"


class Listing(Struct, frozen=True):
    """One page of what lies under a prefix."""

    prefix: str
    chain: tuple[Hop, ...]
    note: str | None
    items: list[Item]
    page: int
    next_page: int | None


class Explorer:
    """Lists what the engine's registries may show to anyone."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    async def browse(self, prefix: str, page: int) -> Listing | None:
        """One page of what lies under `prefix`, or None if nobody answers for it."""
        position = await self._engine.walk_to(prefix) if prefix else None
        starts = [item for item in self.starts() if _lies_under(prefix, item.name)]
        if position is None and not starts:
            return None
        parts: list[tuple[Kind, Sequence[str]]] = []
        registry = position.registry if position and not position.private else None
        if registry is not None:
            parts = [(kind, shown.below(prefix)) for kind, shown in self.catalogues(registry)]
        skip, room = (page - 1) * PAGE_SIZE, PAGE_SIZE
        items = starts[skip : skip + room]
        skip, room = max(skip - len(starts), 0), room - len(items)
        for kind, keys in parts:
            assert registry is not None
            window = keys[skip : skip + room]
            skip, room = max(skip - len(keys), 0), room - len(window)
            own = (key for key in window if covers(prefix, key))
            items += filter(None, (self.item(registry, kind, key) for key in own))
        more = len(starts) + sum(len(keys) for _, keys in parts) > page * PAGE_SIZE
        chain = position.chain if position else ()
        return Listing(prefix, chain, _note(position), items, page, page + 1 if more else None)

    def own_branches(self) -> list[Item]:
        """Return the prefixes that the operator has configured."""
        configured = self._engine.sources.branches.by_prefix
        return [item for item in self.starts() if item.name in configured]

    def catalogues(self, registry: Registry) -> list[tuple[Kind, Catalogue]]:
        """Return a registry's keys of each kind, in the order in which they are shown."""
        shown = (registry.shown_delegations, registry.shown_patterns, registry.shown_entries)
        return list(zip(get_args(Kind), shown, strict=True))

    def item(self, registry: Registry, kind: Kind, key: str) -> Item | None:
        """Return the line for one of those keys, or None if it must not be shown."""
        return _item(registry, kind, key) if self._speaks(registry, kind, key) else None

    def starts(self) -> list[Item]:
        """Return the roots and the operator's branches."""
        sources = self._engine.sources
        items = []
        for prefix in sorted({*sources.snapshot.roots, *sources.branches.by_prefix}):
            position = self._engine.position_of(prefix)
            items.append(Item("authority", prefix, position.chain[-1].holder if position else None))
        return items

    def _speaks(self, registry: Registry, kind: Kind, key: str) -> bool:
        """Whether a walk would take this registry's word for `key`, and anyone may hear it."""
        if kind == "authority" and key in self._engine.sources.branches.by_prefix:
            return False
        position = self._engine.position_of(key.rpartition(":")[0] if kind == "authority" else key)
        if position is None or position.registry is not registry or position.private:
            return False
        if position.names_someone(key):
            return False
        return not position.malformed and (kind != "entry" or not position.is_marked_personal(key))


def _lies_under(prefix: str, start: str) -> bool:
    if not prefix:
        return start.count(":") == 1 or start.split(":")[1] not in namespaces.HANDLERS
    return start != prefix and covers(prefix, start)


def _item(registry: Registry, kind: Kind, key: str) -> Item:
    if kind == "authority":
        delegation = registry.delegations[key]
        return Item(kind, key, delegation.holder if delegation else None)
    entry = (registry.patterns if kind == "pattern" else registry.entries)[key]
    assert entry is not None
    return Item(kind, key, entry.caption, entry.status)


def _note(position: Position | None) -> str | None:
    if position is None:
        return None
    if position.private:
        return "This branch needs credentials, so its entries are not shown."
    if position.missing is not None:
        return f"The list cannot be read now: {position.missing.reason}."
    if position.ask is not None:
        return "This authority is asked name by name, so there is no list to show."
    if position.chain[-1].source is None:
        return "This authority publishes no list that we can read."
    if position.registry is not None and not position.registry.complete:
        return "This list is incomplete: a name that is not here may still be valid."
    return None
