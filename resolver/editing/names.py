"""`registry add` and `registry retire`.

What is in use follows from many rules. So each command makes its edit, reads the document again,
and looks up the names that it meant to change.
"""

from collections.abc import Iterator

from resolver import namespaces
from resolver.editing.edited import EditedDocument, EditError
from resolver.editing.examples import example_of
from resolver.name import covers
from resolver.namespaces import aarc
from resolver.namespaces.base import decode_unreserved
from resolver.namespaces.identity import identity_of
from resolver.registry.changes import is_retired
from resolver.registry.document import Entry
from resolver.registry.index import Registry
from resolver.registry.pattern import Pattern
from resolver.registry.tree import is_withdrawn

_ENTRIES = "entries"
_MOST_SHOWN = 5


def entry_for(text: str) -> Entry:
    """Return a bare entry for a name or a pattern, in canonical form. Raises `ValueError`."""
    if "{" in text:
        return Entry(pattern=Pattern.parse(text).text)
    return Entry(urn=namespaces.key(text))


def add(document: EditedDocument, entry: Entry, *, title: str | None, force: bool) -> None:
    """List a name or a pattern. Only `force` brings back what is, or may be, retired."""
    indexes = document.find(_ENTRIES, lambda item: _key_of(item) == entry.key)
    if not indexes:
        document.add(_ENTRIES, {"urn": entry.urn, "pattern": entry.pattern, "title": title})
    for index in indexes:
        if document.items(_ENTRIES)[index].get("status", "active") not in ("active", "deprecated"):
            document.update(_ENTRIES, index, {"status": None, "replaced_by": None})
        if title is not None:
            document.update(_ENTRIES, index, {"title": title})

    after = document.reread()
    if (after.entries | after.patterns).get(entry.key, entry) is None:
        raise EditError(f"{entry.key} has a malformed entry. Run lint, and mend that by hand.")
    if not force and (revived := next(_revived(document.registry, after, entry), None)):
        raise EditError(
            f"{revived} is retired, or its entry cannot be read. Those who still have it would get "
            "in again. To bring it back all the same, give --force."
        )
    document.done.append(f"{entry.key} is listed.")


def retire(document: EditedDocument, entry: Entry, *, replaced_by: str | None) -> None:
    """Withdraw a name or a pattern, in every spelling that is listed."""
    registry = document.registry
    if source := _delegated_above(registry, entry.key, document.wall_time):
        raise EditError(f"{source} is delegated, so only its own registry can retire {entry.key}.")
    changes = {"status": "retired"} | ({"replaced_by": replaced_by} if replaced_by else {})
    indexes = document.find(_ENTRIES, lambda item: _is_same(_key_of(item), entry.key))
    if not indexes:
        _check_is_covered(registry, entry)
    for index in indexes:
        document.update(_ENTRIES, index, changes)
    if not indexes or (entry.urn and not _is_out_of_use(document.reread(), entry.urn)):
        is_personal = registry.personal.covers(entry.key) or None
        keys = {"urn": entry.urn, "pattern": entry.pattern, **changes, "personal": is_personal}
        document.add(_ENTRIES, keys)

    document.done.append(f"{entry.key} is retired.")
    if aarc.identity(entry.key) and "#" in entry.key:
        document.warnings.append("So is it with any other #authority that has no entry of its own.")
    if survivors := sorted(_survivors(document.reread(), entry)):
        more = f" and {len(survivors) - _MOST_SHOWN:,} more" if survivors[_MOST_SHOWN:] else ""
        document.warnings.append(
            "These are listed by themselves, and so stay in use until you retire them too: "
            f"{', '.join(survivors[:_MOST_SHOWN])}{more}"
        )


def _key_of(item: dict[str, str]) -> str:
    return entry_for((item.get("urn") or item["pattern"]).strip()).key


def _is_same(listed: str, meant: str) -> bool:
    """A name without an `#authority` or a `+ttl=` stands for all its spellings with one.

    Two patterns are the same if only the names of their placeholders differ.
    """
    if "#" in meant or "+ttl=" in meant:
        return listed == meant
    if "{" in listed and "{" in meant:
        return _shape(listed) == _shape(meant)
    return listed == meant or identity_of(listed) == identity_of(meant)


def _shape(pattern: str) -> list[object]:
    parts = Pattern.parse(pattern).parts
    return [part if isinstance(part, str) else (part.lead, part.kind) for part in parts]


def _is_out_of_use(registry: Registry, name: str) -> bool:
    """Whether a retired or malformed item decides on a name."""
    identity = aarc.identity(name)
    authority = aarc.authority_suffix(name) if identity else ""
    if listed := registry.listing(name, identity):
        return is_withdrawn(registry.entries[listed])
    if identity and registry.withdrawal_above(identity, authority):
        return True
    rule = registry.rule(tuple((identity or name).split(":")), authority)
    return rule is not None and is_withdrawn(rule.entry)


def _revived(before: Registry, after: Registry, entry: Entry) -> Iterator[str]:
    """Yield names that were out of use, and that the new entry has brought back."""
    if entry.pattern is None:
        if before.entries.get(entry.key) and not _is_out_of_use(before, entry.key):
            return
        # A login takes these for the same name.
        spellings = (entry.key, identity_of(entry.key), decode_unreserved(entry.key))
        yield from (name for name in spellings if _is_out_of_use(before, name))
        return
    new = Pattern.parse(entry.pattern)
    for text, old in before.patterns.items():
        name = example_of(new, Pattern.salvage(text)) if is_withdrawn(old) else None
        if name and _is_out_of_use(before, name) and not _is_out_of_use(after, name):
            yield text


def _delegated_above(registry: Registry, key: str, wall_time: float) -> str | None:
    for authority in registry.authorities_above(aarc.plain(key)):
        if authority.source is not None and wall_time < authority.lapses:
            return authority.prefix
    return None


def _check_is_covered(registry: Registry, entry: Entry) -> None:
    """Retiring a mistyped name would seem to work, and leave the real one in use."""
    identity = identity_of(entry.key)
    name = example_of(Pattern.parse(entry.pattern)) if entry.pattern else identity
    if name and (registry.rule(tuple(name.split(":")), "") or registry.listing(name, name)):
        return
    below = (*registry.entries, *registry.patterns) if aarc.identity(entry.key) else ()
    if any(covers(identity, aarc.plain(key)) for key in below):
        return
    near = next(registry.spellings.near(identity), None)
    advice = f"Did you mean {near}?" if near else "To withdraw it all the same, add it first."
    raise EditError(f"{entry.key} is not listed, and no pattern covers it. {advice}")


def _survivors(registry: Registry, retired: Entry) -> Iterator[str]:
    """Yield the items that keep in use some name which the retirement would seem to cover."""
    meant = Pattern.parse(aarc.plain(retired.key))
    for key, entry in registry.entries.items():
        if entry and not is_retired(entry) and _would_cover(meant, key):
            yield key
    for text, entry in registry.patterns.items() if retired.pattern else ():
        name = example_of(meant, Pattern.parse(text)) if entry and not is_retired(entry) else None
        if name and not _is_out_of_use(registry, name):
            yield text


def _would_cover(retired: Pattern, key: str) -> bool:
    """Whether a name, or a group above it, fits a retired name or pattern."""
    name = aarc.plain(decode_unreserved(key))
    names = (name, *aarc.broader_names(name, len(name)))
    return any(example_of(retired, Pattern(each, tuple(each.split(":")), (), ())) for each in names)
