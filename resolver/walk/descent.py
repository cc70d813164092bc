"""The first two steps of the walk: where it starts, and the delegations that it follows."""

from collections.abc import Iterable, Mapping

from msgspec.structs import asdict, replace

from resolver.name import Tokens
from resolver.namespaces import aarc
from resolver.record import Evidence, Hop, Notice
from resolver.registry.evidence import evidence_of
from resolver.registry.index import Registry
from resolver.registry.known_prefixes import KnownPrefixes
from resolver.registry.source import Source
from resolver.registry.tree import Authority, Node
from resolver.walk.lookup import CACHE_ONLY, Hit, Pending, RequestContext, Unavailable
from resolver.walk.position import (
    MAX_HOPS,
    TOO_LONG,
    AtMalformedDelegation,
    AtService,
    InRegistry,
    Position,
    SourceDown,
)
from resolver.walk.reader import SourceReader
from resolver.walk.verdict import REMOVAL_HELD, is_withdrawn_group, overrules_held_delegation


class Descent:
    """Follows delegations, and remembers the position at each prefix until that expires."""

    def __init__(
        self, starts: Iterable[Authority], roots: Mapping[str, Hop], sources: SourceReader
    ) -> None:
        """`starts` are the roots and then the operator's branches, which so replace a root.

        `roots` has the hop that opens each namespace's chains.
        """
        self.starts = Node()
        self.known_prefixes = KnownPrefixes()
        for authority in starts:
            self.known_prefixes.add(authority.prefix)
            self.starts.for_delegation(authority.prefix.split(":")).authority = authority
        self.starts.prepare_spellings()
        self._roots = roots
        self._sources = sources
        self._positions: dict[Node, Position] = {}

    def start_for(self, tokens: Tokens) -> tuple[Node, int] | None:
        """Return the longest root or configured prefix above a name, and its number of tokens."""
        node = self.starts
        start = None
        for depth, token in enumerate(tokens, 1):
            if token not in node.literals:
                break
            node = node.literals[token]
            if node.authority is not None:
                start = (node, depth)
        return start

    def follow(
        self, start: tuple[Node, int], tokens: Tokens, context: RequestContext, now: float
    ) -> Position | Pending:
        """Follow each delegation on a name's way, from its start."""
        first, depth = start
        position: Position | Pending | None = self._positions.get(first)
        if not isinstance(position, Position) or position.until <= now:
            position = self._remember(first, self._begin(first, context, now))
        node = position.node if isinstance(position, InRegistry) else None
        for token in tokens[depth:]:
            if node is None or token not in node.literals:
                break
            node = node.literals[token]
            if node.authority is None and not node.malformed:
                continue
            assert isinstance(position, InRegistry)
            registry = position.registry
            if registry.held and overrules_held_delegation(registry, node, tokens):
                return replace(position, node=None)
            below = self._positions.get(node)
            if below is None or below.until <= now:
                position = self._remember(node, self._delegate(position, node, context, now))
            else:
                position = below
            node = position.node if isinstance(position, InRegistry) else None
        return position

    def descend(
        self, tokens: Tokens, context: RequestContext, now: float
    ) -> Position | Pending | None:
        """Take both steps for a prefix or a name. None means that no root or branch covers it."""
        start = self.start_for(tokens)
        return None if start is None else self.follow(start, tokens, context, now)

    def position_of(self, key: str, now: float) -> Position | None:
        """Return where the walk gets with the copies that are cached. Nothing is fetched."""
        tokens = tuple(aarc.plain(key).split(":"))
        position = self.descend(tokens, CACHE_ONLY, now)
        return None if isinstance(position, Pending) else position

    def root_hop(self, key: str) -> Hop:
        """Return the hop that opens a name's chain."""
        nid = key.split(":")[1]
        implied = Hop(
            prefix=f"urn:{nid}",
            holder=None,
            via="root",
            page=None,
            source=None,
            as_of=None,
            evidence="implied",
        )
        return self._roots.get(nid, implied)

    def forget(self) -> None:
        """Drop the remembered positions, because a registry has changed."""
        self._positions = {}

    def _remember(self, node: Node, position: Position | Pending) -> Position | Pending:
        if isinstance(position, Position):
            self._positions[node] = position
        return position

    def _begin(self, start: Node, context: RequestContext, now: float) -> Position | Pending:
        authority = start.authority
        assert authority is not None
        # A branch depends on nothing above it, but what we know to be personal stays so.
        above = self.position_of(authority.prefix.rpartition(":")[0], now)
        position = Position(
            chain=() if authority.via == "root" else (self.root_hop(authority.prefix),),
            branch=authority.source.branch if authority.source else "",
            marks=above.marks if above else (),
        )
        return self._enter(position, authority, context)

    def _delegate(
        self, above: InRegistry, node: Node, context: RequestContext, now: float
    ) -> Position | Pending:
        """Follow the delegation at `node`, unless it is malformed, void or one too many."""
        authority = node.authority
        if node.malformed or authority is None:
            return AtMalformedDelegation(**asdict(replace(above, node=None)))
        if is_withdrawn_group(above.registry, authority.prefix):
            return replace(above, node=None)

        position = replace(above, node=node)
        if authority.prefix in above.registry.held:
            position = position.warned(REMOVAL_HELD)
        lapses = self._sources.clock.to_moment(authority.lapses)
        if now >= lapses:
            return _reverted(position, authority)
        if len(position.chain) >= MAX_HOPS:
            return position.as_kind(SourceDown, missing=TOO_LONG)

        until = min(position.until, lapses)
        overdue = self._sources.clock.to_moment(authority.unconfirmed_from)
        if now >= overdue:
            detail = f"The delegation of {authority.prefix} was last confirmed over a year ago."
            position = position.warned(Notice("delegation-unconfirmed", detail))
        else:
            until = min(until, overdue)
        return self._enter(replace(position, until=until), authority, context)

    def _enter(
        self, above: Position, authority: Authority, context: RequestContext
    ) -> Position | Pending:
        """Add the authority's hop, and move to its source if it has one."""
        position = _with_hop(above, authority)
        source = authority.source or self._sources.built_in.get(authority.prefix)
        if source is None:
            # A parent may keep names for a child. In the snapshot, it is we who put them there.
            is_bundled = all(hop.source in ("snapshot", None) for hop in position.chain)
            return replace(position, keeper=position.holder) if is_bundled else position

        source = replace(source, branch=position.branch)
        copy = self._sources.registry(source, authority.prefix, context)
        if copy is None:
            return position.as_kind(AtService, source=source)
        if isinstance(copy, Pending):
            return copy
        if isinstance(copy, Unavailable):
            return position.without_copy(copy)
        return _in_registry(position, source, copy)


