"""Puts items that have been checked into the tables and the tree of a `Registry`."""

from collections.abc import Mapping

from msgspec import Struct

from resolver import namespaces
from resolver.config.model import Format
from resolver.namespaces import aarc
from resolver.registry import lookups, tails
from resolver.registry.catalogue import Catalogue
from resolver.registry.deadlines import Deadlines
from resolver.registry.document import Delegation, Document, DocumentError, Entry, Item, ItemProblem
from resolver.registry.index import Registry
from resolver.registry.known_prefixes import KnownPrefixes
from resolver.registry.pattern import Pattern
from resolver.registry.personal import PersonalMarks
from resolver.registry.source import Source
from resolver.registry.tree import Authority, Node, Rule
from resolver.text.spellings import Spellings, fold, sort_in_runs

_MAX_NODES = 300_000
_ENTRY_BYTES = 300
_NODE_BYTES = 400
_VALUE_BYTES = 120


class CheckTotals(Struct, kw_only=True):
    """What the checking of a document's items has found."""

    taken: int = 0
    skipped: int = 0
    problems: list[ItemProblem] = []
    has_malformed_item: bool = False
    has_gaps: bool = False
    """Whether something is missing, and we cannot tell which names it was about."""


class Indexer:
    """Takes items one by one. In its tables, None stands for an item that is malformed."""

    def __init__(self, marks: PersonalMarks, previous: Registry | None) -> None:
        """Entries that the `previous` edition has too are shared with it, to save memory."""
        self.entries: dict[str, Entry | None] = {}
        self.patterns: dict[str, Entry | None] = {}
        self.delegations: dict[str, Delegation | None] = {}
        self.marks = marks
        self._previous = previous.entries if previous else {}
        self._tails: dict[str, Pattern] = {}
        self._tree = Node()
        self._nodes = 0
        self._size = 0

    def add_name(self, entry: Entry) -> None:
        """Add an entry whose `urn` is a key that is not yet there."""
        if (earlier := self._previous.get(entry.key)) == entry:
            entry = earlier
        self.entries[entry.key] = entry
        self._size += _ENTRY_BYTES

    def add_pattern(self, entry: Entry, pattern: Pattern) -> bool:
        """Add a pattern. Return False if one of the same shape is there already."""
        node = self._tree.for_pattern(pattern, self._new_node)
        precedence = (True, pattern.rank, len(self.patterns))
        if not node.add_rule(Rule(pattern, entry, precedence)):
            return False
        self.patterns[pattern.text] = entry
        self._size += 3 * _ENTRY_BYTES + _VALUE_BYTES * len(pattern.parts)
        return True

    def add_pattern_by_its_text(self, entry: Entry) -> bool:
        """Add one of very many alike patterns without parsing it, if `tails` can keep it so."""
        is_one_of_many = len(self.patterns) >= tails.IN_TREE and entry.key not in self.patterns
        if not (is_one_of_many and tails.admit(entry, self._tails)):
            return False
        self.patterns[entry.key] = entry
        self._size += _ENTRY_BYTES
        return True

    def add_delegation(self, delegation: Delegation, authority: Authority) -> None:
        """Add a delegation whose prefix is not yet there."""
        self._node_of(delegation.prefix).authority = authority
        self.delegations[delegation.prefix] = delegation
        self._size += 2 * _ENTRY_BYTES

    def add_malformed_name(self, key: str) -> None:
        """Put a name in doubt, whatever has been said of it."""
        self.entries[key] = None

    def add_malformed_pattern(self, pattern: Pattern) -> None:
        """Put a pattern's names in doubt."""
        node = self._tree.for_pattern(pattern, self._new_node)
        node.rule = Rule.malformed(pattern)
        node.variants = None
        self.patterns[pattern.text] = None

    def add_malformed_delegation(self, prefix: str) -> None:
        """Put a branch in doubt."""
        self._node_of(prefix).malformed = True
        self.delegations[prefix] = None

    def count_data(self, values: int) -> None:
        """Note the memory that an item's `data` takes."""
        self._size += _VALUE_BYTES * values

    def finish(
        self, head: Document, base: Source, totals: CheckTotals, *, format: Format, length: int
    ) -> Registry:
        """Derive the remaining tables. `length` is the size of the items' text."""
        entries = self.entries
        patterns = self.patterns
        delegations = self.delegations
        spellings = Spellings(self._public_names())
        public_names = spellings.words
        public_delegations = self._public_delegations()
        respelt, withdrawn_depth = lookups.of_entitlements(entries, patterns)
        if respelt:  # A slip is in the group, whatever the authority.
            spellings = Spellings({aarc.plain(key) for key in public_names})
        self._tree.prepare_spellings()
        return Registry(
            head=head,
            base=base,
            prefixes=frozenset(head.prefixes),
            format=format,
            complete=head.complete and not totals.has_gaps,
            damaged=head.complete and (totals.has_malformed_item or totals.has_gaps),
            entries=entries,
            respelt=respelt,
            by_unescaped=lookups.by_unescaped(public_names),
            by_oid=lookups.by_oid(entries, public_names),
            withdrawn_depth=withdrawn_depth,
            patterns=patterns,
            tails=tuple(self._tails.values()),
            delegations=delegations,
            tree=self._tree,
            trunk=self._tree.trunk([prefix.split(":") for prefix in head.prefixes]),
            personal=self.marks,
            known_prefixes=KnownPrefixes([*delegations, *lookups.namespaces_of(entries, patterns)]),
            spellings=spellings,
            shown_delegations=_catalogue(sort_in_runs(public_delegations, fold), delegations),
            shown_patterns=_catalogue(sort_in_runs(self._public_patterns(), fold), patterns),
            shown_entries=_catalogue(public_names, entries),
            deadlines=Deadlines.of(public_delegations.values()),
            problems=tuple(totals.problems),
            count=totals.taken,
            skipped=totals.skipped,
            is_empty=not totals.taken,
            length=length,
            size=self._size + self._nodes * _NODE_BYTES + length * 3 // 2,
        )

    def _public_names(self) -> list[str]:
        names = [key for key, entry in self.entries.items() if entry]
        names = [key for key in names if not namespaces.is_personal(key)]
        return [key for key in names if not self.marks.covers(key)] if self.marks else names

    def _public_patterns(self) -> list[str]:
        return [
            text
            for text, entry in self.patterns.items()
            if entry and not (entry.personal or self.marks.names_someone(text))
        ]

    def _public_delegations(self) -> dict[str, Delegation]:
        return {
            prefix: delegation
            for prefix, delegation in self.delegations.items()
            if delegation and not self.marks.names_someone(prefix)
        }

    def _node_of(self, prefix: str) -> Node:
        return self._tree.for_delegation(prefix.split(":"), self._new_node)

    def _new_node(self) -> Node:
        self._nodes += 1
        if self._nodes > _MAX_NODES:
            raise DocumentError(f"has over {_MAX_NODES:,} distinct tokens in patterns and prefixes")
        return Node()


def _catalogue(keys: list[str], items: Mapping[str, Item | None]) -> Catalogue:
    return Catalogue(keys, lambda key: lookups.search_words(items[key]))
