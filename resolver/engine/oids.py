"""The names behind a `urn:oid:`, which is how SAML 2 names every attribute."""

from resolver.engine.sources import Sources
from resolver.registry.index import Registry
from resolver.walk.lookup import Pending, RequestContext
from resolver.walk.position import AtMalformedDelegation, InRegistry, Position, public_registry_at

_MOST = 10


def names_of_oid(sources: Sources, oid: str, context: RequestContext) -> tuple[str, ...] | Pending:
    """Return the public names that the snapshot or a configured registry gives this OID to."""
    descent = sources.walker.descent
    now = sources.clock.now()
    prefixes = sources.branches.by_prefix
    positions = [descent.descend(tuple(prefix.split(":")), context, now) for prefix in prefixes]
    registries: list[Registry] = [copy.value for copy in sources.snapshot.documents.values()]
    for position in positions:
        if isinstance(position, Pending):
            return position
        if isinstance(position, InRegistry):
            registries.append(position.registry)

    is_deprecated: dict[str, bool] = {}
    for registry in registries:
        for key in registry.by_oid.get(oid, ())[:_MOST]:
            entry = registry.entries[key]
            if entry and _may_be_shown(key, registry, descent.position_of(key, now)):
                is_deprecated[key] = entry.status == "deprecated"
    in_use_first = sorted(is_deprecated, key=lambda key: (is_deprecated[key], key))
    return tuple(in_use_first[:_MOST])


def _may_be_shown(key: str, registry: Registry, position: Position | None) -> bool:
    """Whether this registry is the one that answers for a name, and the name is public."""
    if position is None or isinstance(position, AtMalformedDelegation):
        return False
    return public_registry_at(position) is registry and not position.is_marked_personal(key)
