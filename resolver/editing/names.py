"""`registry add` and `registry retire`."""

from collections.abc import Iterator

from resolver import namespaces
from resolver.editing.edited import EditedDocument, EditError
from resolver.name import covers
from resolver.namespaces import aarc
from resolver.namespaces.base import decode_unreserved
from resolver.namespaces.identity import identity_of
from resolver.registry.changes import is_retired, retirement_for
from resolver.registry.document import Entry
from resolver.registry.index import Registry
from resolver.registry.pattern import Pattern
from resolver.registry.tree import Node, Rule

_ENTRIES = "entries"
_MOST_SHOWN = 5


def entry_for(text: str) -> Entry:
    """Return a bare entry for a name or a pattern, in canonical form. Raises `ValueError`."""
    if "{" in text:
        return Entry(pattern=Pattern.parse(text).text)
    return Entry(urn=namespaces.key(text))


def add(document: EditedDocument, entry: Entry, *, title: str | None, force: bool) -> None:
    """List a name or a pattern. Only `force` brings back what is retired."""
    if _is_withdrawn(document.registry, entry) and not force:
        raise EditError(
            f"{entry.key} is retired, and those who still have it would get in again. To bring it "
            "back all the same, give --force."
        )
    indexes = document.find(_ENTRIES, lambda item: _key_of(item) == entry.key)
    if not indexes:
        document.add(_ENTRIES, {"urn": entry.urn, "pattern": entry.pattern, "title": title})
    for index in indexes:
        status = document.items(_ENTRIES)[index].get("status", "active")
        if status not in ("active", "deprecated"):
            if not force:
                raise EditError(f"entries[{index}] has a status that cannot be read. Give --force.")
            document.update(_ENTRIES, index, {"status": None, "replaced_by": None})
        if title is not None:
            document.update(_ENTRIES, index, {"title": title})
    document.done.append(f"{entry.key} is listed.")


def retire(document: EditedDocument, entry: Entry, *, replaced_by: str | None) -> None:
    """Withdraw a name or a pattern, in every spelling that is listed."""
    registry = document.registry
    changes = {"status": "retired"} | ({"replaced_by": replaced_by} if replaced_by else {})
    if source := _delegated_above(registry, entry.key, document.today):
        raise EditError(f"{source} is delegated, so only its own registry can retire {entry.key}.")
    indexes = document.find(_ENTRIES, lambda item: _is_same(_key_of(item), entry.key))
    if not indexes:
        _check_is_covered(registry, entry)
        is_personal = registry.personal.covers(entry.key) or None
        keys = {"urn": entry.urn, "pattern": entry.pattern, **changes, "personal": is_personal}
        document.add(_ENTRIES, keys)
    for index in indexes:
        document.update(_ENTRIES, index, changes)
    document.done.append(f"{entry.key} is retired.")
    if survivors := sorted(_survivors(registry, entry)):
        more = f" and {len(survivors) - _MOST_SHOWN:,} more" if survivors[_MOST_SHOWN:] else ""
        document.warnings.append(
            "These have entries of their own, and so stay in use until you retire them too: "
            f"{', '.join(survivors[:_MOST_SHOWN])}{more}"
        )


def _key_of(item: dict[str, str]) -> str:
    return entry_for((item.get("urn") or item["pattern"]).strip()).key


def _is_same(listed: str, meant: str) -> bool:
    """A name without an `#authority` or a `+ttl=` stands for all its spellings with one."""
    if "#" in meant or "+ttl=" in meant:
        return listed == meant
    return listed == meant or identity_of(listed) == identity_of(meant)


def _is_withdrawn(registry: Registry, entry: Entry) -> bool:
    """Whether a name is retired in any spelling that a login would take for it."""
    if entry.pattern is not None:
        own = registry.patterns.get(entry.key)
        return is_retired(own) if own else retirement_for(registry, entry) is not None
    if own := registry.entries.get(entry.key):
        return is_retired(own)
    spellings = {entry.key, identity_of(entry.key), decode_unreserved(entry.key)}
    return any(retirement_for(registry, Entry(urn=name)) for name in spellings)


def _delegated_above(registry: Registry, key: str, today: float) -> str | None:
    for authority in registry.authorities_above(aarc.plain(key)):
        if authority.source is not None and today < authority.lapses:
            return authority.prefix
    return None


def _check_is_covered(registry: Registry, entry: Entry) -> None:
    """Retiring a mistyped name would seem to work, and leave the real one in use."""
    identity = identity_of(entry.key)
    is_group = aarc.identity(entry.key) is not None
    if registry.rule(tuple(identity.split(":")), "") or registry.listing(entry.key, identity):
        return
    below = (*registry.entries, *registry.patterns) if is_group else ()
    if any(covers(identity, aarc.plain(key)) for key in below):
        return
    near = next(registry.spellings.near(identity), None)
    advice = f"Did you mean {near}?" if near else "To withdraw it all the same, add it first."
    raise EditError(f"{entry.key} is not listed, and no pattern covers it. {advice}")


def _survivors(registry: Registry, entry: Entry) -> Iterator[str]:
    """Yield the names in use that lie below a group, or fit a pattern, that is being retired."""
    tree = Node()
    if entry.pattern is not None:
        pattern = Pattern.parse(entry.pattern)
        tree.for_pattern(pattern, Node).rule = Rule.malformed(pattern)
    identity = aarc.identity(entry.key)
    for key, other in registry.entries.items():
        if other is None or is_retired(other) or _is_same(key, entry.key):
            continue
        plain = aarc.plain(key)
        is_below = identity is not None and identity in aarc.broader_names(plain, len(plain))
        if is_below or tree.match(tuple(plain.split(":")), 0, ""):
            yield key
