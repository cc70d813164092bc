"""What the Peppol network says of an ISO 6523 identifier, written `<scheme code>:<number>`."""

from base64 import b32encode
from hashlib import sha256
from urllib.parse import quote

import msgspec
from msgspec import Struct

from resolver.net import headers
from resolver.net.naptr import find_urls
from resolver.net.transport import FetchError, Request
from resolver.sources.base import Environment
from resolver.sources.fetcher import Download, Fetcher
from resolver.sources.rate_limit import RateLimiter
from resolver.text.urls import is_link, without_credentials

RATE = (2, 1.1)
"""Requests, and the seconds that they are spread over. The directory allows two a second."""

_MAX_REPLY = 1 << 20


class _PartyName(Struct):
    name: str = ""


class _Party(Struct):
    name: str | list[_PartyName] = ""


class _Participant(Struct):
    value: str = ""


class _SearchMatch(Struct):
    participant: _Participant = msgspec.field(name="participantID", default_factory=_Participant)
    entities: list[_Party] = []


class _SearchReply(Struct):
    matches: list[_SearchMatch] = []


def dns_label(participant: str) -> str:
    """The label under which Peppol's DNS zone has a participant."""
    return b32encode(sha256(participant.lower().encode()).digest()).decode().rstrip("=").lower()


def name_in(body: bytes, participant: str) -> str:
    """The participant's name in a directory reply, or nothing. No match may be an empty body."""
    try:
        reply = msgspec.json.decode(body.strip() or b"{}", type=_SearchReply)
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise FetchError("the directory's answer is not a search result") from None
    for match in reply.matches:
        if match.participant.value.lower() in ("", participant.lower()):
            for entity in match.entities:
                names = [_PartyName(entity.name)] if isinstance(entity.name, str) else entity.name
                if name := next((name.name for name in names if name.name), None):
                    return name
    return ""


class _PeppolFetcher(Fetcher[str]):
    """One line of text, empty where Peppol does not know the participant."""

    kind = "peppol"

    def __init__(self) -> None:
        super().__init__()
        self.prefixes.add("urn:glue:iso6523")

    def parse(self, download: Download, previous: str | None) -> str:
        return download.body.decode()


class EndpointFetcher(_PeppolFetcher):
    """The URL of a participant's metadata service."""

    def __init__(self, participant: str, env: Environment) -> None:
        super().__init__()
        zone = env.config.glue.peppol_zone
        self._transport = env.transport
        self.key = f"{dns_label(participant)}.{zone}"
        self.label = f"dns:{zone}"
        self.service = self.label

    async def fetch(self, cached: Download | None) -> Download:
        """Ask DNS."""
        urls, ttl = await find_urls(self._transport, self.key, "Meta:SMP")
        return Download(next(filter(is_link, urls), "").encode(), max_age=ttl)


class DirectoryFetcher(_PeppolFetcher):
    """A participant's name."""

    def __init__(self, participant: str, env: Environment, limiter: RateLimiter) -> None:
        super().__init__()
        url = env.config.glue.peppol_directory_url
        trust = env.trust()
        self.key = trust.key(url, participant)
        self.label = without_credentials(url)
        self.service = self.label
        query = f"participant=iso6523-actorid-upis::{quote(participant, safe=':')}"
        self._request = Request(f"{url}?{query}", trust, limit=_MAX_REPLY)
        self._participant = participant
        self._limiter = limiter

    async def fetch(self, cached: Download | None) -> Download:
        """Ask the directory, within its rate limit."""
        response = await self._limiter.get(self._request, patience=2 * RATE[1])
        if response.status != 200:
            raise headers.bad_status(response)
        return Download(name_in(response.body, self._participant).encode())
