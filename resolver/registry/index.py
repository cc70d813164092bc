"""A checked registry, indexed for look-ups."""

from msgspec import Struct

from resolver.config.model import Format
from resolver.name import within
from resolver.registry.catalogue import Catalogue
from resolver.registry.document import Delegation, Document, Entry, ItemProblem
from resolver.registry.tree import Node
from resolver.text.spellings import Spellings


class PersonalMarks:
    """The names that a registry marks as personal, in any letter case."""

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._starts: set[str] = set()
        self._lengths: set[int] = set()

    def add_name(self, key: str) -> None:
        """Mark one name."""
        self._names.add(key.lower())

    def add_start(self, start: str) -> None:
        """Mark every name that starts with this text."""
        self._starts.add(start.lower())
        self._lengths.add(len(start))

    def __bool__(self) -> bool:
        return bool(self._names or self._starts)

    def covers(self, key: str) -> bool:
        """Whether the name is marked."""
        lower = key.lower()
        for length in self._lengths:
            if lower[:length] in self._starts:
                return True
        return lower in self._names


class Registry(Struct, frozen=True, eq=False):
    """One document's items, by key and in a tree of tokens."""

    head: Document
    """The document's own keys. Its entries and delegations are below."""
    prefixes: frozenset[str]
    format: Format
    complete: bool
    """The document claims so, and has no malformed item."""
    entries: dict[str, Entry | None]
    """By key. None marks an entry that is malformed."""
    patterns: dict[str, Entry | None]
    delegations: dict[str, Delegation | None]
    tree: Node
    trunk: tuple[Node, int]
    """Where matching starts: past the tokens that all its prefixes share."""
    personal: PersonalMarks
    spellings: Spellings
    """The exact entries that are not personal."""
    shown_delegations: Catalogue
    shown_patterns: Catalogue
    shown_entries: Catalogue
    problems: tuple[ItemProblem, ...]
    """The first of the things that were skipped."""
    count: int
    """How many entries, patterns and delegations were taken."""
    skipped: int
    size: int
    """Roughly how many bytes all this takes."""

    def serves(self, prefix: str) -> bool:
        """Whether the document claims to speak for this prefix."""
        return within(self.prefixes, prefix)
