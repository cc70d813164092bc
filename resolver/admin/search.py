"""Searches the registries of which a copy is cached. It shows only what browsing shows."""

import asyncio
from collections.abc import Callable, Iterator

from msgspec import Struct

from resolver.admin.explore import PAGE_SIZE, Explorer, Item
from resolver.engine.engine import Engine
from resolver.registry.catalogue import Catalogue
from resolver.registry.index import Registry

_CHECKS_A_TURN = 200
_SHORTEST_SLIP = 5
"""Nearly every line is one slip away from having a shorter word."""

_Finder = Callable[[Catalogue, str], Iterator[str | None]]
"""Yields the keys that fit a query, and None for work that gave no key."""


class Hits(Struct, frozen=True):
    """One page of search results."""

    query: str
    items: list[Item]
    page: int
    next_page: int | None
    approximate: bool = False
    """Whether nothing had the very words, so that these items are one slip away from them."""


class Searcher:
    """The operator's own branches come first in every search."""

    def __init__(self, engine: Engine) -> None:
        self._sources = engine.sources
        self._explorer = Explorer(engine)

    async def search(self, query: str, page: int) -> Hits:
        """Return one page of hits. Nothing is fetched."""
        if not query:
            return Hits(query, [], page, None)
        items, found = await self._page(self._matches(query, Catalogue.containing), page)
        is_approximate = not found and len(query) >= _SHORTEST_SLIP
        if is_approximate:
            items, found = await self._page(self._matches(query, Catalogue.nearly_containing), page)
        next_page = page + 1 if found > page * PAGE_SIZE else None
        return Hits(query, items, page, next_page, approximate=is_approximate and bool(found))

    async def _page(self, matches: Iterator[Item | None], page: int) -> tuple[list[Item], int]:
        """Return a page's items, and how many hits there are up to one beyond that page."""
        items = []
        found = 0
        for checks, item in enumerate(matches, 1):
            if checks % _CHECKS_A_TURN == 0:
                await asyncio.sleep(0)
            if item is None:
                continue
            found += 1
            if found > page * PAGE_SIZE:
                break
            if found > (page - 1) * PAGE_SIZE:
                items.append(item)
        return items, found

    def _matches(self, query: str, find: _Finder) -> Iterator[Item | None]:
        """Yield each hit, or None for work that gave none."""
        branches = self._explorer.own_branches()
        roots = [item for item in self._explorer.starts() if item not in branches]
        own, others = self._registries()
        yield from _among(branches, query, find)
        yield from self._in_registries(own, query, find)
        yield from _among(roots, query, find)
        yield from self._in_registries(others, query, find)

    def _registries(self) -> tuple[list[Registry], list[Registry]]:
        """Return the registries in the operator's branches, and all the others."""
        own: list[Registry] = []
        others = [copy.value for copy in self._sources.snapshot.documents.values()]
        entries = self._sources.cache.documents()
        entries.sort(key=lambda entry: (not entry.configured, sorted(entry.fetcher.prefixes)))
        for entry in entries:
            if entry.copy is not None and isinstance(entry.copy.value, Registry):
                (own if entry.key.source.branch else others).append(entry.copy.value)
        return own, others

    def _in_registries(
        self, registries: list[Registry], query: str, find: _Finder
    ) -> Iterator[Item | None]:
        for registry in registries:
            yield None
            for kind, catalogue in self._explorer.catalogues(registry):
                for key in find(catalogue, query):
                    yield None if key is None else self._explorer.item(registry, kind, key)


def _among(items: list[Item], query: str, find: _Finder) -> Iterator[Item | None]:
    by_name = {item.name: item for item in items}
    catalogue = Catalogue(list(by_name), lambda name: by_name[name].title or "")
    for key in find(catalogue, query):
        yield None if key is None else by_name[key]
