"""Browsing and searching. Neither shows a personal entry, or anything behind credentials."""

import asyncio
from collections.abc import Iterator, Sequence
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

_CHECKS_A_TURN = 200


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


class Hits(Struct, frozen=True):
    """One page of search results."""

    query: str
    items: list[Item]
    page: int
    next_page: int | None


class Explorer:
    """Lists and searches what the engine's registries may show to anyone."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    async def browse(self, prefix: str, page: int) -> Listing | None:
        """One page of what lies under `prefix`, or None if nobody answers for it."""
        position = await self._engine.walk_to(prefix) if prefix else None
        starts = [item for item in self._starts() if _lies_under(prefix, item.name)]
        if position is None and not starts:
            return None
        parts: list[tuple[Kind, Sequence[str]]] = []
        registry = position.registry if position and not position.private else None
        if registry is not None:
            parts = [(kind, shown.below(prefix)) for kind, shown in _catalogues(registry)]
        skip, room = (page - 1) * PAGE_SIZE, PAGE_SIZE
        items = starts[skip : skip + room]
        skip, room = max(skip - len(starts), 0), room - len(items)
        for kind, keys in parts:
            assert registry is not None
            window = keys[skip : skip + room]
            skip, room = max(skip - len(keys), 0), room - len(window)
            own = (key for key in window if covers(prefix, key))
            items += (_item(registry, kind, k) for k in own if self._speaks(registry, kind, k))
        more = len(starts) + sum(len(keys) for _, keys in parts) > page * PAGE_SIZE
        chain = position.chain if position else ()
        return Listing(prefix, chain, _note(position), items, page, page + 1 if more else None)

    async def search(self, query: str, page: int) -> Hits:
        """Looks only through the registries that are held."""
        skip = (page - 1) * PAGE_SIZE
        items: list[Item] = []
        for count, item in enumerate(self._matches(query) if query else (), 1):
            if item is not None and skip:
                skip -= 1
            elif item is not None:
                if len(items) == PAGE_SIZE:
                    return Hits(query, items, page, page + 1)
                items.append(item)
            if count % _CHECKS_A_TURN == 0:
                await asyncio.sleep(0)
        return Hits(query, items, page, None)

    def _matches(self, query: str) -> Iterator[Item | None]:
        """Each hit, or None for work that gave none."""
        wanted = query.casefold()
        yield from (i for i in self._starts() if wanted in f"{i.name} {i.title or ''}".casefold())
        sources = self._engine.sources
        held = [copy.value for copy in sources.snapshot.documents.values()]
        entries = sorted(sources.cache.documents(), key=lambda e: sorted(e.fetcher.prefixes))
        held += [entry.copy.value for entry in entries if entry.copy]
        for registry in held:
            yield None
            if isinstance(registry, Registry):
                for kind, shown in _catalogues(registry):
                    for key in shown.containing(query):
                        speaks = self._speaks(registry, kind, key)
                        yield _item(registry, kind, key) if speaks else None

    def _starts(self) -> list[Item]:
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


def _catalogues(registry: Registry) -> list[tuple[Kind, Catalogue]]:
    shown = (registry.shown_delegations, registry.shown_patterns, registry.shown_entries)
    return list(zip(get_args(Kind), shown, strict=True))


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
