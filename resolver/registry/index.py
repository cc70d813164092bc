"""A checked registry, indexed for look-ups."""

from msgspec import Struct

from resolver.config.model import Format
from resolver.name import Tokens, within
from resolver.registry.catalogue import Catalogue
from resolver.registry.document import Delegation, Document, Entry, ItemProblem
from resolver.registry.known_prefixes import KnownPrefixes
from resolver.registry.pattern import Pattern
from resolver.registry.personal import PersonalMarks
from resolver.registry.source import Source
from resolver.registry.tails import best_of
from resolver.registry.tree import Node, Rule
from resolver.text.spellings import Spellings


class Signature(Struct, frozen=True):
    """A signature's `iat` and `exp`."""

    issued: float
    expires: float


class Registry(Struct, frozen=True, eq=False, kw_only=True):
    """One document's items, by key and in a tree of tokens."""

    head: Document
    """The document's own keys. Its entries and delegations are below."""
    prefixes: frozenset[str]
    format: Format
    complete: bool
    """The document claims so, and each malformed item at least shows which names it is about."""
    damaged: bool
    """The document claims to be complete, and has a malformed item."""
    entries: dict[str, Entry | None]
    """By key. None marks an entry that is malformed."""
    respelt: dict[str, str]
    """From an identity to the key that applies, where an entry spells it otherwise."""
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
    expiries: tuple[tuple[float, str], ...]
    """The date at which each delegation expires, with its prefix, soonest first."""
    problems: tuple[ItemProblem, ...]
    """The first of the things that were skipped."""
    count: int
    """How many entries, patterns and delegations were taken."""
    skipped: int
    size: int
    """Roughly how many bytes all this takes."""
    signature: Signature | None = None
    """If it was verified with a pinned key."""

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

    def source_of(self, prefix: str) -> Source | None:
        """The source to which it delegates this very prefix."""
        node = self.tree.find(prefix.split(":"))
        return node.authority.source if node and node.authority else None

    def serves(self, prefix: str) -> bool:
        """Whether the document claims to speak for this prefix."""
        return within(self.prefixes, prefix)
