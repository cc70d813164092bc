"""The walk from a root down to the authority that answers for a name. Start at `Walker.walk`.

It decides and never waits. When a source must be fetched it returns `Pending`, and is simply run
again later, from the top. So a parent's withdrawal always beats whatever lies below it.
"""

from msgspec.structs import replace

from resolver.name import Name, Tokens
from resolver.namespaces import aarc
from resolver.namespaces.base import decode_unreserved
from resolver.namespaces.identity import identity, identity_of
from resolver.walk.descent import Descent
from resolver.walk.lookup import CACHE_ONLY, Pending, RequestContext
from resolver.walk.marks import MarkFinder
from resolver.walk.other_spelling import other_spelling
from resolver.walk.overrides import Overrides, overridden
from resolver.walk.position import AtService, InRegistry, Position
from resolver.walk.reader import Query, SourceReader
from resolver.walk.verdict import EXACT, Verdict, look_up, more_specific


class Walker:
    """Finds the verdict on a name."""

    def __init__(self, descent: Descent, sources: SourceReader, overrides: Overrides) -> None:
        self.descent = descent
        self.marks = MarkFinder(descent)
        self.overrides = overrides
        self._sources = sources

    def walk(
        self, name: Name, context: RequestContext, now: float, *, personal: bool
    ) -> Verdict | Pending | None:
        """Return the verdict on a name, or None if no root or branch covers it.

        Unless the operator has overridden the name, that takes three steps:

        1. Start at the longest configured prefix, or else at the root.
        2. Read the name from the left, and follow each delegation on its way.
        3. Look the name up in the list where that ends, or ask the source that has no list.

        `personal` is whether the text alone shows the name to be personal.
        """
        if self.overrides and (verdict := self._overridden(name, now, personal=personal)):
            return verdict
        entitlement = aarc.identity(name.key)
        tokens = tuple((entitlement or name.key).split(":"))

        # 1.
        start = self.descent.start_for(tokens)
        if start is None:
            return None

        # 2.
        position = self.descent.follow(start, tokens, context, now)
        if isinstance(position, Pending):
            return position

        # 3.
        if isinstance(position, AtService):
            return self._ask(name, position, context, now, personal=personal)
        verdict = look_up(position, name.key, tokens, entitlement)
        verdict.personal = personal or _is_personal(name.key, verdict)
        if "ttl" in name.fields and verdict.rank != EXACT:
            return self._also_without_ttl(name, verdict, context, now)
        return verdict

    def verdict_from_cache(self, key: str, now: float) -> Verdict | None:
        """Walk a key that has no `+ttl=` through the cached copies, for a caller in a hurry.

        It returns None where a service must be asked, and if there are any overrides.
        """
        entitlement = aarc.identity(key)
        tokens: Tokens = tuple((entitlement or key).split(":"))
        position = self.descent.descend(tokens, CACHE_ONLY, now)
        if self.overrides or not isinstance(position, Position) or isinstance(position, AtService):
            return None
        return look_up(position, key, tokens, entitlement)

    def other_spelling(self, key: str, verdict: Verdict | None) -> str | None:
        """Return the name that a service may take this one for, unless it has its own entry."""
        if "%" not in key and aarc.namespace_of(key) is None:  # Most names have no other.
            return None
        if verdict is not None and (verdict.has_own_entry or _pattern_has_the_escapes(verdict)):
            return None
        known = [self.descent.known_prefixes]
        if verdict is not None and isinstance(verdict.position, InRegistry):
            known.append(verdict.position.registry.known_prefixes)
        known.append(self.overrides.known_prefixes)
        return other_spelling(key, known, verdict.equivalents if verdict else ())

    def _overridden(self, name: Name, now: float, *, personal: bool) -> Verdict | None:
        clock = self._sources.clock
        table = self.overrides.find(identity(name), clock.wall_time())
        if table is None:
            return None
        position = self.descent.position_of(name.key, now)
        if position is None:
            position = Position(chain=(self.descent.root_hop(name.key),))
        verdict = overridden(table, position, ends=clock.to_moment(table.ends))
        verdict.is_own_override = identity_of(table.urn or table.prefix or "") == identity(name)
        verdict.personal = personal or _is_personal(name.key, verdict)
        return verdict

    def _ask(
        self,
        name: Name,
        position: AtService,
        context: RequestContext,
        now: float,
        *,
        personal: bool,
    ) -> Verdict | Pending:
        """Ask a service. The name may leave this machine, so any doubt makes it personal."""
        is_personal = personal or self.marks.may_be_personal(name, position, context, now)
        if isinstance(is_personal, Pending):
            return is_personal
        verdict = self._sources.ask(position.source, Query(name, is_personal, position, context))
        if is_personal and isinstance(verdict, Verdict):
            verdict.personal = True
        return verdict

    def _also_without_ttl(
        self, name: Name, as_asked: Verdict, context: RequestContext, now: float
    ) -> Verdict | Pending:
        """Walk a name again without its `+ttl=`, and take the more specific of the two verdicts."""
        if name.bare is None:
            return as_asked
        bare_name = replace(name, key=name.bare, bare=None)
        bare = self.walk(bare_name, context, now, personal=as_asked.personal)
        if isinstance(bare, Verdict):
            return more_specific(as_asked, bare)
        return bare or as_asked


def _is_personal(key: str, verdict: Verdict) -> bool:
    """A name with an entry of its own is no slip, so only a mark that really covers it counts."""
    position = verdict.position
    if not position.marks:
        return False
    if verdict.entry is not None and verdict.entry.personal:
        return True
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
