"""The walk from a root down to the authority that answers for a name. Start at `Walker.walk`.

It decides and never waits. When a source must be fetched it returns `Pending`, and is simply run
again later, from the top. So a parent's withdrawal always beats whatever lies below it.
"""

from collections.abc import Iterable, Mapping
from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from resolver.clock import Clock
from resolver.name import Name, Tokens, covers
from resolver.namespaces import aarc
from resolver.namespaces.base import decode_unreserved
from resolver.namespaces.identity import identity, identity_of
from resolver.namespaces.personal import holds_second_name
from resolver.record import Hop, Notice
from resolver.registry.evidence import evidence_of
from resolver.registry.index import Registry
from resolver.registry.known_prefixes import KnownPrefixes
from resolver.registry.personal import PersonalMarks
from resolver.registry.source import Source
from resolver.registry.tree import Authority, Node
from resolver.walk.lookup import CACHE_ONLY, Hit, Lookup, Pending, RequestContext
from resolver.walk.other_spelling import other_spelling
from resolver.walk.overrides import Overrides, overridden
from resolver.walk.position import MAX_HOPS, TOO_LONG, Position
from resolver.walk.verdict import (
    EXACT,
    REMOVAL_HELD,
    Verdict,
    closer,
    is_withdrawn_group,
    judge,
    overrules_held_delegation,
)


class Query(Struct, frozen=True, gc=False):
    """One name, put to a source that is asked name by name."""

    name: Name
    personal: bool
    position: Position
    context: RequestContext


class SourceReader(Protocol):
    """What the walk asks of the sources. Neither method waits."""

    clock: Clock
    built_in: Mapping[str, Source]
    """The look-ups that we have for prefixes whose delegations name no source."""

    def registry(
        self, source: Source, prefix: str, context: RequestContext
    ) -> Lookup[Registry] | None:
        """The source's list for `prefix`, or None if it is asked name by name."""

    def ask(self, source: Source, query: Query) -> Verdict | Pending:
        """What a source with no list says about one name."""


