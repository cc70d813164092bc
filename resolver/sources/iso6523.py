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
from resolver.walk.lookup import Hit, Pending
from resolver.walk.verdict import Verdict, unpublished
from resolver.walk.walker import Query

_NO_PEPPOL = Notice("peppol-unavailable", "Peppol could not be asked; the verdict is not affected.")
_ENDPOINT, _DIRECTORY = Source("iso6523", "endpoint"), Source("iso6523", "directory")


class Iso6523(GlueAuthority):
    """`urn:glue:iso6523`."""

    name, metric = "iso6523", "peppol"

    def __init__(self, env: Environment) -> None:
        super().__init__(env)
        self._limiter = RateLimiter(env, "peppol", "the Peppol directory", *peppol.RATE)

    def judge(self, query: Query) -> Verdict | Pending:
        """Peppol adds details, and never changes the verdict."""
        verdict = self._as_its_twin(query)
        if self.env.config.glue.peppol and not query.personal and isinstance(verdict, Verdict):
            return self._with_peppol(verdict, query)
        return verdict

    def fetcher(self, key: CacheKey) -> Fetcher[str]:
        """Of a participant's endpoint in DNS, or of its name in the directory."""
        if key.source == _ENDPOINT:
            return peppol.EndpointFetcher(key.subject, self.env)
        return peppol.DirectoryFetcher(key.subject, self.env, self._limiter)

    def _as_its_twin(self, query: Query) -> Verdict | Pending:
        """Three schemes are other GLUE authorities' own, and get whatever look-up those have."""
        position, fields, verdict = query.position, query.name.fields, None
        if authority := SAME_AS.get(fields["icd"]):
            twin = namespaces.parse(f"urn:glue:{authority}:{fields['number']}")
            verdict = self.env.walker.walk(
                twin, query.personal, query.context, self.env.clock.now()
            )
        if not isinstance(verdict, Verdict):
            return verdict or unpublished(position)
        there, last = verdict.position, verdict.position.chain[-1]
        chain = position.with_last_hop(source=last.source, as_of=last.as_of).chain
        stale, until = position.stale or there.stale, min(position.until, there.until)
        here = replace(there, chain=chain, registry=None, stale=stale, until=until)
        return replace(verdict, position=here, equivalents=(), suggestions=())

    def _with_peppol(self, verdict: Verdict, query: Query) -> Verdict | Pending:
        participant = query.name.fields["identifier"].replace(".", ":", 1)
        keys = (CacheKey(_ENDPOINT, participant), CacheKey(_DIRECTORY, participant))
        copies = [self.env.look_up(key, query.context) for key in keys]
        position, match = verdict.position, verdict.match
        for copy in copies:
            if isinstance(copy, Pending):
                return copy
            if isinstance(copy, Hit):
                position = replace(position, until=min(position.until, copy.until))
            else:
                position = replace(position.warned(_NO_PEPPOL), until=0)
        endpoint, title = (copy.value or None if isinstance(copy, Hit) else None for copy in copies)
        if endpoint or title:
            match = match or Match(None, None, None, {}, (), {}, "reported")
            data = {**match.data, "peppol": {"endpoint": endpoint, "name": title}}
            match = replace(match, title=match.title or title, data=data)
        return replace(verdict, position=position, match=match)
