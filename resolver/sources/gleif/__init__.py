"""LEIs, which GLEIF is asked for by name."""

from contextlib import suppress

from resolver import namespaces
from resolver.config.model import GlueSettings
from resolver.name import InvalidNameError, Name
from resolver.record import IN_DOUBT, Match, Notice, Status
from resolver.registry.source import Source
from resolver.sources.base import Environment, GlueAuthority
from resolver.sources.fetcher import CacheKey
from resolver.sources.gleif.client import GleifClient, LeiFetcher
from resolver.sources.gleif.records import LeiRecord
from resolver.walk.lookup import Pending
from resolver.walk.position import Position
from resolver.walk.reader import Query
from resolver.walk.verdict import Verdict, absent, unpublished

_GLEIFS_OWN_LEI = "506700ge1g29325qx363"
_REGISTRATIONS: dict[str | None, Status] = {
    **dict.fromkeys(("ISSUED", "LAPSED", "PENDING_TRANSFER", "PENDING_ARCHIVAL"), "registered"),
    **dict.fromkeys(("RETIRED", "MERGED", "DUPLICATE", "ANNULLED"), "retired"),
}
_LAPSED = Notice("lei-lapsed", "The registration is overdue for renewal; its details may be old.")
_INACTIVE = Notice("entity-inactive", "GLEIF says that the organisation is no longer active.")


class Gleif(GlueAuthority):
    """`urn:glue:lei` and `urn:lei`."""

    name = "lei"
    metric = "gleif"

    def __init__(self, env: Environment) -> None:
        super().__init__(env)
        self._client = GleifClient(env)

    def judge(self, query: Query) -> Verdict | Pending:
        """An LEI that a registry marks as personal is not sent to GLEIF."""
        if query.personal:
            return unpublished(query.position.warned(IN_DOUBT))
        key = CacheKey(Source(self.name, ""), query.name.fields["identifier"])
        return self.consult(key, query, _verdict)

    def fetcher(self, key: CacheKey) -> LeiFetcher:
        """Of one LEI's record."""
        return LeiFetcher(key.subject, self._client)

    def probe(self, source: Source, prefix: str) -> CacheKey | None:
        """GLEIF's own LEI, but only if the operator has changed the URL."""
        changed = self.env.config.glue.lei_url != GlueSettings().lei_url
        return CacheKey(source, _GLEIFS_OWN_LEI) if changed else None

    async def close(self) -> None:
        """End the requests under way."""
        await self._client.close()


def _verdict(position: Position, name: Name, record: LeiRecord | None) -> Verdict:
    if record is None:
        return absent(position)
    registration = record.registration.status
    status = _REGISTRATIONS.get(registration, "unknown")
    warnings = [_LAPSED] if registration == "LAPSED" else []
    if status == "registered" and record.entity.status == "INACTIVE":
        warnings.append(_INACTIVE)
    position = position.warned(*warnings)
    page = f"https://search.gleif.org/#/record/{name.fields['identifier'].upper()}"
    match = Match(
        title=record.name,
        description=None,
        pattern=None,
        captures={},
        urls=(page,),
        data=record.data(),
    )
    detail = f"{position.keeper} gives the registration's status as {registration or 'nothing'}."
    verdict = Verdict(status, detail, position, match)
    with suppress(InvalidNameError, IndexError):
        start = name.urn.rpartition(":")[0]
        verdict.replaced_by = namespaces.canonical(f"{start}:{record.successors[0]}")
    return verdict
