"""A branch that another resolver answers for."""

from msgspec.structs import replace

from resolver.engine.sources import Sources
from resolver.record import Notice, Record
from resolver.sources.fetcher import CacheKey
from resolver.sources.peer import MAX_FORWARDS
from resolver.text.urls import without_credentials
from resolver.walk.lookup import Hit, Pending, RequestContext, Unavailable
from resolver.walk.verdict import Verdict, absent, authority_itself, without_copy
from resolver.walk.walker import MAX_HOPS, TOO_LONG, Position, answered_by

_NOT_FORWARDED = Notice(
    "personal-not-forwarded", "Set forward_personal for this branch to ask its resolver."
)
_CIRCLE = f"the name was forwarded {MAX_FORWARDS} times, so resolvers may point at each other"


def ask_peer(
    sources: Sources, position: Position, key: str, personal: bool, context: RequestContext
) -> Verdict | Pending:
    source, prefix = position.ask, position.chain[-1].prefix
    assert source is not None
    label = without_credentials(source.location)
    unasked = replace(
        position, chain=(*position.chain[:-1], replace(position.chain[-1], source=label))
    )
    if key == prefix:
        return authority_itself(unasked)
    branch = sources.branches.by_prefix.get(position.branch)
    if personal and not (branch and branch.settings.forward_personal):
        detail = "Another resolver answers for this name, and personal names are not sent to it."
        warnings = (*position.warnings, _NOT_FORWARDED)
        return Verdict("delegated", detail, replace(unasked, warnings=warnings))
    if context.forwards >= MAX_FORWARDS:
        return without_copy(answered_by(position, Unavailable(label, _CIRCLE)))
    copy = sources.ask(CacheKey(source, key, prefix, context.forwards + 1, personal), context)
    if isinstance(copy, Pending):
        return copy
    position = answered_by(position, copy)
    return _relay(position, copy.value) if isinstance(copy, Hit) else without_copy(position)


def _relay(position: Position, theirs: Record) -> Verdict:
    chain = (*position.chain, *theirs.chain)
    if len(chain) > MAX_HOPS:
        return without_copy(replace(position, missing=TOO_LONG))
    warnings = tuple(dict.fromkeys((*position.warnings, *theirs.warnings)))
    position = replace(
        position, chain=chain, warnings=warnings, stale=position.stale or theirs.stale
    )
    if theirs.status == "unregistered" and not position.fresh:
        verdict = absent(position)
    else:
        verdict = Verdict(theirs.status, theirs.detail, position, theirs.entry)
    verdict.replaced_by, verdict.equivalents = theirs.replaced_by, theirs.equivalents
    if not position.private:
        shown = (name for name in theirs.suggestions if not position.is_marked_personal(name))
        verdict.suggestions = tuple(shown)
    verdict.personal = theirs.personal
    return verdict
