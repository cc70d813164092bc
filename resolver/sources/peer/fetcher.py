"""Another urn-resolver, asked for one name. Its answer is checked before it is believed."""

from itertools import pairwise
from urllib.parse import quote

import msgspec
from msgspec.structs import replace

from resolver import namespaces
from resolver.name import InvalidNameError, covers
from resolver.namespaces import aarc
from resolver.net import headers
from resolver.net.transport import FetchError, Request, Transport
from resolver.net.trust import Trust
from resolver.record import HTTP_STATUS, VALID, Evidence, Hop, Match, Record, Via
from resolver.registry.evidence import evidence_of
from resolver.sources.fetcher import CacheKey, Download, Fetcher
from resolver.text.urls import without_credentials

HOPS_HEADER = "URN-Resolver-Hops"
MAX_FORWARDS = 4

_MAX_RECORD = 128 * 1024
_BY_VIA: dict[Via, Evidence] = {"config": "configured", "implied": "implied"}


class PeerFetcher(Fetcher[Record]):
    """A peer's record for one name."""

    kind = "resolver"
    sets_own_ttl = True

    def __init__(self, key: CacheKey, trust: Trust, transport: Transport) -> None:
        super().__init__()
        url = key.source.location
        prefix = key.prefix
        name = key.subject
        forwards = key.forwards
        self.key = trust.key(url, name)
        self.label = without_credentials(url)
        self.service = trust.key(url)
        self.storable = not key.personal
        self.prefixes.add(prefix)
        self._prefix = prefix
        self._name = name
        self._transport = transport
        sent = {"Accept": "application/json", HOPS_HEADER: str(forwards)}
        target = f"{url}/resolve/{quote(name, safe=':')}"
        self._request = Request(target, trust, sent, _MAX_RECORD, forwards=forwards)

    async def fetch(self, cached: Download | None) -> Download:
        """Ask the peer. Its headers say how long the record may be kept."""
        response = await self._transport.get(self._request)
        try:
            record = _decode(response.body)
        except FetchError:
            if response.status == 200:
                raise
            raise headers.bad_status(response) from None
        if response.status != HTTP_STATUS[record.status]:
            raise _unbelievable("its HTTP status contradicts it")
        # We are a shared cache, unless the branch has credentials and so is served as private too.
        private = headers.forbids(response, "private") and not self._request.trust.has_credentials
        personal = record.personal or not self.storable
        no_store = personal or private or headers.forbids(response, "no-store")
        max_age = 0 if no_store or record.stale else headers.max_age(response) or 0
        return Download(response.body, max_age=max_age, no_store=no_store)

    def parse(self, download: Download, previous: Record | None) -> Record:
        """The record, with only those hops and suggestions that lie below the prefix."""
        record = _decode(download.body)
        prefix = self._prefix
        if record.status in ("unavailable", "unsupported", "invalid"):
            raise FetchError(f"the other resolver's answer is {record.status}", blame="name")
        if record.urn != self._name:
            raise _unbelievable("it is about another name")
        if record.valid is not VALID[record.status]:
            raise _unbelievable("it contradicts itself")
        ours = [hop for hop in record.chain if covers(prefix, hop.prefix)]
        # A peer that has retired a group no longer follows a delegation of it.
        if all(hop.via == "implied" for hop in ours) and record.status != "retired":
            raise _unbelievable(f"its chain does not reach {prefix}")
        prefixes = [hop.prefix for hop in ours]
        on_the_way = all(covers(hop, aarc.plain(self._name)) for hop in prefixes)
        if not on_the_way or any(len(a) >= len(b) for a, b in pairwise(prefixes)):
            raise _unbelievable("its chain does not lead to the name")
        return replace(
            record,
            entry=record.entry and _relayed_entry(record.entry),
            chain=tuple(_relayed_hop(hop) for hop in ours if hop.prefix != prefix),
            suggestions=tuple(s for s in _names(*record.suggestions) if covers(prefix, s)),
            equivalents=tuple(e for e in _names(*record.equivalents) if e != self._name),
            replaced_by=next(iter(_names(record.replaced_by or "")), None),
        )


def _relayed_entry(entry: Match) -> Match:
    """We have verified no signature. The first release has evidence only in an entry's `data`."""
    evidence = "listed" if entry.evidence == "signed" else entry.evidence
    return replace(entry, evidence=evidence_of(entry.data, evidence))


def _relayed_hop(hop: Hop) -> Hop:
    if hop.evidence not in ("signed", "listed"):
        return hop
    return replace(hop, evidence=_BY_VIA.get(hop.via, "listed"))


def _decode(body: bytes) -> Record:
    # Nesting that only just decodes here could be too deep to encode in our own answer.
    if body.count(b"[") + body.count(b"{") > 500:
        raise _unbelievable("it has too many parts")
    try:
        return msgspec.json.decode(body, type=Record)
    except (ValueError, msgspec.DecodeError):
        raise FetchError("the other resolver's answer is not a record") from None


def _names(*texts: str) -> tuple[str, ...]:
    try:
        return tuple(map(namespaces.canonical, texts))
    except InvalidNameError:
        return ()


def _unbelievable(why: str) -> FetchError:
    return FetchError(f"the other resolver's answer cannot be believed, as {why}", blame="unclear")