def _reverted(position: InRegistry, authority: Authority) -> InRegistry:
    """Return the position below a lapsed delegation, where the parent's list answers again."""
    detail = f"The delegation of {authority.prefix} has expired and reverts to its parent."
    return replace(
        position.warned(Notice("delegation-lapsed", detail)),
        lapsed_tokens=authority.prefix.count(":") + 1,
        has_lost_a_source=position.has_lost_a_source or authority.source is not None,
    )


def _with_hop(position: Position, authority: Authority) -> Position:
    evidence: Evidence = "configured"
    if authority.via == "delegation" or not position.branch:
        evidence = evidence_of(authority.data, _evidence_of_list(position))
    hop = Hop(
        prefix=authority.prefix,
        holder=authority.holder,
        via=authority.via,
        page=authority.page,
        source=None,
        as_of=None,
        evidence=evidence,
    )
    return replace(
        position,
        chain=(*position.chain, hop),
        is_private=position.is_private or authority.private,
        delegation_data=authority.data,
    )


def _in_registry(position: Position, source: Source, copy: Hit[Registry]) -> InRegistry:
    """Return the position in the last hop's own list."""
    registry = copy.value
    hop = position.chain[-1]
    # Only an unbroken line of keys leads back to the operator's.
    is_vouched_for = hop.evidence == "configured" or _evidence_of_list(position) == "signed"
    here = position.as_kind(
        InRegistry,
        registry=registry,
        node=registry.tree.find(hop.prefix.split(":")),
        evidence="signed" if source.keys and is_vouched_for else "listed",
        lapsed_tokens=position.lapsed_tokens if isinstance(position, InRegistry) else 0,
    )
    if registry.personal:
        here = replace(here, marks=(*here.marks, registry.personal))
    head = registry.head
    here = here.with_last_hop(holder=hop.holder or head.holder, page=hop.page or head.page)
    return here.with_copy(copy)


def _evidence_of_list(position: Position) -> Evidence:
    return position.evidence if isinstance(position, InRegistry) else "listed"
