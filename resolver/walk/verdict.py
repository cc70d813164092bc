"""What the last registry on the walk says about a name."""

from msgspec import Struct
from msgspec.structs import replace

from resolver import namespaces
from resolver.name import MAX_TOKENS, Tokens, covers
from resolver.namespaces import aarc
from resolver.record import IN_DOUBT, VALID, Evidence, Hop, Match, Notice, Status
from resolver.registry.document import Entry, EntryStatus
from resolver.registry.evidence import evidence_of, source_note
from resolver.registry.index import Registry
from resolver.registry.pattern import Pattern
from resolver.registry.tree import Node, is_withdrawn
from resolver.walk.position import AtMalformedDelegation, InRegistry, Position, SourceDown

_LISTED: dict[EntryStatus, tuple[Status, str]] = {
    "active": ("registered", "Listed by"),
    "deprecated": ("deprecated", "Marked as deprecated by"),
    "retired": ("retired", "Withdrawn by"),
}
_UNSEEN: dict[Evidence, str] = {
    "reported": "according to a third party; we have not seen it in a list by {}",
    "observed": "as seen in software or metadata; we have not seen it in a list by {}",
}
_STATES: dict[EntryStatus, str] = {
    "active": "In use",
    "deprecated": "Deprecated",
    "retired": "Withdrawn",
}
EXACT: tuple[int, ...] = ()
_BEFORE_PATTERNS = (-1,)
"""The rank of a malformed pattern. It beats every other pattern, and no exact entry."""
REMOVAL_HELD = Notice(
    "removal-held", "The latest edition of the list drops this item, and that change is held."
)
_ESCAPED_OTHERWISE = (
    " A listed name differs only in its escapes. If a template makes the list, set `unescaped` and"
    " `space` as the issuer has them."
)
_OFFLINE = Notice("offline", "The resolver is offline and has no copy of this source.")


class Verdict(Struct, gc=False):
    """The result of a walk, from which the record is made."""

    status: Status
    detail: str
    position: Position
    match: Match | None = None
    entry: Entry | None = None
    rank: tuple[int, ...] | None = None
    """How closely the registry speaks of the name: lower is closer, and None is not at all."""
    replaced_by: str | None = None
    equivalents: tuple[str, ...] = ()
    suggestions: tuple[str, ...] = ()
    """Those of another resolver, or the listed name that is only escaped otherwise."""
    personal: bool = False
    is_own_override: bool = False
    """Whether an override for this very name gave it, and not one for a prefix or group above."""
    is_inherited: bool = False
    """Whether `match` is that of a retired group, resource or action that covers the name."""

    @property
    def has_own_entry(self) -> bool:
        """Whether an entry or an override, and not a pattern, has the name's identity."""
        if self.match is None:
            return self.is_own_override
        is_entry = self.match.pattern is None and not self.is_inherited
        return is_entry and VALID[self.status] is not None


def look_up(position: Position, key: str, tokens: Tokens, identity: str | None) -> Verdict:
    """Return the verdict at any position but one whose source must be asked for the name.

    `identity` is `aarc.identity(key)`, and `tokens` are of that if there is one.
    """
    if isinstance(position, AtMalformedDelegation):
        return _malformed(position)
    if isinstance(position, InRegistry):
        return _look_up_in_list(position, key, tokens, identity)
    if (identity or key) == position.chain[-1].prefix:
        return authority_itself(position)
    return source_down(position) if isinstance(position, SourceDown) else unpublished(position)


def _look_up_in_list(
    position: InRegistry, key: str, tokens: Tokens, identity: str | None
) -> Verdict:
    """Try the name's own entry, then a retirement that covers it, and then the patterns."""
    registry = position.registry
    if listed := registry.listing(key, identity):
        return _listed(position, registry.entries[listed])
    if (identity or key) == position.chain[-1].prefix:
        return authority_itself(position)

    authority = aarc.authority_suffix(key) if identity else ""
    if identity and (withdrawal := registry.withdrawal_above(identity, authority)):
        broader, entry = withdrawal
        return _withdrawn_with(broader, _listed(position, entry))
    if rule := registry.rule(tokens, authority):
        return _listed(position, rule.entry, rule.pattern, rule.pattern.captures(tokens, key))

    verdict = _unlisted(position, tokens)
    if listed := registry.escaped_otherwise(identity or key):
        verdict.suggestions = (listed + authority,)
        verdict.detail += _ESCAPED_OTHERWISE
    elif identity and verdict.status != "delegated":
        verdict.detail += _advice(registry, identity, authority)
    return verdict


