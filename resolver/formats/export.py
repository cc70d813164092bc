"""Writes a registry back out as a document."""

import re
from typing import Any
from urllib.parse import urlsplit

import msgspec
from msgspec.structs import replace

from resolver.registry.document import Delegation
from resolver.registry.index import Registry

# A malformed item is written so that the next reader skips it too. Left out, its names would fall
# to a wider pattern.
_MALFORMED_ENTRY = {"status": "unreadable"}
_MALFORMED_DELEGATION = {"registry": ""}
_PLACEHOLDER = re.compile(r"\{[^{}]*\}")


class Sibling(Delegation, frozen=True):
    """A delegation to a document that is published beside this one. Its link stays relative."""


def export(registry: Registry, holder: str | None = None) -> bytes:
    """The registry as tidy JSON."""
    document: dict[str, Any] = msgspec.to_builtins(
        replace(registry.head, holder=holder or registry.head.holder)
    )
    document["complete"] = registry.complete
    document["entries"] = [
        entry or _malformed(registry, field, key)
        for field, items in (("urn", registry.entries), ("pattern", registry.patterns))
        for key, entry in items.items()
    ]
    document["delegations"] = [
        (item and _portable(item, registry)) or {"prefix": prefix, **_MALFORMED_DELEGATION}
        for prefix, item in registry.delegations.items()
    ]
    return msgspec.json.format(msgspec.json.encode(document)) + b"\n"


def _malformed(registry: Registry, field: str, key: str) -> dict[str, object]:
    example = _PLACEHOLDER.sub("0", key)
    mark = {"personal": True} if registry.personal.covers(example) else {}
    return {field: key, **_MALFORMED_ENTRY, **mark}


def _portable(delegation: Delegation, registry: Registry) -> Delegation | None:
    """Make a link work from elsewhere. A relative link between files stays; a full path cannot."""
    source = registry.source_of(delegation.prefix)
    if source is None or delegation.registry is None or isinstance(delegation, Sibling):
        return delegation
    if source.kind == "url":
        return replace(delegation, registry=source.location)
    return None if urlsplit(delegation.registry).path.startswith("/") else delegation
