"""A branch that another resolver answers for."""

from msgspec.structs import replace

from resolver import namespaces
from resolver.config.model import BranchSettings
from resolver.name import InvalidNameError, Name
from resolver.namespaces.identity import identity
from resolver.record import IN_DOUBT, Notice, Record
from resolver.registry.source import Source
from resolver.sources.base import SourceKind
from resolver.sources.fetcher import CacheKey
from resolver.sources.peer.fetcher import MAX_FORWARDS, PeerFetcher
from resolver.walk.lookup import Pending, Unavailable
from resolver.walk.position import MAX_HOPS, TOO_LONG, Position, SourceDown
from resolver.walk.reader import Query
from resolver.walk.verdict import Verdict, absent, authority_itself, source_down

_NOT_FORWARDED = Notice(
    "personal-not-forwarded", "Set forward_personal for this branch to ask its resolver."
)
_LISTED = ("registered", "deprecated", "retired")
_KEPT_HOME = "Another resolver answers for this name, and personal names are not sent to it."
_CIRCLE = Unavailable(None, f"it was forwarded {MAX_FORWARDS} times, so resolvers may be in a loop")


class PeerSource(SourceKind):
    """`resolver`: another urn-resolver, which is asked name by name."""

    name = "resolver"
    metric = "resolver"

    @classmethod
    def configured(cls, settings: BranchSettings) -> str | None:
        """Its base URL."""
        return settings.resolver and settings.resolver.rstrip("/")

    def ask(self, source: Source, query: Query) -> Verdict | Pending:
        """Ask the peer, even about its own prefix: that may be a group which it has retired."""
        verdict = self._forward(source, query)
        if isinstance(verdict, Pending) or verdict.status in _LISTED:
            return verdict
        if identity(query.name) == query.position.chain[-1].prefix:
            return authority_itself(verdict.position)
        return verdict

    def fetcher(self, key: CacheKey) -> PeerFetcher:
        """Of the peer's record for one name."""
        return PeerFetcher(key, self.env.trust(key.source.branch), self.env.transport)

    def probe(self, source: Source, prefix: str) -> CacheKey:
        """The prefix itself, or a name below it where a prefix is no whole name."""
        try:
            return CacheKey(source, namespaces.key(prefix), prefix, forwards=1)
        except InvalidNameError:
            return CacheKey(source, f"{prefix}:0", prefix, forwards=1)

    def _forward(self, source: Source, query: Query) -> Verdict | Pending:
        """Forward the name, unless it is personal or is going round in a circle."""
        branch = self.env.branch(source)
        unasked = query.position.with_last_hop(source=self.label(source.location))
        if query.personal and not (branch and branch.settings.forward_personal):
            return Verdict("delegated", _KEPT_HOME, unasked.warned(_NOT_FORWARDED, IN_DOUBT))
        if query.context.forwards >= MAX_FORWARDS:
            return source_down(replace(unasked, until=0).as_kind(SourceDown, missing=_CIRCLE))
        key = CacheKey(
            source,
            subject=query.name.key,
            prefix=query.position.chain[-1].prefix,
            forwards=query.context.forwards + 1,
            personal=query.personal,
        )
        return self.consult(key, query, _relay)


def _relay(position: Position, _name: Name, theirs: Record) -> Verdict:
    chain = (*position.chain, *theirs.chain)
    if len(chain) > MAX_HOPS:
        return source_down(position.as_kind(SourceDown, missing=TOO_LONG))
    doubt = (IN_DOUBT,) if _shows_doubt(theirs) else ()
    others = (warning for warning in theirs.warnings if warning.code != IN_DOUBT.code)
    warnings = (*position.warnings, *others, *doubt)
    position = replace(
        position,
        chain=chain,
        warnings=warnings,
        used_stale_copy=position.used_stale_copy or theirs.stale,
    )
    if theirs.status == "unregistered" and not position.is_last_copy_fresh:
        verdict = absent(position)
    else:
        verdict = Verdict(theirs.status, theirs.detail, position, theirs.entry)
    verdict.replaced_by = theirs.replaced_by
    verdict.equivalents = theirs.equivalents
    if not position.is_private:
        shown = (name for name in theirs.suggestions if not position.is_marked_personal(name))
        verdict.suggestions = tuple(shown)
    verdict.personal = theirs.personal
    return verdict


def _shows_doubt(record: Record) -> bool:
    """The first release has no `in-doubt`, and shows most of its causes in other ways."""
    codes = {warning.code for warning in record.warnings}
    unasked = not codes.isdisjoint((IN_DOUBT.code, "offline", _NOT_FORWARDED.code))
    return unasked or (record.stale and record.status == "unknown")
