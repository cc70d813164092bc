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
        self, name: str, *, signed: bool = False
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
        publication = await self._once((name, signed), self._write, *inputs)
        if signed:
            signature = self._signature_for(copy.value)
            publication = await self._once(
                name, _signed, publication, branch.signing_key, signature
            )
        return publication, copy

    def _signature_for(self, registry: Registry) -> Signature:
        """Return the dates to sign with. Ours never outlasts the source's own signature."""
        # Always dated now, or a reader would take one worker's copy for a replay of another's.
        now = int(self._engine.clock.wall_time())
        source_expires = registry.signature.expires if registry.signature else inf
        return Signature(issued=now, expires=min(now + _SIGNED_FOR, source_expires))

    async def _once(
        self, key: Hashable, make: Callable[..., Publication], *inputs: object
    ) -> Publication:
        """Call `make` in a thread, and reuse its result until the inputs change."""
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
        has_consent = branch.settings.forward_personal
        secrets = Secrets(lambda _: False, []) if has_consent else Secrets(is_personal, marks)
        branches = self._engine.sources.branches.by_prefix.values()
        inner = inner_branches(branch, registry, branches, signed=signed)
        shown = redact(registry, secrets, inner, is_fresh=fresh)
        if branch.settings.publish_names:
            shown = names_only(shown)
        body = export(shown, branch.settings.holder)
        lists_people = has_consent and any(map(is_personal, registry.entries))
        return Publication(body, etag_of(body), lists_people)


def _signed(plain: Publication, key: dict[str, Any], signature: Signature) -> Publication:
    """Sign a publication.

    Its `ETag` changes once a day, since a token from earlier in the day is as good as a new one.
    But if the source's own signature limits ours, it changes when that signature is renewed.
    """
    is_capped = signature.expires < signature.issued + _SIGNED_FOR
    edition = signature.expires if is_capped else signature.issued // DAY
    etag = etag_of(f"{plain.etag} {key['x']} {edition}".encode())
    return Publication(sign(plain.body, key, signature), f"W/{etag}", plain.personal)
