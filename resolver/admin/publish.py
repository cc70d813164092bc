"""The documents that the operator publishes."""

import asyncio
from collections.abc import Callable, Hashable
from math import inf
from typing import Any

from msgspec import Struct

from resolver import namespaces
from resolver.admin.inner_branches import inner_branches
from resolver.admin.redaction import Secrets, names_only, redact
from resolver.engine.engine import Engine
from resolver.formats.export import export
from resolver.formats.signed import sign
from resolver.registry.index import Registry, Signature
from resolver.registry.personal import PersonalMarks
from resolver.sources.base import Branch
from resolver.text.dates import DAY
from resolver.text.etags import etag_of
from resolver.walk.lookup import Hit, Unavailable

_SIGNED_FOR = 7 * DAY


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
        self._made: dict[Hashable, tuple[object, asyncio.Task[Publication]]] = {}

    async def publication(
        self, name: str, signed: bool = False
    ) -> tuple[Publication, Hit[Registry]] | Unavailable | None:
        """The document and the copy that it is made from, or None if nothing has that name."""
        sources = self._engine.sources
        branch = sources.branches.published.get(name)
        if branch is None or (signed and branch.signing_key is None):
            return None
        copy: Hit[Registry] | Unavailable | None = await self._engine.drive(
            lambda context: sources.registry(branch.source, branch.prefix, context)
        )
        if not isinstance(copy, Hit):
            return copy
        if copy.private and not branch.settings.publish_names:
            return Unavailable(None, "our copy was fetched with credentials, and so is private")
        if signed and not copy.may_be_signed:
            return Unavailable(None, "our copy came from the store unsealed, and so is not signed")
        marks = await self._engine.drive(
            lambda context: sources.walker.marks.above(branch.prefix, context, sources.clock.now())
        )
        if marks is None and not branch.settings.forward_personal:
            return Unavailable(None, "a registry above it, which may mark names personal, is down")
        inputs = (branch, copy.value, copy.fresh, marks or (), signed)
        made = await self._once((name, signed), self._write, *inputs)
        if signed:
            # Always dated now, or a reader would take one worker's copy for a replay of another's.
            now = int(sources.clock.today())
            own = copy.value.signature
            signature = Signature(now, min(now + _SIGNED_FOR, own.expires if own else inf))
            made = await self._once(name, _signed, made, branch.signing_key, signature)
        return made, copy

    async def _once(
        self, key: Hashable, make: Callable[..., Publication], *inputs: object
    ) -> Publication:
        """Made in a thread, and again only when the inputs change."""
        if key not in self._made or self._made[key][0] != inputs:
            self._made[key] = (inputs, asyncio.create_task(asyncio.to_thread(make, *inputs)))
        return await asyncio.shield(self._made[key][1])

    def _write(
        self,
        branch: Branch,
        registry: Registry,
        fresh: bool,
        above: tuple[PersonalMarks, ...],
        signed: bool,
    ) -> Publication:
        marks = [each for each in (*above, registry.personal) if each]

        def is_personal(key: str) -> bool:
            return namespaces.is_personal(key) or any(each.covers(key) for each in marks)

        # To publish a personal name is to send it to other hosts, which takes the operator's word.
        consent = branch.settings.forward_personal
        secrets = Secrets(lambda _: False, []) if consent else Secrets(is_personal, marks)
        branches = self._engine.sources.branches.by_prefix.values()
        inner = inner_branches(branch, registry, branches, signed=signed)
        shown = redact(registry, secrets, inner, fresh)
        shown = names_only(shown) if branch.settings.publish_names else shown
        body = export(shown, branch.settings.holder)
        return Publication(body, etag_of(body), consent and any(map(is_personal, registry.entries)))


def _signed(plain: Publication, key: dict[str, Any], signature: Signature) -> Publication:
    """A reader's token of today serves as well, unless it ends with a source's that was renewed."""
    is_capped = signature.expires < signature.issued + _SIGNED_FOR
    edition = signature.expires if is_capped else signature.issued // DAY
    etag = etag_of(f"{plain.etag} {key['x']} {edition}".encode())
    return Publication(sign(plain.body, key, signature), f"W/{etag}", plain.personal)
