"""What a published document says of the prefixes in it that we have configured ourselves.

There is one rule: a reader is sent only where it gets the answers that we get. Any other prefix is
marked unreadable, which puts its names in doubt.
"""

from collections.abc import Iterable

from msgspec import UNSET

from resolver.formats.export import Sibling
from resolver.name import covers
from resolver.registry.document import Delegation
from resolver.registry.index import Registry
from resolver.registry.keys import public_part
from resolver.sources.base import Branch


def inner_branches(
    published: Branch, registry: Registry, branches: Iterable[Branch], *, signed: bool
) -> dict[str, Delegation | None]:
    """Return the delegations to publish in place of the registry's own. None is unreadable."""
    inner = [branch for branch in branches if _is_inside(branch, published, registry)]
    delegations: dict[str, Delegation | None] = {}
    for branch in sorted(inner, key=lambda each: each.prefix):
        if any(covers(prefix, branch.prefix) for prefix in delegations):
            continue  # The reader has left this document before it gets here.
        if detour := _delegation_above(branch.prefix, registry):
            delegations[detour] = None  # Its source would answer, and knows nothing of our branch.
        elif branch.settings.publish is not None:
            delegations[branch.prefix] = _to_our_own(branch, registry, signed=signed)
        elif not _is_read_as_delegated(branch, registry):
            delegations[branch.prefix] = None
    return delegations


def _is_inside(branch: Branch, published: Branch, registry: Registry) -> bool:
    """A document may have several prefixes, so a branch beside the published one can be inside."""
    if covers(branch.prefix, published.prefix):
        return False
    is_another_source = branch.source.location != published.source.location
    is_beside = is_another_source and registry.serves(branch.prefix)
    return is_beside or covers(published.prefix, branch.prefix)


def _delegation_above(prefix: str, registry: Registry) -> str | None:
    """Return the first prefix above this one that the registry delegates to a source."""
    tokens = prefix.split(":")
    starts = (":".join(tokens[:length]) for length in range(2, len(tokens)))
    return next(filter(registry.source_of, starts), None)


def _to_our_own(branch: Branch, registry: Registry, *, signed: bool) -> Sibling:
    listed = registry.delegations.get(branch.prefix) or Delegation(branch.prefix)
    keys = (public_part(branch.signing_key),) if signed and branch.signing_key else UNSET
    link = f"{branch.settings.publish}.{'json' if keys is UNSET else 'jwt'}"
    return Sibling(branch.prefix, listed.holder, link, page=listed.page, keys=keys)


def _is_read_as_delegated(branch: Branch, registry: Registry) -> bool:
    """Whether the registry's own delegation leads to our source, read as we read it."""
    named = registry.source_of(branch.prefix)
    ours = branch.source
    if named is None or (named.kind, named.location) != (ours.kind, ours.location):
        return False
    settings = branch.settings
    reading = (settings.complete, settings.template, settings.selector)
    return named.keys == ours.keys and reading == (None, None, None)
