"""Takes out of a registry what its readers may not have, or must not rely on.

Whatever would then give a reader another verdict than ours is marked as unreadable, which makes the
names that it covers `unknown` and in doubt.
"""

from collections.abc import Callable, Iterator, Mapping

from msgspec.structs import replace

from resolver.formats.export import Sibling
from resolver.name import MAX_TOKENS, covers
from resolver.namespaces import aarc
from resolver.registry.document import Delegation, Entry
from resolver.registry.index import Registry
from resolver.registry.tree import is_withdrawn


def redact(
    registry: Registry,
    is_secret: Callable[[str], bool],
    branches: Mapping[str, Delegation | None],
    fresh: bool,
) -> Registry:
    """A registry that is fit only for `export`.

    `branches` are the prefixes below it for which we ask another source. Each has the delegation
    that leads a reader to the same answers, or None.
    """
    hidden = {aarc.identity(key) or key for key in registry.entries if is_secret(key)}
    authorities = {"", *("".join(text.partition("#")[1:]) for text in registry.patterns)}
    entries: dict[str, Entry | None] = {}
    misleading: set[str] = set()
    could_say_no = registry.head.complete or registry.head.gaps
    for key, entry in registry.entries.items():
        if hidden and (aarc.identity(key) or key) in hidden:
            misleading.update(_stand_ins(registry, key, authorities, hidden))
            could_say_no |= is_withdrawn(entry)
        else:
            entries[key] = entry and _without_links(entry, is_secret)
    is_whole = registry.complete and fresh and not hidden
    return replace(
        registry,
        # Without a `ttl`, a reader's copy is fresh only for as long as our response says ours is.
        head=replace(registry.head, ttl=None, gaps=could_say_no and not is_whole),
        complete=is_whole,
        entries={key: None if key in misleading else entry for key, entry in entries.items()},
        patterns={
            text: None if text in misleading or not entry else _without_links(entry, is_secret)
            for text, entry in registry.patterns.items()
        },
        delegations={**registry.delegations, **branches},
    )


def names_only(registry: Registry) -> Registry:
    """Each name with its title and status, and nothing else of a source that needs credentials."""

    def bare(entry: Entry | None) -> Entry | None:
        return entry and Entry(
            entry.urn, entry.pattern, entry.title, status=entry.status, personal=entry.personal
        )

    return replace(
        registry,
        head=replace(registry.head, page=None),
        entries={key: bare(entry) for key, entry in registry.entries.items()},
        patterns={text: bare(entry) for text, entry in registry.patterns.items()},
        delegations={
            p: d if isinstance(d, Sibling) else None for p, d in registry.delegations.items()
        },
    )


def _stand_ins(
    registry: Registry, key: str, authorities: set[str], hidden: set[str]
) -> Iterator[str]:
    """The items that would speak for a name once its entry is gone, and say something else."""
    entry, identity = registry.entries[key], aarc.identity(key)
    tokens = tuple((identity or key).split(":"))
    for authority in authorities if identity else [""]:
        rule = registry.rule(tokens, authority)
        if rule and not (entry and rule.entry and rule.entry.status == entry.status):
            yield rule.pattern.text
        if identity and not (entry and entry.status == "retired"):
            yield from _retired_above(registry, identity, authority, hidden)
    if identity and is_withdrawn(entry):
        yield from (rule.pattern.text for rule in registry.tree.rules_below(tokens))
        below = registry.shown_patterns.below(identity) if registry.tails else []
        yield from (text for text in below if covers(identity, text))


def _retired_above(
    registry: Registry, identity: str, authority: str, hidden: set[str]
) -> Iterator[str]:
    for ancestor in aarc.ancestors(identity, MAX_TOKENS):
        for listed in {
            registry.listing(ancestor + authority, ancestor),
            registry.respelt.get(ancestor),
        }:
            if listed and is_withdrawn(registry.entries[listed]):
                yield listed
        rule = registry.rule(tuple(ancestor.split(":")), authority)
        has_entry = ancestor not in hidden and registry.listing(ancestor, ancestor)
        if rule and is_withdrawn(rule.entry) and not has_entry:
            yield rule.pattern.text


def _without_links(entry: Entry, is_secret: Callable[[str], bool]) -> Entry:
    if entry.replaced_by and is_secret(entry.replaced_by):
        entry = replace(entry, replaced_by=None)
    if entry.equivalents:
        shown = tuple(name for name in entry.equivalents if not is_secret(name))
        entry = replace(entry, equivalents=shown or None)
    return entry
