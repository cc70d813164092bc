"""ISO 6523 identifiers: some are other GLUE authorities' own, and Peppol knows of others."""

from msgspec.structs import replace

from resolver import namespaces
from resolver.namespaces.iso6523 import SAME_AS
from resolver.record import Match, Notice
from resolver.registry.source import Source
from resolver.sources import peppol
from resolver.sources.base import Environment, GlueAuthority
from resolver.sources.fetcher import CacheKey, Fetcher
from resolver.sources.rate_limit import RateLimiter
from resolver.walk.lookup import Hit, Lookup, Pending
from resolver.walk.position import InRegistry, Position
from resolver.walk.reader import Query
from resolver.walk.verdict import Verdict, unpublished

_NO_PEPPOL = Notice("peppol-unavailable", "Peppol could not be asked; the verdict is not affected.")
_REPORTED = Match(
    title=None, description=None, pattern=None, captures={}, urls=(), data={}, evidence="reported"
)
_ENDPOINT = Source("iso6523", "endpoint")
_DIRECTORY = Source("iso6523", "directory")


class Iso6523(GlueAuthority):
    """`urn:glue:iso6523`."""

    name = "iso6523"
    metric = "peppol"

    def __init__(self, env: Environment) -> None:
        super().__init__(env)
        self._limiter = RateLimiter(env, "peppol", "the Peppol directory", *peppol.RATE)

    def judge(self, query: Query) -> Verdict | Pending:
        """Peppol adds details, and never changes the verdict."""
        verdict = self._through_other_authority(query)
        if self.env.config.glue.peppol and not query.personal and isinstance(verdict, Verdict):
            return self._with_peppol(verdict, query)
        return verdict

    def fetcher(self, key: CacheKey) -> Fetcher[str]:
        """Of a participant's endpoint in DNS, or of its name in the directory."""
        if key.source == _ENDPOINT:
            return peppol.EndpointFetcher(key.subject, self.env)
        return peppol.DirectoryFetcher(key.subject, self.env, self._limiter)

    def _through_other_authority(self, query: Query) -> Verdict | Pending:
        """Three schemes are other GLUE authorities' own, and get whatever look-up those have."""
        ours = query.position
        authority = SAME_AS.get(query.name.fields["icd"])
        if authority is None:
            return unpublished(ours)
        name = namespaces.parse(f"urn:glue:{authority}:{query.name.fields['number']}")
        now = self.env.clock.now()
        verdict = self.env.walker.walk(name, query.context, now, personal=query.personal)
        if not isinstance(verdict, Verdict):
            return verdict or unpublished(ours)

        theirs = verdict.position
        if isinstance(theirs, InRegistry):  # That list has no suggestions for our name.
            theirs = theirs.as_kind(Position)
        last = theirs.chain[-1]
        position = replace(
            theirs,
            chain=ours.with_last_hop(source=last.source, as_of=last.as_of).chain,
            used_stale_copy=ours.used_stale_copy or theirs.used_stale_copy,
            until=min(ours.until, theirs.until),
        )
        return replace(verdict, position=position, equivalents=(), suggestions=())

    def _with_peppol(self, verdict: Verdict, query: Query) -> Verdict | Pending:
        participant = query.name.fields["identifier"].replace(".", ":", 1)
        keys = (CacheKey(_ENDPOINT, participant), CacheKey(_DIRECTORY, participant))
        copies = [self.env.look_up(key, query.context) for key in keys]
        position = verdict.position
        match = verdict.match
        for copy in copies:
            if isinstance(copy, Pending):
                return copy
            if isinstance(copy, Hit):
                position = replace(position, until=min(position.until, copy.until))
            else:
                position = replace(position.warned(_NO_PEPPOL), until=0)
        endpoint, title = map(_text_or_none, copies)
        if endpoint or title:
            match = match or _REPORTED
            data = {**match.data, "peppol": {"endpoint": endpoint, "name": title}}
            match = replace(match, title=match.title or title, data=data)
        return replace(verdict, position=position, match=match)


def _text_or_none(copy: Lookup[str]) -> str | None:
    return copy.value if isinstance(copy, Hit) and copy.value else None
