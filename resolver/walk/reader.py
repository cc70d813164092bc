"""What the walk asks of the sources."""

from collections.abc import Mapping
from typing import Protocol

from msgspec import Struct

from resolver.clock import Clock
from resolver.name import Name
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.walk.lookup import Lookup, Pending, RequestContext
from resolver.walk.position import Position
from resolver.walk.verdict import Verdict


class Query(Struct, frozen=True, gc=False):
    """One name, put to a source that is asked name by name."""

    name: Name
    personal: bool
    position: Position
    context: RequestContext


class SourceReader(Protocol):
    """Neither method waits. Each returns `Pending` if something must be fetched first."""

    clock: Clock
    built_in: Mapping[str, Source]
    """The look-ups that we have for prefixes whose delegations name no source."""

    def registry(
        self, source: Source, prefix: str, context: RequestContext
    ) -> Lookup[Registry] | None:
        """Return the source's list for `prefix`, or None if it is asked name by name."""

    def ask(self, source: Source, query: Query) -> Verdict | Pending:
        """Return what a source with no list says about one name."""
