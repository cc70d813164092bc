"""Takes out of a registry what its readers may not have, or must not rely on.

Whatever would then give a reader another verdict than ours is marked as unreadable, which makes the
names that it covers `unknown` and in doubt.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate

from msgspec import Struct
from msgspec.structs import replace

from resolver.formats.export import Sibling
from resolver.name import MAX_TOKENS, covers, within
from resolver.namespaces import aarc
from resolver.registry.document import Delegation, Entry
from resolver.registry.index import Registry
from resolver.registry.personal import PersonalMarks
from resolver.registry.tree import is_withdrawn


class Secrets(Struct, frozen=True):
    """What must not be published."""

    is_secret: Callable[[str], bool]
    marks: list[PersonalMarks]

    def named_in(self, text: str) -> bool:
        """Whether a pattern or a prefix holds a secret name."""
        return any(each.names_someone(text) for each in self.marks)


def redact(
    registry: Registry, secrets: Secrets, branches: Mapping[str, Delegation | None], fresh: bool
) -> Registry:
    """A registry that is fit only for `export`.

    `branches` are the prefixes in it for which we ask another source. Each has the delegation
    that leads a reader to the same answers, or None.
    """
    is_secret = secrets.is_secret
    hidden = {aarc.plain(key) for key in registry.entries if is_secret(key)}
    delegations = {**registry.delegations, **branches}
    named = {text for text in (*registry.patterns, *delegations) if secrets.named_in(text)}
    authorities = {"", *(aarc.authority_suffix(text) for text in registry.patterns)}
    misleading = {text for item in named for text in _rivals(registry, item)}
    could_say_no = registry.head.complete or registry.head.gaps or bool(named)
    entries: dict[str, Entry | None] = {}
    for key, entry in registry.entries.items():
        if hidden and aarc.plain(key) in hidden:
            misleading.update(_stand_ins(registry, key, authorities, hidden))
            # Without its mark, a reader would send the name to the resolver above it.
            misleading.update(
                p for p in _prefixes(key) if getattr(delegations.get(p), "resolver", None)
            )
            could_say_no |= is_withdrawn(entry)
        elif not (branches and within(branches, key)):
            entries[key] = entry and _without_links(entry, is_secret)
    is_whole = registry.complete and fresh and not (hidden or named)
    prefixes = tuple(prefix for prefix in registry.head.prefixes if not within(branches, prefix))
    # Without a `ttl`, a reader's copy is fresh only for as long as our response says ours is.
    head = replace(registry.head, prefixes=prefixes, ttl=None, gaps=could_say_no and not is_whole)
    return replace(
        registry,
        head=head,
        complete=is_whole,
        entries={key: None if key in misleading else entry for key, entry in entries.items()},
        patterns={
            text: None if text in misleading or not entry else _without_links(entry, is_secret)
            for text, entry in registry.patterns.items()
            if text not in named and within(prefixes, aarc.plain(text))
        },
        delegations={
            prefix: None if prefix in misleading else delegation
            for prefix, delegation in delegations.items()
            if prefix not in named and within(prefixes, prefix)
        },
    )


def names_only(registry: Registry) -> Registry:
    """Each name with its title and status, and nothing else of a source that needs credentials."""

    def bare(entry: Entry | None) -> Entry | None:
        return entry and Entry(
            entry.urn, entry.pattern, entry.title, status=entry.status, personal=entry.personal
        )

    return replace(
        registry,
        head=replace(registry.head, page=None, contact=None),
        entries={key: bare(entry) for key, entry in registry.entries.items()},
        patterns={text: bare(entry) for text, entry in registry.patterns.items()},
        delegations={
            p: d if isinstance(d, Sibling) else None for p, d in registry.delegations.items()
        },
    )


def _prefixes(key: str) -> Iterator[str]:
    return accumulate(key.split(":"), "{}:{}".format)


def _rivals(registry: Registry, item: str) -> Iterator[str]:
    """The patterns that would speak otherwise for a pattern's or a prefix's names, were it gone."""
    own = registry.patterns.get(item)
    start = aarc.plain(item).partition("{")[0]
    tokens = tuple(start.split(":")[: -1 if "{" in item else None])
    for rule in filter(None, [*registry.tree.rules_below(tokens), registry.rule(tokens, "")]):
        if not (own and rule.entry and rule.entry.status == own.status):
            yield rule.pattern.text


def _stand_ins(
    registry: Registry, key: str, authorities: set[str], hidden: set[str]
) -> Iterator[str]:
    """The items that would speak for a name once its entry is gone, and say something else."""
    entry = registry.entries[key]
    identity = aarc.identity(key)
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
    for ancestor in aarc.broader_names(identity, MAX_TOKENS):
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
