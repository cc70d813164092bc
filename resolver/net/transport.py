"""The seam between fetchers and the network. Tests pass in a scripted transport."""

from collections.abc import Mapping
from typing import Protocol

from msgspec import Struct

from resolver.net.trust import Trust

MAX_DOCUMENT = 32 << 20


class FetchError(Exception):
    """A source gave nothing usable. The message is for operators, and holds no name asked."""

    def __init__(self, reason: str, *, outage: bool = True, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.outage = outage
        """Whether the service is at fault, and not only its answer for one name."""
        self.retry_after = retry_after


class WrongPrefixError(FetchError):
    """The document is sound, but for none of the prefixes that were delegated to it."""


class Request(Struct, frozen=True):
    """A GET, with the rules that it is made under."""

    url: str
    trust: Trust
    headers: Mapping[str, str] = {}
    limit: int = MAX_DOCUMENT
    """The most bytes that the body may have once decompressed."""
    domain: str | None = None
    """If DNS gave the URL, the domain that it and its redirects are confined to."""
    forwards: int = 0
    """How many resolvers this request has passed through."""


class Response(Struct, frozen=True):
    """A whole response, decompressed."""

    status: int
    url: str
    """After redirects, and without credentials."""
    headers: Mapping[str, str]
    """With lower-case names."""
    body: bytes


class Naptr(Struct, frozen=True, order=True):
    """A NAPTR record. They sort by order, then preference."""

    order: int
    preference: int
    flags: str
    service: str
    regexp: str
    replacement: str


class Transport(Protocol):
    """The first two raise `FetchError`."""

    async def get(self, request: Request) -> Response:
        """The response, whatever its status."""

    async def naptr(self, name: str) -> tuple[list[Naptr], float | None]:
        """The records and their TTL. A name that does not exist has no records."""

    async def close(self) -> None:
        """Close the connections."""
