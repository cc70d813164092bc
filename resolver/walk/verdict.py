"""What the last registry on the walk says about a name."""

from msgspec import Struct
from msgspec.structs import replace

from resolver import namespaces
from resolver.name import Tokens
from resolver.record import Hop, Match, Notice, Status
from resolver.registry.document import Entry, EntryStatus
from resolver.registry.pattern import Pattern
from resolver.walk.position import Position

_LISTED: dict[EntryStatus, tuple[Status, str]] = {
    "active": ("registered", "Listed by"),
    "deprecated": ("deprecated", "Marked as deprecated by"),
    "retired": ("retired", "Withdrawn by"),
}
EXACT: tuple[int, ...] = ()
_OFFLINE = Notice("offline", "The resolver is offline and holds no copy of this source.")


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
    """Those of another resolver."""
    personal: bool = False


def judge(
    position: Position,
    key: str,
    tokens: Tokens,
) -> Verdict:
    """The verdict at any position but one whose source must be asked for the name."""
    registry, last = position.registry, position.chain[-1]
    if position.malformed:
        return _malformed(position)
    if registry is not None and key in registry.entries:
        entry = registry.entries[key]
        return _malformed(position) if entry is None else _listed(position, entry, None, {})
    if key == last.prefix:
        return authority_itself(position)
    if registry is None:
        return without_copy(position) if position.missing else unpublished(position)
    trunk, depth = registry.trunk
    if (rule := trunk.match(tokens, depth)) is not None:
        if rule.entry is None:
            return _malformed(position)
        return _listed(position, rule.entry, rule.pattern, rule.pattern.captures(tokens))
    if last.source is None:
        return unpublished(position)
    if not registry.complete:
        return _implied(position, tokens) or Verdict(
            "unknown", f"Not in the list of {position.keeper}, which is incomplete.", position
        )
    return absent(position)


def closer(as_asked: Verdict, bare: Verdict) -> Verdict:
    """Choose between the verdicts on a name with its suffix and without it.

    The name as asked wins a tie. But a suffix must not let a wide pattern vouch for a name
    that a closer entry has retired.
    """
    if as_asked.rank is None or (bare.rank is not None and bare.rank < as_asked.rank):
        return bare
    return as_asked


def authority_itself(position: Position) -> Verdict:
    """Whoever lists an authority vouches for its prefix, whether or not its source answers."""
    holder, page = position.chain[-1].holder, position.chain[-1].page
    detail = f"The prefix of a naming authority{f', {holder}' if holder else ''}."
    match = Match(holder, None, None, {}, (page,) if page else (), {})
    return Verdict("registered", detail, position, match, rank=EXACT)


def absent(position: Position) -> Verdict:
    """The verdict on a name that a complete list lacks."""
    if position.fresh:
        return Verdict("unregistered", f"Not in the complete list of {position.keeper}.", position)
    detail = f"Not in the list of {position.keeper}, but our copy of it is out of date."
    return Verdict("unknown", detail, position)


def unpublished(position: Position) -> Verdict:
    """The verdict where the last authority has no list."""
    detail = f"{position.holder} answers for this name, but publishes no list that we can read."
    return Verdict("delegated", detail, position)


def without_copy(position: Position) -> Verdict:
    """The verdict where the last authority's source gave nothing."""
    who, missing = position.holder, position.missing
    assert missing is not None
    if missing.offline:
        position = position.warned(_OFFLINE)
        return Verdict("delegated", f"{who} answers for this name, but we are offline.", position)
    return Verdict("unavailable", f"Cannot get an answer from {who}: {missing.reason}.", position)


def _listed(
    position: Position, entry: Entry, pattern: Pattern | None, captures: dict[str, str]
) -> Verdict:
    status, verb = _LISTED[entry.status]
    how = " as a pattern, which covers the form and not the value" if pattern else ""
    match = Match(
        entry.title, entry.description, entry.pattern, captures, entry.urls or (), entry.data or {}
    )
    detail, rank = f"{verb} {position.keeper}{how}.", pattern.rank if pattern else EXACT
    equivalents = entry.equivalents or ()
    return Verdict(status, detail, position, match, entry, rank, entry.replaced_by, equivalents)


def _malformed(position: Position) -> Verdict:
    detail = f"The list of {position.keeper} speaks of this name in a way that cannot be read."
    return Verdict("unknown", detail, position, rank=EXACT)


def _implied(
    position: Position,
    tokens: Tokens,
) -> Verdict | None:
    spoken_for = max(position.chain[-1].prefix.count(":") + 1, position.lapsed)
    depths = namespaces.grammar_of(tokens[1]).implied(tokens)
    if position.lapsed in depths:
        return None
    hops = [
        Hop(":".join(tokens[:depth]), None, "implied", None, None, None)
        for depth in depths
        if depth > spoken_for
    ]
    if not hops:
        return None
    detail = (
        f"The grammar gives this branch to its own authority, but the list of {position.keeper} "
        "names no registry for it."
    )
    return Verdict("delegated", detail, replace(position, chain=(*position.chain, *hops)))
