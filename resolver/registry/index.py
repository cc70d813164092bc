"""A checked registry, indexed for look-ups."""

from collections.abc import Iterable, Iterator
from itertools import accumulate

from msgspec import Struct

from resolver.config.model import Format
from resolver.name import Tokens, within
from resolver.namespaces import aarc
from resolver.namespaces.base import unescaped
from resolver.registry.catalogue import Catalogue
from resolver.registry.deadlines import Deadlines
from resolver.registry.document import Delegation, Document, Entry, Item, ItemProblem, ListingReport
from resolver.registry.known_prefixes import KnownPrefixes
from resolver.registry.pattern import Pattern
from resolver.registry.personal import PersonalMarks
from resolver.registry.source import Source
from resolver.registry.tails import best_of
from resolver.registry.tree import Authority, Node, Rule, is_withdrawn, weight
from resolver.text.spellings import Spellings


class Signature(Struct, frozen=True):
    """A signature's `iat`, `exp` and `nbf`."""

    issued: float
    expires: float
    not_before: float = 0


class Registry(Struct, frozen=True, eq=False, kw_only=True):
    """One document's items, by key and in a tree of tokens."""

    head: Document
    """The document's own keys. Its entries and delegations are below."""
    base: Source
    """Where it came from, and so where its relative links start."""
    prefixes: frozenset[str]
    format: Format
    complete: bool
    """The document claims so, and each malformed item at least shows which names it is about."""
    damaged: bool
    """It claims to be complete and has a malformed item, or its listing has more than we read."""
    entries: dict[str, Entry | None]
    """By key. None marks an entry that is malformed."""
    respelt: dict[str, str]
    """From an identity to the key that applies, where an entry spells it otherwise."""
    by_unescaped: dict[int, str]
    """From the hash of a name with its escapes decoded, for the entries that have escapes."""
    by_oid: dict[str, list[str]]
    """From a `urn:oid:` name to the keys that give it as an equivalent."""
    withdrawn_depth: int
    """The most tokens in a retired or malformed item that can have entitlements below it."""
    patterns: dict[str, Entry | None]
    tails: tuple[Pattern, ...]
    """Patterns that stand for many in `patterns` which are not in the tree: see `tails.py`."""
    delegations: dict[str, Delegation | None]
    tree: Node
    trunk: tuple[Node, int]
    """Where matching starts: past the tokens that all its prefixes share."""
    personal: PersonalMarks
    known_prefixes: KnownPrefixes
    spellings: Spellings
    """The exact entries that are not personal."""
    shown_delegations: Catalogue
    shown_patterns: Catalogue
    shown_entries: Catalogue
    deadlines: Deadlines
    problems: tuple[ItemProblem, ...]
    """The first of the things that were skipped."""
    count: int
    """How many entries, patterns and delegations were taken."""
    skipped: int
    is_empty: bool
    """Whether its edition has no readable item."""
    length: int
    """The size of the text that it was read from."""
    size: int
    """Roughly how many bytes all this takes."""
    signature: Signature | None = None
    """If it was verified with a pinned key."""
    rows_read: ListingReport | None = None
    """If a template made it."""
    held: frozenset[str] = frozenset()
    """The keys of the items that are in force only because of a hold."""

    def items(self) -> Iterator[Item]:
        """Yield its readable entries, patterns and delegations."""
        yield from filter(None, self.entries.values())
        yield from filter(None, self.patterns.values())
        yield from filter(None, self.delegations.values())

    def listing(self, key: str, identity: str | None) -> str | None:
        """The key of the exact entry for a name: as it is spelt, or else for its identity."""
        if key in self.entries:
            return key
        if identity is None:
            return None
        return self.respelt.get(identity) or (identity if identity in self.entries else None)

    def rule(self, tokens: Tokens, authority: str) -> Rule | None:
        """The pattern that wins for a name under the document's prefixes."""
        trunk, depth = self.trunk
        rule = trunk.match(tokens, depth, authority) if len(tokens) >= depth else None
        return best_of(rule, self.tails, self.patterns, tokens) if self.tails else rule

    def items_for(
        self, identities: Iterable[str], authority: str
    ) -> Iterator[tuple[str, Entry | None]]:
        """Yield each of these entitlements that it speaks of, with the entry that applies."""
        for identity in identities:
            if listed := self.listing(identity + authority, identity):
                yield identity, self.entries[listed]
            elif rule := self.rule(tuple(identity.split(":")), authority):
                yield identity, rule.entry

    def withdrawal_above(self, identity: str, authority: str) -> tuple[str, Entry | None] | None:
        """Find the nearest broader name that is retired, or else the nearest that is malformed."""
        if not self.withdrawn_depth:
            return None
        items = self.items_for(aarc.broader_names(identity, self.withdrawn_depth), authority)
        withdrawn = [(name, entry) for name, entry in items if is_withdrawn(entry)]
        return min(withdrawn, key=lambda item: weight(item[1]), default=None)

    def wider_retirement(self, key: str) -> Entry | None:
        """Return the retired pattern or broader name that covers a name or pattern, if any does."""
        identity = aarc.identity(key)
        authority = aarc.authority_suffix(key) if identity else ""
        entry = None
        if identity and (above := self.withdrawal_above(identity, authority)):
            _, entry = above
        if entry is None and (rule := self.rule(tuple((identity or key).split(":")), authority)):
            entry = rule.entry
        return entry if entry is not None and entry.status == "retired" else None

    def escaped_otherwise(self, name: str) -> str | None:
        """Return any name in use that differs from this one only in its escapes."""
        if not (self.by_unescaped or "%" in name or "+" in name):
            return None
        plain = unescaped(name)
        key = self.by_unescaped.get(hash(plain)) or self.listing(plain, aarc.identity(plain))
        if key is None or is_withdrawn(self.entries[key]):
            return None
        return aarc.plain(key)

    def names_someone(self, text: str, marks: Iterable[PersonalMarks]) -> bool:
        """Whether a pattern or a prefix starts with a personal name.

        That name must have an entry. Otherwise `student:se:{n}` would seem to name someone, merely
        because the personal pattern `student:{n}` covers `student:se`.
        """
        starts = accumulate(aarc.plain(text).split(":"), "{}:{}".format)
        listed = [start for start in starts if start in self.entries or start in self.respelt]
        return any(each.names_someone(text) or any(map(each.covers, listed)) for each in marks)

    def source_of(self, prefix: str) -> Source | None:
        """The source to which it delegates this very prefix."""
        node = self.tree.find(prefix.split(":"))
        return node.authority.source if node and node.authority else None

    def authorities_above(self, name: str) -> Iterator[Authority]:
        """Yield its delegations whose prefix covers a name, the shortest first."""
        node = self.tree
        for token in name.split(":"):
            if token not in node.literals:
                return
            node = node.literals[token]
            if node.authority is not None:
                yield node.authority

    def serves(self, prefix: str) -> bool:
        """Whether the document claims to speak for this prefix.

        A signed one that hands the prefix on does not. Otherwise a parent's token, served at its
        child's URL, would pass for the child's wherever both use one key.
        """
        if not within(self.prefixes, prefix):
            return False
        starts = accumulate(prefix.split(":"), "{}:{}".format)
        return self.signature is None or not any(map(self.source_of, starts))
