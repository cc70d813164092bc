"""The documents that the operator publishes."""

import asyncio

from msgspec import Struct

from resolver import namespaces
from resolver.engine.engine import Engine
from resolver.formats.export import export
from resolver.registry.index import Registry
from resolver.sources.base import Branch
from resolver.text.etags import etag_of
from resolver.walk.lookup import Hit, Unavailable


class Publication(Struct, frozen=True):
    """A registry, written out for other resolvers."""

    body: bytes
    etag: str
    personal: bool
    """Whether it lists people."""


class Publisher:
    """Writes each published registry once for each copy of it."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._written: dict[str, tuple[Registry, asyncio.Task[Publication]]] = {}

    async def publication(self, name: str) -> tuple[Publication, float] | Unavailable | None:
        """The document and when it stops being fresh, or None if nothing has that name."""
        sources = self._engine.sources
        branch = sources.branches.published.get(name)
        if branch is None:
            return None
        copy: Hit[Registry] | Unavailable | None = await self._engine.drive(
            lambda context: sources.registry(branch.source, branch.prefix, context)
        )
        if not isinstance(copy, Hit):
            return copy
        if name not in self._written or self._written[name][0] is not copy.value:
            writing = asyncio.create_task(asyncio.to_thread(_write, copy.value, branch))
            self._written[name] = (copy.value, writing)
        return await asyncio.shield(self._written[name][1]), copy.until


def _write(registry: Registry, branch: Branch) -> Publication:
    personal = {
        key
        for key in registry.entries
        if namespaces.is_personal(key) or registry.personal.covers(key)
    }
    # To publish a personal name is to send it to other hosts, which takes the operator's word.
    withheld = set() if branch.settings.forward_personal else personal
    body = export(registry, branch.settings.holder, withheld)
    return Publication(body, etag_of(body), personal != withheld)
