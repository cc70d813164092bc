"""Writes a registry back out as a document."""

from collections.abc import Container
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


def export(registry: Registry, holder: str | None = None, withheld: Container[str] = ()) -> bytes:
    """The registry as tidy JSON. If an exact entry is withheld, it no longer claims to be whole."""
    names = [key for key in registry.entries if key not in withheld]
    document: dict[str, Any] = msgspec.to_builtins(
        replace(registry.head, holder=holder or registry.head.holder)
    )
    document["complete"] = registry.complete and len(names) == len(registry.entries)
    document["entries"] = [
        *(registry.entries[key] or {"urn": key, **_MALFORMED_ENTRY} for key in names),
        *(
            entry or {"pattern": text, **_MALFORMED_ENTRY}
            for text, entry in registry.patterns.items()
        ),
    ]
    document["delegations"] = [
        _portable(registry, item) if item else {"prefix": prefix, **_MALFORMED_DELEGATION}
        for prefix, item in registry.delegations.items()
    ]
    return msgspec.json.format(msgspec.json.encode(document)) + b"\n"


def _portable(registry: Registry, delegation: Delegation) -> Delegation:
    """Make a link work from elsewhere. A relative link between files stays; a full path goes."""
    node = registry.tree.find(delegation.prefix.split(":"))
    source = node.authority.source if node and node.authority else None
    if source is None or delegation.registry is None:
        return delegation
    if source.kind == "url":
        return replace(delegation, registry=source.location)
    if urlsplit(delegation.registry).path.startswith("/"):
        return replace(delegation, registry=None)
    return delegation
