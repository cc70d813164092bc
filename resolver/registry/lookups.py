"""The tables that are derived from a registry's items, once all of them have been taken."""

from collections.abc import Iterable
from itertools import chain

from resolver.name import MAX_TOKENS
from resolver.namespaces import aarc
from resolver.namespaces.base import unescaped
from resolver.registry.document import Delegation, Entry
from resolver.registry.tree import is_withdrawn, weight


def of_entitlements(
    entries: dict[str, Entry | None], patterns: dict[str, Entry | None]
) -> tuple[dict[str, str], int]:
    """A registry's `respelt` and `withdrawn_depth`."""
    respelt: dict[str, str] = {}
    withdrawn = [text for text, entry in patterns.items() if is_withdrawn(entry)]
    for key, entry in entries.items():
        identity = aarc.identity(key)
        if identity and is_withdrawn(entry):
            withdrawn.append(identity)
        if identity and identity != key:
            rival = respelt.get(identity, identity if identity in entries else key)
            respelt[identity] = min(rival, key, key=lambda each: weight(entries[each]))
    depths = (MAX_TOKENS if "...}" in text else text.count(":") + 1 for text in withdrawn)
    return respelt, max(depths, default=0)


def namespaces_of(*items: Iterable[str]) -> list[str]:
    """Return the namespaces of the entitlements among these names and patterns."""
    found = dict.fromkeys(map(aarc.namespace_of, chain(*items)))
    return [_before_placeholder(namespace) for namespace in found if namespace]


def _before_placeholder(text: str) -> str:
    start, brace, _ = text.partition("{")
    return start.rpartition(":")[0] if brace else start


def by_unescaped(keys: list[str]) -> dict[int, str]:
    """Return the keys that have escapes, by the hash of their decoded form."""
    escaped = (key for key in keys if "%" in key or "+" in key)
    return {hash(unescaped(aarc.plain(key))): key for key in escaped}


def by_oid(entries: dict[str, Entry | None], shown: list[str]) -> dict[str, list[str]]:
    """Return the keys in use that give each `urn:oid:` name as an equivalent."""
    found: dict[str, list[str]] = {}
    for key in shown:
        if (entry := entries[key]) and entry.equivalents and entry.status != "retired":
            for name in entry.equivalents:
                if name.startswith("urn:oid:"):
                    found.setdefault(name, []).append(key)
    return found


def search_words(item: Entry | Delegation | None) -> str:
    """What a search looks through, beside the key."""
    if isinstance(item, Entry):
        holder = item.data.get("holder", "") if item.data else ""
        return f"{item.caption or ''} {holder} {' '.join(item.equivalents or ())}"
    return (item and item.holder) or ""
