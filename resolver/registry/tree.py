"""The token tree that holds a registry's patterns and delegations.

A look-up follows the name's tokens, so it never meets the patterns that cannot match.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, Self

from msgspec import Struct

from resolver.name import Tokens
from resolver.record import Via
from resolver.registry.document import Entry
from resolver.registry.pattern import REST, TYPES, Pattern, Placeholder
from resolver.registry.source import Source
from resolver.text.spellings import Spellings

_NEVER = float("inf")
_PREPARED_SPELLINGS = 16
_MOST_CORRECTIONS = 6
_MOST_PATHS = 64
"""Placeholders fork a look-up. Real registries fork it a few times; a hostile one without end."""
_MOST_RESPELLINGS = 4


class Rule(Struct, frozen=True, gc=False):
    """A pattern and what it says. `entry` is None for one that is malformed."""

    pattern: Pattern
    entry: Entry | None
    precedence: tuple[bool, tuple[int, ...], int]
    """Malformed first, since nothing may be said of its names; then by rank; then as listed."""

    @classmethod
    def malformed(cls, pattern: Pattern) -> Self:
        """A rule that keeps anything from being said of the pattern's names."""
        return cls(pattern, None, (False, (), 0))


def is_withdrawn(entry: Entry | None) -> bool:
    """Whether an item is retired, or is malformed and so may be."""
    return entry is None or entry.status == "retired"


def weight(entry: Entry | None) -> int:
    """Rank the entries for one entitlement. The lightest applies: retired, then malformed."""
    if entry is None:
        return 1
    return 0 if entry.status == "retired" else 2


_TANGLED = Rule.malformed(Pattern("", (), (), ()))


class Authority(Struct, frozen=True, gc=False):
    """A prefix and who answers for it."""

    prefix: str
    via: Via
    holder: str | None
    page: str | None
    source: Source | None
    lapses: float = _NEVER
    unconfirmed_from: float = _NEVER
    private: bool = False
    """Whether its source needs credentials."""
    data: Any = None
    """That of its delegation."""


