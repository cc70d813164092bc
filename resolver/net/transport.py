"""The seam between fetchers and the network. Tests pass in a scripted transport."""

from collections.abc import Mapping
from typing import Literal, Protocol

from msgspec import Struct

from resolver.errors import ResolverError
from resolver.net.trust import Trust

MAX_DOCUMENT = 32 << 20

Blame = Literal["service", "unclear", "name", "us"]
"""For a service that is asked by name: whether it is down, may be, works but cannot answer for this
name, or was never reached because of our own limits.
"""


class FetchError(ResolverError):
    """A source gave nothing usable. The message is for operators, and holds no name asked."""

    shared = True
    """Whether it also stands for the workers that waited for this fetch."""

    def __init__(self, reason: str, *, blame: Blame = "service", retry_after: float = 0) -> None:
        super().__init__(reason)
        self.blame = blame
        self.retry_after = retry_after


class RateLimitedError(FetchError):
    """The server has answered 429, and has said when to try again."""


class WrongPrefixError(FetchError):
    """The document is sound, but for none of the prefixes that were delegated to it."""

    shared = False  # Another worker may want it for another prefix.


class Request(Struct, frozen=True):
    """A request, with the rules that it is made under."""

    url: str
    trust: Trust
    headers: Mapping[str, str] = {}
    limit: int = MAX_DOCUMENT
    """The most bytes that the body may have once decompressed."""
    domain: str | None = None
    """If DNS gave the URL, the domain that it and its redirects are confined to."""
    forwards: int = 0
    """How many resolvers this request has passed through."""
    token: str | None = None
    """An OAuth access token, for the branch's own origin alone."""
    form: Mapping[str, str] | None = None
    """With this it is a POST, and no redirect is followed."""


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
    """Reaches the network. `get` and `naptr` raise `FetchError`."""

    async def get(self, request: Request) -> Response:
        """The response, whatever its status."""

    async def naptr(self, name: str) -> tuple[list[Naptr], float | None]:
        """The records and their TTL. A name that does not exist has no records."""

    async def close(self) -> None:
        """Close the connections."""
