"""ISO 6523 identifiers: some are other GLUE authorities' own, and Peppol knows of others."""

from msgspec.structs import replace

from resolver import namespaces
from resolver.name import Name
from resolver.namespaces.iso6523 import SAME_AS
from resolver.record import Match, Notice
from resolver.registry.source import Source
from resolver.sources import peppol
from resolver.sources.base import Environment, GlueAuthority
from resolver.sources.fetcher import CacheKey, Fetcher
from resolver.sources.rate_limit import RateLimiter
from resolver.walk.lookup import Hit, Pending, RequestContext, Unavailable
from resolver.walk.position import Position
from resolver.walk.verdict import Verdict, unpublished

_NO_PEPPOL = Notice("peppol-unavailable", "Peppol could not be asked; the verdict is not affected.")
_ENDPOINT, _DIRECTORY = Source("iso6523", "endpoint"), Source("iso6523", "directory")


class Iso6523(GlueAuthority):
    """`urn:glue:iso6523`."""

    name, metric = "iso6523", "peppol"

    def __init__(self, env: Environment) -> None:
        super().__init__(env)
        self._limiter = RateLimiter(env, "peppol", "the Peppol directory", *peppol.RATE)

    def judge(
        self, position: Position, name: Name, personal: bool, context: RequestContext
    ) -> Verdict | Pending:
        """Peppol adds details, and never changes the verdict."""
        verdict = self._as_its_twin(position, name, personal, context)
        if self.env.config.glue.peppol and not personal and isinstance(verdict, Verdict):
            participant = name.fields["identifier"].replace(".", ":", 1)
            return self._with_peppol(verdict, participant, context)
        return verdict

    def fetcher(self, key: CacheKey) -> Fetcher[str]:
        """Of a participant's endpoint in DNS, or of its name in the directory."""
        env, glue = self.env, self.env.config.glue
        if key.source == _ENDPOINT:
            return peppol.EndpointFetcher(key.subject, glue.peppol_zone, env.transport)
        return peppol.DirectoryFetcher(
            key.subject, glue.peppol_directory_url, env.trust(), self._limiter
        )

    def _as_its_twin(
        self, position: Position, name: Name, personal: bool, context: RequestContext
    ) -> Verdict | Pending:
        """Three schemes are other GLUE authorities' own, and get whatever look-up those have."""
        authority = SAME_AS.get(name.fields["icd"])
        if authority is None:
            return unpublished(position)
        twin = namespaces.parse(f"urn:glue:{authority}:{name.fields['number']}")
        verdict = self.env.walker.walk(twin, personal, context, self.env.clock())
        if not isinstance(verdict, Verdict):
            return verdict or unpublished(position)
        there, last = verdict.position, verdict.position.chain[-1]
        hop = replace(position.chain[-1], source=last.source, as_of=last.as_of)
        here = replace(
            there,
            chain=(*position.chain[:-1], hop),
            registry=None,
            stale=position.stale or there.stale,
            until=min(position.until, there.until),
        )
        return replace(verdict, position=here, equivalents=(), suggestions=())

    def _with_peppol(
        self, verdict: Verdict, participant: str, context: RequestContext
    ) -> Verdict | Pending:
        copies = [
            self.env.look_up(CacheKey(source, participant), context)
            for source in (_ENDPOINT, _DIRECTORY)
        ]
        position, found = verdict.position, []
        for copy in copies:
            if isinstance(copy, Pending):
                return copy
            found.append(copy.value or None if isinstance(copy, Hit) else None)
            position = replace(
                position, until=min(position.until, copy.until if isinstance(copy, Hit) else 0)
            )
        if any(isinstance(copy, Unavailable) for copy in copies):
            position = position.warned(_NO_PEPPOL)
        endpoint, title = found
        match = verdict.match
        if endpoint or title:
            match = match or Match(None, None, None, {}, (), {})
            data = {**match.data, "peppol": {"endpoint": endpoint, "name": title}}
            match = replace(match, title=match.title or title, data=data)
        return replace(verdict, position=position, match=match)
