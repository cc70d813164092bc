"""A fetcher: how to fetch one thing, and how to read it."""

from abc import ABC, abstractmethod
from typing import Generic, Protocol, TypeVar

from msgspec import Struct

from resolver.telemetry.metrics import FetchKind

T = TypeVar("T")


class Download(Struct, frozen=True):
    """What a source sent. This is what the store keeps, so a field may be added but not changed."""

    body: bytes
    url: str = ""
    content_type: str | None = None
    etag: str | None = None
    last_modified: str | None = None
    max_age: float | None = None
    no_store: bool = False


class NotModified(Struct, frozen=True):
    """The source confirms the copy that we hold."""

    max_age: float | None = None


class Reading(Struct, Generic[T], frozen=True):
    value: T
    size: int
    """Roughly how many bytes `value` takes."""
    ttl: float | None = None
    """How long it stays fresh, if it says so itself."""


class Contents(Struct, frozen=True):
    """What `/status` says about a copy."""

    entries: int | None = None
    skipped: int = 0
    problems: tuple[str, ...] = ()


class Fetcher(ABC, Generic[T]):
    kind: FetchKind
    key: str
    """Its name in the store, which covers the trust settings."""
    label: str
    """The source as records show it: never with credentials or a name asked."""
    by_name = False
    """Whether this is one name's answer from a service, and not a whole document."""
    service = ""
    """Tells apart services with one label, whose outages are not each other's."""
    storable = True
    sets_own_ttl = False
    """Whether its `max_age` holds even below `min_ttl`."""
    options: object = None
    """Whatever, beside the download, decides what `read` gives."""

    def __init__(self) -> None:
        self.prefixes: set[str] = set()
        """The authorities that it has been asked to speak for."""

    @abstractmethod
    async def fetch(self, held: Download | None) -> Download | NotModified:
        """Raises `FetchError`. Of `held`, use only the validators."""

    @abstractmethod
    def read(self, download: Download, previous: T | None) -> Reading[T]:
        """Raises `FetchError` if it must not replace `previous`. A document is read in a thread."""

    def has_changed(self) -> bool:
        """Whether a local file differs from what was last fetched."""
        return False

    def contents(self, value: T) -> Contents:
        return Contents()


class RateLimiter(Protocol):
    """A rate limit that all workers and replicas share."""

    async def spend(self, patience: float) -> bool:
        """Wait for a turn. False, at once, if that would take longer than `patience`."""

    async def pause(self, seconds: float) -> None: ...