class Walker:
    """Walks names, and remembers the position at each prefix until that expires."""

    def __init__(
        self,
        starts: Iterable[Authority],
        roots: Mapping[str, Hop],
        sources: SourceReader,
        overrides: Overrides,
    ) -> None:
        """`starts` are the roots and then the operator's branches, which so take a root's place.
        `roots` has the hop that opens each namespace's chains.
        """
        self.starts = Node()
        self._known_prefixes = KnownPrefixes()
        for authority in starts:
            self._known_prefixes.add(authority.prefix)
            self.starts.for_delegation(authority.prefix.split(":")).authority = authority
        self.starts.prepare_spellings()
        self.overrides = overrides
        self._roots = roots
        self._sources = sources
        self._positions: dict[Node, Position] = {}

    def walk(
        self, name: Name, personal: bool, context: RequestContext, now: float
    ) -> Verdict | Pending | None:
        """None if no root or branch covers the name. `personal` is what the text alone shows."""
        key, bare = name.key, name.bare
        entitlement = aarc.identity(key)
        tokens = tuple((entitlement or key).split(":"))

        verdict: Verdict | Pending | None
        if self.overrides and (verdict := self._overridden(name, personal, now)):
            return verdict

        # 1. Start at the longest configured prefix, or else at the root.
        start = self._start(tokens)
        if start is None:
            return None

        # 2. Read the name from the left, and follow each delegation on its way.
        position = self._follow(start, tokens, context, now)
        if not isinstance(position, Position):
            return position

        # 3. Look the name up in the list where that ends, or ask the source that has no list.
        if position.ask is not None:
            may_be = personal or self._may_be_personal(name, position, context, now)
            if isinstance(may_be, Pending):
                return may_be
            personal = may_be
            verdict = self._sources.ask(position.ask, Query(name, personal, position, context))
        else:
            verdict = judge(position, key, tokens, entitlement)
            personal = personal or _is_personal(key, verdict)
            if bare is not None and "ttl" in name.fields and verdict.rank != EXACT:
                other = self.walk(replace(name, key=bare, bare=None), personal, context, now)
                verdict = closer(verdict, other) if isinstance(other, Verdict) else other or verdict
        if personal and isinstance(verdict, Verdict):
            verdict.personal = True
        return verdict

    def descend(
        self, tokens: Tokens, context: RequestContext, now: float
    ) -> Position | Pending | None:
        """The first two steps of the walk, for a prefix or a name."""
        start = self._start(tokens)
        return None if start is None else self._follow(start, tokens, context, now)

    def position_of(self, key: str, now: float) -> Position | None:
        """Where the walk gets with the copies that are held. Nothing is fetched."""
        position = self.descend(tuple(aarc.plain(key).split(":")), CACHE_ONLY, now)
        return None if isinstance(position, Pending) else position

    def judge_held(self, key: str, now: float) -> Verdict | None:
        """The walk for a key with no `+ttl=`, through the copies that are held, for a caller that
        needs no record. None where a service must be asked, or there are overrides.
        """
        entitlement = aarc.identity(key)
        tokens = tuple((entitlement or key).split(":"))
        position = self.descend(tokens, CACHE_ONLY, now)
        if not isinstance(position, Position) or position.ask or self.overrides:
            return None
        return judge(position, key, tokens, entitlement)

    def marks_above(
        self, branch: str, context: RequestContext, now: float
    ) -> tuple[PersonalMarks, ...] | Pending | None:
        """What the registries above a configured prefix mark as personal, which the walk itself
        never waits to hear. None if one of them cannot be read, and so could mark anything.
        """
        marks: tuple[PersonalMarks, ...] = ()
        while above := self.descend(tuple(branch.split(":")[:-1]), context, now):
            if isinstance(above, Pending):
                return above
            if above.missing is not None or above.malformed:
                return None
            marks, branch = marks + above.marks, above.branch
        return marks

    def marks_beside(
        self, text: str, position: Position | None, context: RequestContext, now: float
    ) -> tuple[PersonalMarks, ...] | Pending | None:
        """What the authorities mark whose prefix a text only misses by a capital or a colon.

        None if one of them cannot be read, and so could mark anything.
        """
        known = [self._known_prefixes]
        if position is not None and position.registry is not None:
            known.append(position.registry.known_prefixes)
        decoded = decode_unreserved(text)
        marks: tuple[PersonalMarks, ...] = ()
        for prefix in {prefix for each in known for prefix in each.at_start_of(decoded)}:
            there = None if covers(prefix, text) else self.descend(_tokens(prefix), context, now)
            if isinstance(there, Pending):
                return there
            if there is not None and (there.missing is not None or there.malformed):
                return None
            marks += there.marks if there else ()
        return marks

    def other_spelling(self, key: str, verdict: Verdict | None) -> str | None:
        """Return the name that a service may take this one for, unless it has its own entry."""
        if verdict is not None and (verdict.has_own_entry or _pattern_has_the_escapes(verdict)):
            return None
        known = [self._known_prefixes, self.overrides.known_prefixes]
        if verdict is not None and verdict.position.registry is not None:
            known.insert(1, verdict.position.registry.known_prefixes)
        return other_spelling(key, known, verdict.equivalents if verdict else ())

    def invalidate(self) -> None:
        """Drop the remembered positions, because a registry has changed."""
        self._positions = {}

    def _overridden(self, name: Name, personal: bool, now: float) -> Verdict | None:
        table = self.overrides.find(identity(name), self._sources.clock.today())
        if table is None:
            return None
        position = self.position_of(name.key, now) or Position((self._root(name.key),), "", 0)
        verdict = overridden(table, position, self._sources.clock.moment(table.ends))
        verdict.is_own_override = identity_of(table.urn or table.prefix or "") == identity(name)
        verdict.personal = personal or _is_personal(name.key, verdict)
        return verdict

    def _root(self, key: str) -> Hop:
        nid = key.split(":")[1]
        return self._roots.get(nid) or Hop(f"urn:{nid}", None, "root", None, None, None, "implied")

    def _may_be_personal(
        self, name: Name, position: Position, context: RequestContext, now: float
    ) -> bool | Pending:
        """For a name that is about to leave this machine, so that any doubt counts."""
        if holds_second_name(name.key) or position.looks_personal(name.key):
            return True
        above = self.marks_above(position.branch, context, now)
        if not isinstance(above, tuple):
            return above or True
        beside = self.marks_beside(name.key, position, context, now)
        if not isinstance(beside, tuple):
            return beside or True
        return replace(position, marks=above + beside).looks_personal(name.key)

    def _start(self, tokens: Tokens) -> Node | None:
        """The node of the longest prefix at which walks start."""
        node, start = self.starts, None
        for token in tokens:
            if token not in node.literals:
                break
            node = node.literals[token]
            if node.authority is not None:
                start = node
        return start

    def _follow(
        self, start: Node, tokens: Tokens, context: RequestContext, now: float
    ) -> Position | Pending:
        position = self._positions.get(start)
        if position is None or position.until <= now:
            step = self._begin(start, context, now)
            if isinstance(step, Pending):
                return step
            position = self._positions[start] = step
        node = position.node
        for token in tokens[position.depth :]:
            if node is None or token not in node.literals:
                break
            node = node.literals[token]
            if node.authority is not None or node.malformed:
                registry = position.registry
                if registry and registry.held and overrules_held_delegation(registry, node, tokens):
                    return replace(position, node=None)
                below = self._positions.get(node)
                if below is None or below.until <= now:
                    step = self._delegate(position, node, context, now)
                    if isinstance(step, Pending):
                        return step
                    below = self._positions[node] = step
                position, node = below, below.node
        return position

    def _begin(self, start: Node, context: RequestContext, now: float) -> Position | Pending:
        authority = start.authority
        assert authority is not None
        chain = () if authority.via == "root" else (self._root(authority.prefix),)
        branch = authority.source.branch if authority.source else ""
        depth = authority.prefix.count(":") + 1
        # A branch depends on nothing above it, but what we know to be personal stays so.
        above = self.position_of(authority.prefix.rpartition(":")[0], now)
        position = Position(chain, branch, depth, marks=above.marks if above else ())
        return self._enter(position, authority, context)

    def _delegate(
        self, above: Position, node: Node, context: RequestContext, now: float
    ) -> Position | Pending:
        """Follow the delegation at `node`, unless it is malformed, void or one too many."""
        position, authority = replace(above, node=node), node.authority
        if node.malformed or authority is None:
            return replace(position, node=None, malformed=True)
        if above.registry is not None and is_withdrawn_group(above.registry, authority.prefix):
            return replace(position, node=None)
        if above.registry is not None and authority.prefix in above.registry.held:
            position = position.warned(REMOVAL_HELD)
        lapses, due = map(
            self._sources.clock.moment, (authority.lapses, authority.unconfirmed_from)
        )
        if now >= lapses:
            detail = f"The delegation of {authority.prefix} has expired and reverts to its parent."
            position = position.warned(Notice("delegation-lapsed", detail))
            lost_source = position.lost_source or authority.source is not None
            return replace(
                position, lapsed=authority.prefix.count(":") + 1, lost_source=lost_source
            )
        if len(position.chain) >= MAX_HOPS:
            return replace(position, registry=None, node=None, missing=TOO_LONG)
        until = min(position.until, lapses)
        if now >= due:
            detail = f"The delegation of {authority.prefix} was last confirmed over a year ago."
            position = position.warned(Notice("delegation-unconfirmed", detail))
        else:
            until = min(until, due)
        return self._enter(replace(position, until=until), authority, context)

    def _enter(
        self, position: Position, authority: Authority, context: RequestContext
    ) -> Position | Pending:
        """Add the authority's hop, and move to its source if it has one."""
        prefix, private = authority.prefix, position.private or authority.private
        source = authority.source or self._sources.built_in.get(prefix)
        is_configured = authority.via != "delegation" and bool(position.branch)
        evidence = "configured" if is_configured else evidence_of(authority.data, position.evidence)
        hop = Hop(prefix, authority.holder, authority.via, authority.page, None, None, evidence)
        chain = (*position.chain, hop)
        position = replace(position, chain=chain, private=private, delegation_data=authority.data)
        if source is None:
            # A parent may keep names for a child. In the snapshot, it is we who put them there.
            is_bundled = all(hop.source in ("snapshot", None) for hop in chain)
            return replace(position, keeper=position.holder) if is_bundled else position
        source = replace(source, branch=position.branch)
        # Only an unbroken line of keys leads back to the operator's.
        is_signed = source.keys and (is_configured or position.evidence == "signed")
        evidence = "signed" if is_signed else "listed"
        position = replace(position, registry=None, node=None, evidence=evidence, lost_source=False)
        copy = self._sources.registry(source, prefix, context)
        if copy is None:
            return replace(position, ask=source)
        if isinstance(copy, Pending):
            return copy
        if isinstance(copy, Hit):
            registry = copy.value
            holder, page = hop.holder or registry.head.holder, hop.page or registry.head.page
            position = replace(
                position.with_last_hop(holder=holder, page=page),
                registry=registry,
                node=registry.tree.find(prefix.split(":")),
                marks=(*position.marks, registry.personal) if registry.personal else position.marks,
            )
        return position.answered_by(copy)


def _is_personal(key: str, verdict: Verdict) -> bool:
    """A name with an entry of its own is no slip, so only a mark that really covers it counts."""
    position = verdict.position
    if not position.marks:
        return False
    if verdict.has_own_entry:
        return position.is_marked_personal(key)
    return position.looks_personal(key)


def _pattern_has_the_escapes(verdict: Verdict) -> bool:
    """Whether all of a name's needless escapes are the authority's own, in the pattern it fits."""
    if verdict.match is None or verdict.match.pattern is None or verdict.is_inherited:
        return False
    pattern = verdict.match.pattern
    captured = ":".join(verdict.match.captures.values())
    return decode_unreserved(pattern) != pattern and decode_unreserved(captured) == captured


def _tokens(prefix: str) -> Tokens:
    return tuple(prefix.split(":"))
