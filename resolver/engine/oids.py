"""The names behind a `urn:oid:`, which is how SAML 2 names every attribute."""

from resolver.engine.sources import Sources
from resolver.registry.index import Registry
from resolver.walk.lookup import Pending, RequestContext
from resolver.walk.position import Position

_MOST = 10


def names_of_oid(sources: Sources, oid: str, context: RequestContext) -> tuple[str, ...] | Pending:
    """Those that the snapshot or a configured registry gives it to, and that anyone may see."""
    walker, now = sources.walker, sources.clock.now()
    positions = [
        walker.descend(tuple(p.split(":")), context, now) for p in sources.branches.by_prefix
    ]
    registries: list[Registry] = [copy.value for copy in sources.snapshot.documents.values()]
    for position in positions:
        if isinstance(position, Pending):
            return position
        registries += [position.registry] if position and position.registry else []
    deprecated: dict[str, bool] = {}
    for registry in registries:
        for key in registry.by_oid.get(oid, ())[:_MOST]:
            entry, there = registry.entries[key], walker.position_of(key, now)
            if entry and there and there.registry is registry and _is_public(there, key):
                deprecated[key] = entry.status == "deprecated"
    return tuple(sorted(deprecated, key=lambda key: (deprecated[key], key))[:_MOST])


def _is_public(position: Position, key: str) -> bool:
    return not (position.private or position.malformed or position.is_marked_personal(key))
