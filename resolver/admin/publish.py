"""The documents that the operator publishes."""

import asyncio

from msgspec import Struct

from resolver import namespaces
from resolver.engine.engine import Engine
from resolver.formats.export import export
from resolver.registry.index import PersonalMarks, Registry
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
        self._written: dict[str, tuple[object, asyncio.Task[Publication]]] = {}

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
        marks = await self._engine.drive(
            lambda context: sources.walker.marks_above(branch.prefix, context, sources.clock.now())
        )
        if marks is None and not branch.settings.forward_personal:
            return Unavailable(None, "a registry above it, which may mark names personal, is down")
        inputs = (copy.value, *(marks or ()))
        if name not in self._written or self._written[name][0] != inputs:
            writing = asyncio.to_thread(_write, copy.value, branch, marks or ())
            self._written[name] = (inputs, asyncio.create_task(writing))
        return await asyncio.shield(self._written[name][1]), copy.until


def _write(registry: Registry, branch: Branch, above: tuple[PersonalMarks, ...]) -> Publication:
    marks = [each for each in (*above, registry.personal) if each]
    personal = {
        key
        for key in registry.entries
        if namespaces.is_personal(key) or any(each.covers(key) for each in marks)
    }
    # To publish a personal name is to send it to other hosts, which takes the operator's word.
    withheld = set() if branch.settings.forward_personal else personal
    body = export(registry, branch.settings.holder, withheld)
    return Publication(body, etag_of(body), personal != withheld)
