"""The walk from a root down to the authority that answers for a name.

It decides and never waits. When it lacks a source it returns the shelf's `Pending`, and is simply
run again later, from the top. So a parent's withdrawal always beats whatever lies below it.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from resolver.name import Tokens
from resolver.record import Hop, Notice
from resolver.registry.index import PersonalMarks, Registry
from resolver.registry.source import ASKED_BY_NAME, Source
from resolver.registry.tree import Authority, Node
from resolver.walk.lookup import Hit, Pending, Unavailable

MAX_HOPS = 16
TOO_LONG = Unavailable(None, f"the chain is longer than {MAX_HOPS} hops")

V = TypeVar("V")
Shelf = Callable[[Source, str, V], Hit[Registry] | Unavailable | Pending]
"""Gives a source's registry for a prefix. `V` is the caller's own account of the request."""


class Position(Struct, frozen=True, gc=False):
    """Where the walk stands after reading `depth` tokens. It is the same for every name that
    starts with them, so positions are kept, and a warm walk is one dictionary look-up a token.
    """

    depth: int
    chain: tuple[Hop, ...]
    branch: str
    """The configured prefix that the walk started from, if any."""
    below: dict[str, "Position"]
    registry: Registry | None = None
    node: Node | None = None
    keeper: str = ""
    """Whose list `registry` is. A parent may keep names for a child."""
    fresh: bool = True
    """Whether `registry` is fresh."""
    stale: bool = False
    """Whether any copy on the way was stale."""
    until: float = float("inf")
    ask: Source | None = None
    """The last hop's source, if it is asked name by name."""
    missing: Unavailable | None = None
    malformed: bool = False
    lapsed: int = 0
    """The length of the longest prefix whose delegation has lapsed."""
    private: bool = False
    marks: tuple[PersonalMarks, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def is_marked_personal(self, key: str) -> bool:
        for marks in self.marks:  # noqa: SIM110 - a generator would double the cost of this.
            if key in marks:
                return True
        return False


class Walker(Generic[V]):
    def __init__(
        self,
        starts: Iterable[Authority],
        roots: Mapping[str, Hop],
        builtins: Mapping[str, Source],
        shelf: Shelf[V],
        cache_only: V,
    ) -> None:
        """`starts` are the snapshot's roots and then the operator's branches, `roots` the hop that
        opens each namespace's chains, and `builtins` the look-ups of prefixes with no source.
        `cache_only` is a context that takes what is held and fetches nothing.
        """
        self.starts = Node()
        for authority in starts:
            self.starts.for_delegation(authority.prefix.split(":")).authority = authority
        self.starts.prepare_spellings()
        self._roots, self._builtins, self._shelf = roots, builtins, shelf
        self.cache_only = cache_only
        self._begun: dict[str, Position] = {}

    def invalidate(self) -> None:
        """Drop the kept positions, because a registry has changed."""
        self._begun = {}

    def descend(self, tokens: Tokens, context: V, now: float) -> Position | Pending | None:
        """The last position on the name's way, or None if nobody is known to answer for it."""
        start, node = None, self.starts
        for token in tokens:
            child = node.literals.get(token)
            if child is None:
                break
            node, start = child, child.authority or start
        if start is None:
            return None
        position = self._begun.get(start.prefix)
        if position is None or position.until <= now:
            begun = self._begin(start, context, now)
            if isinstance(begun, Pending):
                return begun
            position = self._begun[start.prefix] = begun
        for token in tokens[position.depth :]:
            lower = position.below.get(token)
            if lower is None or lower.until <= now:
                child = position.node and position.node.literals.get(token)
                if child is None or not child.delegates:
                    break
                step = self._step(position, child, context, now)
                if isinstance(step, Pending):
                    return step
                lower = position.below[token] = step
            position = lower
        return position

    def _begin(self, start: Authority, context: V, now: float) -> Position | Pending:
        tokens = start.prefix.split(":")
        root = self._roots.get(tokens[1]) or Hop(f"urn:{tokens[1]}", None, "root", None, None, None)
        chain = () if start.via == "root" else (root,)
        branch = start.source.branch if start.source else ""
        # A branch depends on nothing above it, but what we know to be personal stays so.
        above = self.descend(tuple(tokens[:-1]), self.cache_only, now)
        marks = above.marks if isinstance(above, Position) else ()
        return self._enter(Position(len(tokens), chain, branch, {}, marks=marks), start, context)

    def _step(self, above: Position, node: Node, context: V, now: float) -> Position | Pending:
        position = replace(above, depth=above.depth + 1, node=node, below={})
        authority = node.authority
        if node.malformed:
            return replace(position, node=None, malformed=True)
        if authority is None:
            return position
        if now >= authority.lapses:
            detail = f"The delegation of {authority.prefix} has expired and reverts to its parent."
            warnings = (*position.warnings, Notice("delegation-lapsed", detail))
            return replace(position, lapsed=position.depth, warnings=warnings)
        if len(position.chain) >= MAX_HOPS:
            return replace(position, registry=None, node=None, missing=TOO_LONG)
        until = min(position.until, authority.lapses)
        if now >= authority.unconfirmed_from:
            detail = f"The delegation of {authority.prefix} was last confirmed over a year ago."
            warnings = (*position.warnings, Notice("delegation-unconfirmed", detail))
            position = replace(position, until=until, warnings=warnings)
        else:
            position = replace(position, until=min(until, authority.unconfirmed_from))
        return self._enter(position, authority, context)

    def _enter(self, position: Position, authority: Authority, context: V) -> Position | Pending:
        """Add the authority's hop, and move to its source if it has one."""
        prefix = authority.prefix
        hop = Hop(prefix, authority.holder, authority.via, authority.page, None, None)
        above = position.chain
        position = replace(
            position, chain=(*above, hop), private=position.private or authority.private
        )
        source = authority.source or self._builtins.get(prefix)
        if source is None:
            return position
        source = replace(source, branch=position.branch)
        position = replace(position, registry=None, node=None)
        if source.kind in ASKED_BY_NAME:
            return replace(position, ask=source)
        copy = self._shelf(source, prefix, context)
        if isinstance(copy, Pending):
            return copy
        if isinstance(copy, Unavailable):
            return answered_by(position, copy)
        registry = copy.value
        hop = replace(
            hop, holder=hop.holder or registry.head.holder, page=hop.page or registry.head.page
        )
        position = replace(
            position,
            chain=(*above, hop),
            registry=registry,
            node=registry.tree.find(prefix.split(":")),
            marks=(*position.marks, registry.personal) if registry.personal else position.marks,
        )
        return answered_by(position, copy)


def answered_by(position: Position, copy: Hit[Any] | Unavailable) -> Position:
    """The position once we know what its last hop's source gave."""
    *above, hop = position.chain
    if isinstance(copy, Unavailable):
        chain = (*above, replace(hop, source=copy.label))
        return replace(position, chain=chain, missing=copy, until=0)
    return replace(
        position,
        chain=(*above, replace(hop, source=copy.label, as_of=copy.as_of)),
        keeper=hop.holder or hop.prefix,
        fresh=copy.fresh,
        stale=position.stale or not copy.fresh,
        until=min(position.until, copy.until),
    )