def is_withdrawn_group(registry: Registry, prefix: str) -> bool:
    """Whether a prefix is, or lies below, a group or resource that the registry has retired."""
    if not (registry.withdrawn_depth and aarc.identity(prefix)):
        return False
    listed = registry.listing(prefix, prefix)
    if listed and is_withdrawn(registry.entries[listed]):
        return True
    return registry.withdrawal_above(prefix, authority="") is not None


def overrules_held_delegation(registry: Registry, node: Node, tokens: Tokens) -> bool:
    """Whether a registry has dropped the delegation at a node, and retires a name below it."""
    if node.authority is None or node.authority.prefix not in registry.held:
        return False
    as_asked = ":".join(tokens)
    for name in {as_asked, as_asked.partition("+ttl=")[0]}:
        listed = registry.listing(name, aarc.identity(name))
        entry = registry.entries[listed] if listed else registry.wider_retirement(name)
        if entry and entry.status == "retired" and covers(node.authority.prefix, entry.key):
            return True
    return False


def more_specific(as_asked: Verdict, bare: Verdict) -> Verdict:
    """Choose between the verdicts on a name with its `+ttl=` and without it.

    The name as asked wins a tie. But a suffix must not let a wide pattern vouch for a name
    that a closer entry has retired.
    """
    if as_asked.rank is None or (bare.rank is not None and bare.rank < as_asked.rank):
        return bare
    return as_asked


def authority_itself(position: Position) -> Verdict:
    """Whoever lists an authority vouches for its prefix, whether or not its source answers."""
    hop = position.chain[-1]
    detail = f"The prefix of a naming authority{f', {hop.holder}' if hop.holder else ''}."
    detail += _caveat(position)
    match = Match(
        title=hop.holder,
        description=None,
        pattern=None,
        captures={},
        urls=(hop.page,) if hop.page else (),
        data={},
        evidence=hop.evidence,
    )
    position = position.warned(IN_DOUBT) if isinstance(position, SourceDown) else position
    return Verdict("registered", detail, position, match, rank=EXACT)


def absent(position: Position) -> Verdict:
    """The verdict on a name that a complete list lacks."""
    if position.is_last_copy_fresh:
        return Verdict("unregistered", f"Not in the complete list of {position.keeper}.", position)
    detail = f"Not in the list of {position.keeper}, but our copy of it is out of date."
    return Verdict("unknown", detail, position.warned(IN_DOUBT))


def unpublished(position: Position) -> Verdict:
    """The verdict where the last authority has no list."""
    detail = f"{position.holder} answers for this name, but publishes no list that we can read."
    return Verdict("delegated", detail + _caveat(position), position)


def source_down(position: SourceDown) -> Verdict:
    """The verdict where the last authority's source gave nothing."""
    who = position.holder
    missing = position.missing
    if missing.offline:
        position = position.warned(_OFFLINE, IN_DOUBT)
        return Verdict("delegated", f"{who} answers for this name, but we are offline.", position)
    detail = f"Cannot get an answer from {who}: {missing.reason}."
    return Verdict("unavailable", detail, position.warned(IN_DOUBT))


def _caveat(position: Position) -> str:
    """What must be added where nobody responsible has said that the last hop holds its prefix."""
    evidence = position.chain[-1].evidence
    if evidence not in _UNSEEN:
        return ""
    how = "a third party says" if evidence == "reported" else "its software or metadata shows"
    caveat = f" We have not seen this prefix delegated, but {how} that it is in use."
    return caveat + source_note(position.delegation_data)


