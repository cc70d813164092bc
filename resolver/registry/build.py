"""Checks entries and delegations one by one, and indexes the good ones.

One bad item never costs the rest. It is skipped and reported, and the names it spoke of are
marked as malformed, so that a wider pattern cannot vouch for them in its place.
"""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from resolver import namespaces
from resolver.config.model import Format
from resolver.name import MAX_LENGTH, MAX_TOKENS, within
from resolver.namespaces import aarc
from resolver.registry import lookups, tails
from resolver.registry.catalogue import Catalogue
from resolver.registry.contacts import contact_or_none
from resolver.registry.deadlines import Deadlines, deadline_of
from resolver.registry.document import (
    MAX_HOLDER,
    Delegation,
    Document,
    DocumentError,
    Entry,
    ItemProblem,
)
from resolver.registry.index import Registry
from resolver.registry.known_prefixes import KnownPrefixes
from resolver.registry.links import source_of
from resolver.registry.pattern import Pattern
from resolver.registry.personal import PersonalMarks
from resolver.registry.source import Source
from resolver.registry.tree import Authority, Node, Rule
from resolver.text.display import excerpt
from resolver.text.spellings import Spellings, fold, sort_in_runs

MAX_ITEMS = 500_000

_MAX_NODES = 300_000
_REPORTED = 100
_MAX_DATA_DEPTH = 16
_ENTRY_BYTES, _NODE_BYTES, _VALUE_BYTES = 300, 400, 120

Observer = Callable[[str, Entry | Delegation | ItemProblem], None]
"""Told of each item that is taken or skipped, with its place."""