class Node(Struct, eq=False, gc=False):
    """One token, with what ends at it and what may follow it."""

    literals: dict[str, "Node"] = {}  # msgspec gives each node its own.
    open: dict[str, dict[str, "Node"]] | None = None
    """Placeholders, by their literal lead and then by their kind."""
    leads: tuple[int, ...] = ()
    """The lengths of those leads."""
    rule: Rule | None = None
    variants: dict[str, Rule] | None = None
    """By `#authority`, where several patterns differ only in that."""
    authority: Authority | None = None
    malformed: bool = False
    """A delegation of this prefix is malformed."""
    spellings: Spellings | None = None

    def for_delegation(self, tokens: Iterable[str], new: "New | None" = None) -> "Node":
        """The node of a prefix, which is made if need be."""
        node = self
        for token in tokens:
            node = node._child(token, new or Node)
        return node

    def for_pattern(self, pattern: Pattern, new: "New") -> "Node":
        """The node at which a pattern ends, which is made if need be."""
        node = self
        for part in pattern.parts:
            node = (
                node._child(part, new)
                if isinstance(part, str)
                else node._placeholder_child(part, new)
            )
        return node

    def add_rule(self, rule: Rule) -> bool:
        """Add the pattern that ends here. Return False if it is a duplicate.

        Patterns that differ only in their `#authority` are variants. A retired variant also applies
        to every authority that has no variant of its own.
        """
        first = self.rule
        if first is None:
            self.rule = rule
            return True
        if first.entry is None:
            return False
        variants = self.variants or {first.pattern.authority: first}
        if rule.pattern.authority in variants:
            return False
        variants[rule.pattern.authority] = rule
        self.variants = variants
        self.rule = min(first, rule, key=lambda each: weight(each.entry))
        return True

    def find(self, tokens: Iterable[str]) -> "Node | None":
        """The node of these literal tokens, if there is one."""
        node: Node | None = self
        for token in tokens:
            node = node and node.literals.get(token)
        return node

    def trunk(self, prefixes: list[list[str]]) -> tuple["Node", int]:
        """How far a match can skip ahead in names under these prefixes: to a node, at a depth."""
        node = self
        depth = 0
        for token, *others in map(set, zip(*prefixes, strict=False)):
            if others or node.open is not None or token not in node.literals:
                break
            node = node.literals[token]
            depth = depth + 1
        return node, depth

    def match(self, tokens: Tokens, depth: int, authority: str) -> Rule | None:
        """The winner among the patterns that match. This node stands for `tokens[:depth]`."""
        best: Rule | None = None
        paths = [(self, depth)]
        end = len(tokens)
        for _ in range(_MOST_PATHS):
            node, index = paths.pop()
            while index < end:
                if node.open is not None:
                    paths += node._placeholders_taking(tokens, index)
                child = node.literals.get(tokens[index])
                if child is None:
                    break
                node = child
                index = index + 1
            else:  # This path has used every token.
                rule = node.variants.get(authority, node.rule) if node.variants else node.rule
                if rule is not None and (best is None or rule.precedence < best.precedence):
                    best = rule
            if not paths:
                return best
        return _TANGLED

    def rules_below(self, tokens: Tokens) -> Iterator[Rule]:
        """The patterns that go on beyond this name, and so may match names below it."""
        paths = [(self, 0)]
        below = list[Node]()
        while paths:
            node, index = paths.pop()
            if index == len(tokens):
                takes_the_rest = node.rule is not None and node.rule.pattern.is_open
                below += [node] if takes_the_rest else node._children()
                continue
            if node.open:
                paths += node._placeholders_taking(tokens, index)
            if child := node.literals.get(tokens[index]):
                paths.append((child, index + 1))
        while below:
            node = below.pop()
            below += node._children()
            yield from filter(None, [node.rule, *(node.variants or {}).values()])

    def corrections(self, tokens: Tokens, fixed: int) -> Iterator[Tokens]:
        """Yield respellings that reach a pattern or a delegation. The first `fixed` tokens stay."""
        budget = _MOST_CORRECTIONS
        paths = [(self, 0, tokens)]
        for _ in range(_MOST_PATHS):
            if not paths:
                return
            node, index, spelt = paths.pop()
            while True:
                is_at_end = index == len(tokens)
                if spelt is not tokens and (node.authority or (node.rule and is_at_end)):
                    yield spelt
                    break
                if is_at_end:
                    break
                if node.open is not None:
                    paths += [
                        (child, at, spelt) for child, at in node._placeholders_taking(spelt, index)
                    ]
                if tokens[index] not in node.literals:
                    if index >= fixed and node.literals and budget:
                        budget -= 1
                        paths += reversed(node._respellings(spelt, index))
                    break
                node = node.literals[tokens[index]]
                index += 1

    def prepare_spellings(self) -> None:
        """Index the wide nodes now, so that no request has to."""
        nodes = [self]
        while nodes:
            node = nodes.pop()
            if len(node.literals) > _PREPARED_SPELLINGS:
                node.spellings = Spellings(node.literals)
            nodes += node._children()

    def _children(self) -> Iterator["Node"]:
        yield from self.literals.values()
        for kinds in (self.open or {}).values():
            yield from kinds.values()

    def _respellings(self, tokens: Tokens, index: int) -> list[tuple["Node", int, Tokens]]:
        self.spellings = self.spellings or Spellings(self.literals)
        return [
            (self.literals[word], index + 1, (*tokens[:index], word, *tokens[index + 1 :]))
            for word in islice(self.spellings.near(tokens[index]), _MOST_RESPELLINGS)
        ]

    def _child(self, token: str, new: "New") -> "Node":
        return self.literals.get(token) or self.literals.setdefault(token, new())

    def _placeholder_child(self, placeholder: Placeholder, new: "New") -> "Node":
        if self.open is None:
            self.open = {}
        if len(placeholder.lead) not in self.leads:
            self.leads += (len(placeholder.lead),)
        kinds = self.open.setdefault(placeholder.lead, {})
        return kinds.get(placeholder.kind) or kinds.setdefault(placeholder.kind, new())

    def _placeholders_taking(self, tokens: Tokens, index: int) -> list[tuple["Node", int]]:
        """Where each placeholder that takes this token leads, and the next token's index."""
        assert self.open is not None
        token = tokens[index]
        found = []
        for length in self.leads:
            if length < len(token) and (kinds := self.open.get(token[:length])):
                for kind, child in kinds.items():
                    if kind not in TYPES or TYPES[kind](token[length:]):
                        found.append((child, len(tokens) if kind == REST else index + 1))
        return found


New = Callable[[], Node]
"""Makes a node, and so can count them."""
