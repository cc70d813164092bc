"""Browsing. It shows no personal entry, and nothing that is behind credentials."""

from typing import Literal, get_args

from msgspec import Struct
from msgspec.structs import replace

from resolver import namespaces
from resolver.engine.engine import Engine
from resolver.name import covers
from resolver.record import Hop
from resolver.registry.catalogue import Catalogue
from resolver.registry.deadlines import deadline_of
from resolver.registry.document import EntryStatus
from resolver.registry.index import Registry
from resolver.text.urls import is_link, without_credentials
from resolver.walk.position import (
    AtMalformedDelegation,
    AtService,
    InRegistry,
    Position,
    SourceDown,
    public_registry_at,
)

PAGE_SIZE = 50

Kind = Literal["authority", "pattern", "entry"]


class Item(Struct, frozen=True):
    """One line of a listing or of search results."""

    kind: Kind
    name: str
    title: str | None
    """For an authority, its holder."""
    status: EntryStatus | Literal["lapsed"] = "active"
    contact: str | None = None
    """This and the following are for an authority, as its delegation gives them."""
    confirmed: str | None = None
    expires: str | None = None
    registry: str | None = None
    """The URL of its own list."""


class Listing(Struct, frozen=True):
    """One page of what lies under a prefix."""

    prefix: str
    chain: tuple[Hop, ...]
    note: str | None
    items: list[Item]
    page: int
    next_page: int | None
    contact: str | None = None
    """That of the last authority in `chain`."""
    published: str | None = None
    """Where the list is published as JSON."""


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
        first = (page - 1) * PAGE_SIZE
        end = first + PAGE_SIZE
        items = starts[first:end]
        total = len(starts)
        if registry := public_registry_at(position):
            # The catalogues follow one another, so the page may take a part of each.
            for kind, catalogue in self.catalogues(registry):
                keys = catalogue.below(prefix)
                for key in keys[max(first - total, 0) : max(end - total, 0)]:
                    if covers(prefix, key) and (item := self.item(registry, kind, key)):
                        items.append(item)
                total += len(keys)
        return Listing(
            prefix=prefix,
            chain=position.chain if position else (),
            note=_note(position),
            items=items,
            page=page,
            next_page=page + 1 if total > end else None,
            contact=self._contact(position) if position else None,
            published=self._published(position) if position else None,
        )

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
        if not self._may_be_shown(registry, kind, key):
            return None
        if kind == "authority":
            return self._authority(registry, key)
        entry = (registry.patterns if kind == "pattern" else registry.entries)[key]
        assert entry is not None
        return Item(kind, key, entry.caption, entry.status)

    def starts(self) -> list[Item]:
        """Return the roots and the operator's branches."""
        sources = self._engine.sources
        items = []
        for prefix in sorted({*sources.snapshot.roots, *sources.branches.by_prefix}):
            position = self._engine.position_of(prefix)
            holder = position.chain[-1].holder if position else None
            listed = self._delegation_of(prefix)
            # We answer for a configured branch whatever its parent says, so it never lapses here.
            if listed is None or listed.status == "lapsed":
                listed = Item("authority", prefix, holder)
            items.append(replace(listed, title=holder or listed.title))
        return items

    def _authority(self, registry: Registry, prefix: str) -> Item:
        delegation = registry.delegations[prefix]
        assert delegation is not None
        source = registry.source_of(prefix)
        url = source.location if source and source.kind == "url" else None
        has_lapsed = self._engine.clock.wall_time() >= deadline_of(delegation).expires
        return Item(
            kind="authority",
            name=prefix,
            title=delegation.holder,
            status="lapsed" if has_lapsed else "active",
            contact=delegation.contact,
            confirmed=delegation.confirmed,
            expires=delegation.expires,
            registry=url and without_credentials(url),
        )

    def _delegation_of(self, prefix: str) -> Item | None:
        """Return what the parent's list says of an authority, if that list is cached and public."""
        registry = public_registry_at(self._engine.position_of(prefix.rpartition(":")[0]))
        if registry is None or registry.delegations.get(prefix) is None:
            return None
        return self._authority(registry, prefix)

    def _contact(self, position: Position) -> str | None:
        """An authority's own word comes before its parent's."""
        hop = position.chain[-1]
        registry = public_registry_at(position)
        has_own_list = hop.source is not None
        if has_own_list and registry and registry.head.contact:
            return str(registry.head.contact)
        listed = self._delegation_of(hop.prefix)
        return listed.contact if listed and listed.status != "lapsed" else None

    def _published(self, position: Position) -> str | None:
        hop = position.chain[-1]
        branch = self._engine.sources.branches.by_prefix.get(hop.prefix)
        if branch is not None and branch.settings.publish is not None:
            return f"/registries/{branch.settings.publish}.json"
        registry = public_registry_at(position)
        is_document = registry and registry.format == "json" and registry.rows_read is None
        return hop.source if is_document and is_link(hop.source or "") else None

    def _may_be_shown(self, registry: Registry, kind: Kind, key: str) -> bool:
        """Whether a walk would take this registry's word for `key`, and anyone may hear it."""
        if kind == "authority" and key in self._engine.sources.branches.by_prefix:
            return False
        position = self._engine.position_of(key.rpartition(":")[0] if kind == "authority" else key)
        if position is None or public_registry_at(position) is not registry:
            return False
        if isinstance(position, AtMalformedDelegation) or position.names_someone(key):
            return False
        return kind == "pattern" or not position.is_marked_personal(key)


def _lies_under(prefix: str, start: str) -> bool:
    if not prefix:
        return start.count(":") == 1 or start.split(":")[1] not in namespaces.HANDLERS
    return start != prefix and covers(prefix, start)


def _note(position: Position | None) -> str | None:
    if position is None:
        return None
    if position.is_private:
        return "This branch needs credentials, so its entries are not shown."
    if isinstance(position, SourceDown):
        return f"The list cannot be read now: {position.missing.reason}."
    if isinstance(position, AtService):
        return "This authority is asked name by name, so there is no list to show."
    last = position.chain[-1]
    if isinstance(position, InRegistry) and position.lapsed_tokens > last.prefix.count(":") + 1:
        return "The delegation of this branch has lapsed, so its parent answers for it again."
    if last.source is None:
        return "This authority publishes no list that we can read."
    if isinstance(position, InRegistry) and not position.registry.complete:
        return "This list is incomplete: a name that is not here may still be valid."
    return None