class Builder:
    """Takes a document's items one by one, and then gives the registry."""

    def __init__(
        self,
        head: Document,
        base: Source,
        observer: Observer | None = None,
        *,
        marks: PersonalMarks | None = None,
        previous: Registry | None = None,
    ) -> None:
        """`marks` are personal names that are known already.

        The entries that the `previous` edition has too are shared with it. So a refresh needs
        memory only for those that have changed.
        """
        self._previous = previous.entries if previous else {}
        self._base = base
        self._observer = observer
        try:
            self._prefixes = dict.fromkeys(map(self._prefix, head.prefixes))
        except ValueError as fault:
            raise DocumentError(f"has a malformed prefix. {str(fault).rstrip('.')}") from None
        holder = head.holder and head.holder[:MAX_HOLDER]
        contact = contact_or_none(head.contact)
        self._head = replace(head, holder=holder, contact=contact, prefixes=tuple(self._prefixes))
        self._entries: dict[str, Entry | None] = {}
        self._patterns: dict[str, Entry | None] = {}
        self._delegations: dict[str, Delegation | None] = {}
        self._tails: dict[str, Pattern] = {}
        self._tree = Node()
        self._personal = marks or PersonalMarks()
        self._problems: list[ItemProblem] = []
        self._taken = self._skipped = self._size = self._nodes = 0
        self._whole = not head.gaps
        self._damaged = False

    def add_entry(self, entry: Entry, place: str) -> None:
        """Take a name or a pattern. `place` says where it stands, for messages."""
        try:
            entry = self._with_canonical_links(entry)
        except ValueError as fault:
            self.add_faulty_entry(entry, place, str(fault))
            return
        try:
            if (entry.urn is None) == (entry.pattern is None):
                raise ValueError("An entry has either urn or pattern.")
            if entry.urn is not None:
                self._add_name(entry, namespaces.key(entry.urn), place)
            elif len(self._patterns) >= tails.IN_TREE and self._is_leaf(entry):
                self._patterns[entry.pattern or ""] = entry
                self._size += _ENTRY_BYTES
                self._count(place, entry)
            elif entry.pattern is not None:
                self._add_pattern(entry, Pattern.parse(entry.pattern), place)
        except ValueError as fault:
            self.skip_malformed_entry(entry, place, str(fault))

    def add_faulty_entry(self, entry: Entry, place: str, reason: str) -> None:
        """Skip an entry with a fault in one of its other keys, unless it is retired.

        A retired entry is taken without those keys, so that no slip can undo a withdrawal.
        """
        if entry.status != "retired":
            self.skip_malformed_entry(entry, place, reason)
            return
        self.skip(place, f"{reason} The entry is retired all the same.", entry.urn or entry.pattern)
        bare = Entry(entry.urn, entry.pattern, status="retired", personal=entry.personal)
        self.add_entry(bare, place)

    def add_delegation(self, delegation: Delegation, place: str) -> None:
        """Take a delegation."""
        try:
            authority = self._authority(delegation)
        except ValueError as fault:
            self.skip_malformed_delegation(delegation.prefix, place, str(fault))
            return
        prefix = authority.prefix
        if not self._within(prefix.rpartition(":")[0]):
            self.skip(place, "The prefix is not below the document's prefixes.", prefix)
        elif prefix in self._delegations:
            self.skip(place, "Duplicate delegation; the first one counts.", prefix)
        else:
            self._tree.for_delegation(prefix.split(":"), self._new_node).authority = authority
            delegation = replace(
                delegation, prefix=prefix, contact=contact_or_none(delegation.contact)
            )
            self._delegations[prefix] = delegation
            self._size += 2 * _ENTRY_BYTES
            self._count(place, delegation)

    def skip_malformed_entry(self, entry: Entry, place: str, reason: str) -> None:
        """Skip a malformed entry, and put in doubt whichever names it can be seen to speak of."""
        are_placed = []
        if entry.urn is not None:
            are_placed.append(self._doubt_name(entry.urn, entry.personal))
        if entry.pattern is not None:
            are_placed.append(self._doubt_pattern(entry.pattern, entry.personal))
        is_placed = bool(are_placed) and all(are_placed)
        self.skip_malformed(place, reason, entry.urn or entry.pattern, is_placed=is_placed)

    def skip_malformed_delegation(self, prefix: str | None, place: str, reason: str) -> None:
        """Skip a delegation, and put its branch in doubt if its prefix can be read."""
        self.skip_malformed(place, reason, prefix, is_placed=self._doubt_prefix(prefix or ""))

    def skip_malformed(
        self, place: str, reason: str, subject: str | None, *, is_placed: bool = False
    ) -> None:
        """Skip a malformed item. Unless its names are known, the list is no longer complete."""
        self._damaged = True
        self._whole = self._whole and is_placed
        self.skip(place, reason, subject)

    def has(self, key: str) -> bool:
        """Whether an item with this key has been seen."""
        return key in self._entries or key in self._patterns or key in self._delegations

    def skip(self, place: str, reason: str, subject: str | None = None) -> None:
        """Report an item that is not taken."""
        problem = ItemProblem(place, reason, subject and excerpt(subject))
        if len(self._problems) < _REPORTED:
            self._problems.append(problem)
        self._count(place, problem)

    def finish(self, format: Format, length: int) -> Registry:
        """`length` is the size of the text that the items came from."""
        entries, patterns, delegations = self._entries, self._patterns, self._delegations
        marks, is_personal = self._personal, namespaces.is_personal
        named = (key for key, entry in entries.items() if entry and not is_personal(key))
        spellings = Spellings([key for key in named if not (marks and marks.covers(key))])
        shown = spellings.words
        respelt, withdrawn_depth = lookups.of_entitlements(entries, patterns)
        if respelt:  # A slip is in the group, whatever the authority.
            spellings = Spellings({aarc.plain(key) for key in shown})
        open_patterns = [
            text
            for text, entry in patterns.items()
            if entry and not (entry.personal or marks.names_someone(text))
        ]
        listed = {p: d for p, d in delegations.items() if d and not marks.names_someone(p)}
        self._tree.prepare_spellings()
        return Registry(
            head=self._head,
            base=self._base,
            prefixes=frozenset(self._prefixes),
            format=format,
            complete=self._head.complete and self._whole,
            damaged=self._head.complete and (self._damaged or not self._whole),
            entries=entries,
            respelt=respelt,
            by_unescaped=lookups.by_unescaped(shown),
            by_oid=lookups.by_oid(entries, shown),
            withdrawn_depth=withdrawn_depth,
            patterns=patterns,
            tails=tuple(self._tails.values()),
            delegations=delegations,
            tree=self._tree,
            trunk=self._tree.trunk([prefix.split(":") for prefix in self._prefixes]),
            personal=marks,
            known_prefixes=KnownPrefixes([*delegations, *lookups.namespaces_of(entries, patterns)]),
            spellings=spellings,
            shown_delegations=Catalogue(
                sort_in_runs(list(listed), fold), lambda key: lookups.search_words(delegations[key])
            ),
            shown_patterns=Catalogue(
                sort_in_runs(open_patterns, fold), lambda key: lookups.search_words(patterns[key])
            ),
            shown_entries=Catalogue(shown, lambda key: lookups.search_words(entries[key])),
            deadlines=Deadlines.of(listed.values()),
            problems=tuple(self._problems),
            count=self._taken,
            skipped=self._skipped,
            is_empty=not self._taken,
            length=length,
            size=self._size + self._nodes * _NODE_BYTES + length * 3 // 2,
        )

    def _doubt_name(self, text: str, personal: bool) -> bool:
        """Mark a name as malformed, and return whether it is a name of this document's."""
        try:
            key = namespaces.key(text.strip())
        except ValueError:
            return False
        if not self._within(key):
            return False
        self._entries[key] = None
        if personal:
            self._personal.add_name(key)
        return True

    def _doubt_pattern(self, text: str, personal: bool) -> bool:
        """Mark a pattern as malformed, and return whether it is plain which names it covers."""
        if personal:
            self._personal.add_pattern(text[:MAX_LENGTH])
        try:
            pattern = Pattern.salvage(text)
        except ValueError:
            return False
        node = self._tree.for_pattern(pattern, self._new_node)
        node.rule = Rule.malformed(pattern)
        node.variants = None
        self._patterns[pattern.text] = None
        try:
            return self._within(Pattern.parse(text.strip()).text)
        except ValueError:  # What was salvaged is only a guess.
            return False

    def _doubt_prefix(self, text: str) -> bool:
        """Mark a delegation as malformed, and return whether its prefix is this document's."""
        try:
            prefix = self._prefix(text.strip())
        except ValueError:
            return False
        if not self._within(prefix.rpartition(":")[0]):
            return False
        self._tree.for_delegation(prefix.split(":"), self._new_node).malformed = True
        self._delegations[prefix] = None
        return True

    def _add_name(self, entry: Entry, key: str, place: str) -> None:
        if not self._within(key):
            self.skip(place, "The name is outside the document's prefixes.", key)
            return
        if entry.personal:
            self._personal.add_name(key)
        if (first := self._entries.get(key)) and first.status != entry.status:
            self.skip_malformed_entry(
                entry, place, "Duplicate entry with another status; neither counts."
            )
        elif key in self._entries:
            self.skip(place, "Duplicate entry; the first one counts.", key)
        else:
            if entry.urn != key:
                entry = replace(entry, urn=key)
            if (earlier := self._previous.get(key)) == entry:
                entry = earlier
            self._entries[entry.key] = entry
            self._size += _ENTRY_BYTES
            self._count(place, entry)

    def _is_leaf(self, entry: Entry) -> bool:
        text = entry.pattern or ""
        return text not in self._patterns and self._within(text) and tails.admit(entry, self._tails)

    def _add_pattern(self, entry: Entry, pattern: Pattern, place: str) -> None:
        if not self._within(pattern.text):
            self.skip(place, "The pattern is outside the document's prefixes.", pattern.text)
            return
        if entry.personal:
            self._personal.add_pattern(pattern.text)
        node = self._tree.for_pattern(pattern, self._new_node)
        entry = replace(entry, pattern=pattern.text)
        if (first := self._patterns.get(pattern.text)) and first.status != entry.status:
            self.skip_malformed_entry(
                entry, place, "Duplicate with another status; neither counts."
            )
            return
        if not node.add_rule(Rule(pattern, entry, (True, pattern.rank, len(self._patterns)))):
            self.skip(place, "Duplicate pattern; the first one counts.", pattern.text)
            return
        self._patterns[pattern.text] = entry
        self._size += 3 * _ENTRY_BYTES + _VALUE_BYTES * len(pattern.parts)
        self._count(place, entry)

    def _with_canonical_links(self, entry: Entry) -> Entry:
        if entry.data:
            self._size += _VALUE_BYTES * _count_values(entry.data, _MAX_DATA_DEPTH)
        if entry.replaced_by is None and not entry.equivalents:
            return entry
        canonical = namespaces.canonical
        try:
            return replace(
                entry,
                replaced_by=canonical(entry.replaced_by) if entry.replaced_by else None,
                equivalents=tuple(map(canonical, entry.equivalents or ())) or None,
            )
        except ValueError as fault:
            raise ValueError(f"In replaced_by or equivalents: {fault}") from None

    def _authority(self, delegation: Delegation) -> Authority:
        prefix = self._prefix(delegation.prefix)
        source = source_of(delegation, self._base)
        self._size += _VALUE_BYTES * _count_values(delegation.data, _MAX_DATA_DEPTH)
        holder, page = delegation.holder, delegation.page
        authority = Authority(prefix, "delegation", holder, page, source, data=delegation.data)
        try:
            deadline = deadline_of(delegation)
        except (ValueError, OverflowError):
            raise ValueError("Write confirmed and expires as dates like 2026-09-01.") from None
        return replace(authority, lapses=deadline.expires, unconfirmed_from=deadline.confirm_by)

    def _within(self, key: str) -> bool:
        return within(self._prefixes, key) or within(self._prefixes, aarc.identity(key) or "")

    def _prefix(self, text: str) -> str:
        prefix = namespaces.prefix(text)
        if prefix.count(":") >= MAX_TOKENS:
            raise ValueError(f"A prefix has at most {MAX_TOKENS} tokens.")
        return prefix

    def _new_node(self) -> Node:
        self._nodes += 1
        if self._nodes > _MAX_NODES:
            raise DocumentError(f"has over {_MAX_NODES:,} distinct tokens in patterns and prefixes")
        return Node()

    def _count(self, place: str, item: Entry | Delegation | ItemProblem) -> None:
        if isinstance(item, ItemProblem):
            self._skipped += 1
        else:
            self._taken += 1
        if self._taken + self._skipped > MAX_ITEMS:
            raise DocumentError(f"has more than {MAX_ITEMS:,} entries and delegations")
        if self._observer is not None:
            self._observer(place, item)


def _count_values(value: Any, depth: int) -> int:
    if not isinstance(value, dict | list):
        return 1
    if not depth:
        raise ValueError(f"Its data is nested more than {_MAX_DATA_DEPTH} deep.")
    members = value.values() if isinstance(value, dict) else value
    return 1 + sum(_count_values(member, depth - 1) for member in members)
