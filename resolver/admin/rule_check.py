"""Finds the names in rules that no user can ever meet."""

from collections.abc import Iterator
from itertools import chain

from resolver.config.model import RuleSettings
from resolver.engine.engine import Engine
from resolver.idp.authorize import AccessRule, Authorizer
from resolver.idp.requirements import ParsedValue, Requirement

_MOST_TRIED = 1000


async def can_be_met(
    engine: Engine, authorizer: Authorizer, rule: AccessRule, requirement: Requirement
) -> bool | None:
    """Whether some value can meet a required name that is itself retired or unregistered.

    Only a value with its own entry can, or one with an `#authority` under which the name is still
    in use. So we try those. None means that they cannot all be tried.
    """
    assert requirement.name is not None
    authorities = {"", *_authorities(engine)}
    candidates = [requirement.name.stem + authority for authority in authorities]
    candidates += _listed_names(engine)
    candidates = requirement.candidates(candidates)
    values = [each for each in candidates if requirement.fit(ParsedValue.of(each))]
    alone = AccessRule(RuleSettings(all=(requirement.text,), registered=rule.registered_only))
    if await authorizer.authorize(alone, values[:_MOST_TRIED]) != "not-held":
        return True
    position = engine.position_of(requirement.name.stem)
    has_unseen_entries = position and position.ask and requirement.name.entitlement
    return None if has_unseen_entries or len(values) > _MOST_TRIED else False


def _listed_names(engine: Engine) -> Iterator[str]:
    """Yield every name in use that has an entry or an override, or is an authority's prefix."""
    for registry in engine.sources.registries():
        entries = registry.entries.items()
        yield from (key for key, entry in entries if not entry or entry.status != "retired")
        yield from registry.delegations
    yield from engine.sources.branches.by_prefix
    yield from (table.urn or table.prefix or "" for table in engine.config.override)


def _authorities(engine: Engine) -> Iterator[str]:
    for registry in engine.sources.registries():
        keys = chain(registry.entries, registry.patterns)
        yield from (key[key.index("#") :] for key in keys if "#" in key)
