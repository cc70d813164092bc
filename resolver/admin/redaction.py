"""Takes out of a registry what its readers may not have, or must not rely on.

Whatever would then give a reader another verdict than ours is marked as unreadable, which makes the
names that it covers `unknown` and in doubt.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate

from msgspec import Struct
from msgspec.structs import replace

from resolver.formats.export import Sibling
from resolver.name import MAX_TOKENS, covers, within
from resolver.namespaces import aarc
from resolver.registry.changes import is_retired
from resolver.registry.document import Delegation, Entry
from resolver.registry.index import Registry
from resolver.registry.personal import PersonalMarks
from resolver.registry.tree import is_withdrawn


class Secrets(Struct, frozen=True):
    """What must not be published."""

    is_secret: Callable[[str], bool]
    marks: list[PersonalMarks]


def redact(
    registry: Registry,
    secrets: Secrets,
    branches: Mapping[str, Delegation | None],
    *,
    is_fresh: bool,
) -> Registry:
    """Return the registry as it may be published. The result is fit only for `export`.

    `branches` are the prefixes in it for which we ask another source. Each has the delegation
    that leads a reader to the same answers, or None.
    """
    all_delegations = {**registry.delegations, **branches}
    hidden_names = {aarc.plain(key) for key in registry.entries if secrets.is_secret(key)}
    hidden_items = {
        text
        for text in (*registry.patterns, *all_delegations)
        if secrets.marks and registry.names_someone(text, secrets.marks)
    }
    hidden_keys = [
        key for key in registry.entries if hidden_names and aarc.plain(key) in hidden_names
    ]
    misleading = _misleading(registry, all_delegations, hidden_keys, hidden_items)
    misleading.update(_held_above_a_retirement(registry))
    prefixes = tuple(prefix for prefix in registry.head.prefixes if not within(branches, prefix))

    def published(key: str, entry: Entry | None) -> Entry | None:
        if entry is None or key in misleading:
            return None
        return _without_links(entry, secrets.is_secret)

    entries = {
        key: published(key, entry)
        for key, entry in registry.entries.items()
        if not (hidden_names and aarc.plain(key) in hidden_names)
        if not (branches and within(branches, key))
    }
    patterns = {
        text: published(text, entry)
        for text, entry in registry.patterns.items()
        if text not in hidden_items and within(prefixes, aarc.plain(text))
    }
    delegations = {
        prefix: None if prefix in misleading else delegation
        for prefix, delegation in all_delegations.items()
        if prefix not in hidden_items and within(prefixes, prefix)
    }

    is_whole = registry.complete and is_fresh and not (hidden_names or hidden_items)
    hides_a_no = bool(hidden_items) or any(is_withdrawn(registry.entries[k]) for k in hidden_keys)
    could_say_no = registry.head.complete or registry.head.gaps or hides_a_no
    # Without a `ttl`, a reader's copy is fresh only for as long as our response says ours is.
    head = replace(registry.head, prefixes=prefixes, ttl=None, gaps=could_say_no and not is_whole)
    return replace(
        registry,
        head=head,
        complete=is_whole,
        entries=entries,
        patterns=patterns,
        delegations=delegations,
    )


def _misleading(
    registry: Registry,
    delegations: Mapping[str, Delegation | None],
    hidden_keys: list[str],
    hidden_items: set[str],
) -> set[str]:
    """Return the items that would give a wrong answer once the hidden ones are gone."""
    misleading: set[str] = set()
    for item in hidden_items:
        misleading.update(_rivals(registry, item))
    hidden_names = set(map(aarc.plain, hidden_keys))
    authorities = {"", *map(aarc.authority_suffix, registry.patterns)}
    withdrawn = defaultdict[str, list[str]](list)
    for key, entry in registry.entries.items() if hidden_keys else ():
        if is_withdrawn(entry):
            withdrawn[aarc.plain(key)].append(key)
    for key in hidden_keys:
        misleading.update(_stand_ins(registry, key, authorities, hidden_names))
        entry = registry.entries[key]
        if not is_retired(entry):
            # Once its own entry is gone, a retirement above it would apply, in any spelling.
            for broader in aarc.broader_names(aarc.plain(key), MAX_TOKENS):
                misleading.update(withdrawn.get(broader, ()))
        # Without its mark, a reader would send the name to the resolver above it.
        for prefix in _prefixes(key):
            delegation = delegations.get(prefix)
            if delegation is not None and delegation.resolver:
                misleading.add(prefix)
    return misleading


def _held_above_a_retirement(registry: Registry) -> Iterator[str]:
    """Yield the held delegations that hide a retirement from a reader, who knows of no hold."""
    if registry.held:
        for item in filter(is_retired, registry.items()):
            for authority in registry.authorities_above(item.key):
                if authority.prefix in registry.held:
                    yield authority.prefix


def names_only(registry: Registry) -> Registry:
    """Keep each name with its title and status, and nothing else of a source with credentials."""

    def bare(entry: Entry | None) -> Entry | None:
        if entry is None:
            return None
        return Entry(
            urn=entry.urn,
            pattern=entry.pattern,
            title=entry.title,
            status=entry.status,
            personal=entry.personal,
        )

    return replace(
        registry,
        head=replace(registry.head, page=None, contact=None),
        entries={key: bare(entry) for key, entry in registry.entries.items()},
        patterns={text: bare(entry) for text, entry in registry.patterns.items()},
        delegations={
            prefix: delegation if isinstance(delegation, Sibling) else None
            for prefix, delegation in registry.delegations.items()
        },
    )


def _prefixes(key: str) -> Iterator[str]:
    return accumulate(key.split(":"), "{}:{}".format)


def _rivals(registry: Registry, item: str) -> Iterator[str]:
    """Yield the patterns that would give a hidden pattern's or prefix's names another status."""
    start, brace, _ = aarc.plain(item).partition("{")
    tokens = tuple(start.split(":"))
    if brace:
        tokens = tokens[:-1]  # That token is the placeholder's.
    for rule in [*registry.tree.rules_below(tokens), registry.rule(tokens, "")]:
        if rule and not _have_one_status(rule.entry, registry.patterns.get(item)):
            yield rule.pattern.text


def _have_one_status(one: Entry | None, other: Entry | None) -> bool:
    return one is not None and other is not None and one.status == other.status


def _stand_ins(
    registry: Registry, key: str, authorities: set[str], hidden: set[str]
) -> Iterator[str]:
    """The items that would speak for a name once its entry is gone, and say something else."""
    entry = registry.entries[key]
    identity = aarc.identity(key)
    tokens = tuple((identity or key).split(":"))
    for authority in authorities if identity else [""]:
        rule = registry.rule(tokens, authority)
        if rule and not _have_one_status(rule.entry, entry):
            yield rule.pattern.text
        if identity and not (entry and entry.status == "retired"):
            yield from _retired_patterns_above(registry, identity, authority, hidden)
    if identity and is_withdrawn(entry):
        yield from (rule.pattern.text for rule in registry.tree.rules_below(tokens))
        below = registry.shown_patterns.below(identity) if registry.tails else []
        yield from (text for text in below if covers(identity, text))


def _retired_patterns_above(
    registry: Registry, identity: str, authority: str, hidden: set[str]
) -> Iterator[str]:
    for ancestor in aarc.broader_names(identity, MAX_TOKENS):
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