def _withdrawn_with(broader: str, verdict: Verdict) -> Verdict:
    """Turn the verdict on a group, a resource or an action into that on a name that it covers."""
    detail = f"It falls under {broader}. {verdict.detail}"
    return replace(verdict, detail=detail, replaced_by=None, equivalents=(), is_inherited=True)


def _advice(registry: Registry, identity: str, authority: str) -> str:
    for ancestor, _ in registry.items_for(aarc.ancestors(identity, MAX_TOKENS), authority):
        pattern = aarc.pattern_below(ancestor, identity)
        return f" Listing {ancestor} does not list what lies below it; the pattern {pattern} would."
    return ""


def _unlisted(position: InRegistry, tokens: Tokens) -> Verdict:
    """Return the verdict on a name of which the list says nothing."""
    registry = position.registry
    is_own_list = position.chain[-1].source is not None
    if is_own_list and registry.complete:
        return absent(position)
    if position.has_lost_a_source:
        position = position.warned(IN_DOUBT)
    if not is_own_list:
        return unpublished(position)
    why = "which is incomplete"
    if registry.head.complete or registry.head.gaps:  # Had it been whole, it would have said no.
        position = position.warned(IN_DOUBT)
        why = "but part of that list is missing or cannot be read"
    detail = f"Not in the list of {position.keeper}, {why}."
    return _implied(position, tokens) or Verdict("unknown", detail, position)


def _listed(
    position: InRegistry,
    entry: Entry | None,
    pattern: Pattern | None = None,
    captures: dict[str, str] | None = None,
) -> Verdict:
    if entry is None:
        return _malformed(position, rank=_BEFORE_PATTERNS if pattern else EXACT)
    if position.registry.held and entry.key in position.registry.held:
        position = position.warned(REMOVAL_HELD)
    status, verb = _LISTED[entry.status]
    how = " as a pattern, which covers the form and not the value" if pattern else ""
    match = Match(
        title=entry.title,
        description=entry.description,
        pattern=entry.pattern,
        captures=captures or {},
        urls=entry.urls or (),
        data=entry.data or {},
        evidence=evidence_of(entry.data, position.evidence) if entry.data else position.evidence,
    )
    detail = f"{verb} {position.keeper}{how}."
    rank = pattern.rank if pattern else EXACT
    if match.evidence in _UNSEEN:
        unseen = _UNSEEN[match.evidence].format(position.keeper)
        detail = f"{_STATES[entry.status]}{how}, {unseen}.{source_note(entry.data)}"
    return Verdict(
        status,
        detail,
        position,
        match=match,
        entry=entry,
        rank=rank,
        replaced_by=entry.replaced_by,
        equivalents=entry.equivalents or (),
    )


def _malformed(position: Position, rank: tuple[int, ...] = EXACT) -> Verdict:
    detail = f"The list of {position.keeper} speaks of this name in a way that cannot be read."
    return Verdict("unknown", detail, position.warned(IN_DOUBT), rank=rank)


def _implied(position: InRegistry, tokens: Tokens) -> Verdict | None:
    """Return the verdict where the grammar gives the name to an authority that is not listed."""
    spoken_for = max(position.chain[-1].prefix.count(":") + 1, position.lapsed_tokens)
    grammar = namespaces.grammar_of(tokens[1])
    if len(position.chain) == 1 and grammar.is_kept_by_root(tokens):
        hop = _implied_hop(tokens, holder=position.holder)
        return authority_itself(replace(position, chain=(*position.chain, hop)))
    depths = grammar.implied(tokens)
    if position.lapsed_tokens in depths:
        return None
    hops = [_implied_hop(tokens[:depth], holder=None) for depth in depths if depth > spoken_for]
    if not hops:
        return None
    detail = (
        f"The grammar gives this branch to its own authority, but the list of {position.keeper} "
        "names no registry for it."
    )
    return Verdict("delegated", detail, replace(position, chain=(*position.chain, *hops)))


def _implied_hop(tokens: Tokens, holder: str | None) -> Hop:
    prefix = ":".join(tokens)
    return Hop(prefix, holder, "implied", page=None, source=None, as_of=None, evidence="implied")
