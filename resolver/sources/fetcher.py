"""A fetcher: how to fetch one thing, and how to read it."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Generic, TypeVar

from msgspec import Struct

from resolver.net.transport import FetchError
from resolver.registry.deadlines import Deadlines
from resolver.registry.index import Signature
from resolver.registry.source import Source

T = TypeVar("T")

_CANCEL_AGAIN_AFTER = 1.0


class CacheKey(Struct, frozen=True, gc=False):
    """Identifies one fetcher."""

    source: Source
    subject: str = ""
    """What a service is asked about; for a `domain` source, the URL that DNS gave."""
    prefix: str = ""
    """The branch that a peer is asked about."""
    forwards: int = 0
    """How many resolvers a peer's request has passed through, counting us."""
    personal: bool = False


class Download(Struct, frozen=True):
    """What a source sent. This is what the store keeps, so a field may be added but not changed."""

    body: bytes
    url: str = ""
    content_type: str | None = None
    etag: str | None = None
    last_modified: str | None = None
    max_age: float | None = None
    no_store: bool = False
    link: str = ""
    """The `Link` header, for a listing with pages."""
    total: int | None = None
    """The `X-Total-Count` header, for the same."""
    unframed: bool = False
    """Whether only the end of the connection showed the end of the body."""
    expired_for: float | None = None
    """From a mirror whose own copy has expired: for how many seconds it has."""


class NotModified(Struct, frozen=True):
    """The source confirms our copy."""

    max_age: float | None = None
    expired_for: float | None = None


class SourceSettings(Struct, frozen=True):
    """The settings under which a source is fetched, as digests."""

    access: str
    """All of them. After a change, a copy is expired."""
    reading: str
    """The CA and the template. After a change, the next edition is not compared with the copy."""
    private: bool
    """Whether they include credentials."""


class Summary(Struct, frozen=True):
    """What the cache and `/status` need to know about a parsed value."""

    size: int | None = None
    """Roughly how many bytes it takes, if that is not a few times its download."""
    ttl: float | None = None
    """How long it stays fresh, if it says so itself."""
    entries: int | None = None
    skipped: int = 0
    problems: tuple[str, ...] = ()
    damaged: bool = False
    """Whether a complete list has an unreadable item, or a listing has more than we read."""
    deadlines: Deadlines = Deadlines()
    signature: Signature | None = None
    """If it was verified with a pinned key."""


class Fetcher(ABC, Generic[T]):
    """Fetches and parses one document, or one service's reply about one name. It keeps nothing."""

    kind: str
    key: str
    """Stands for its location and all its settings. It is also its key in store format 1."""
    label: str
    """The source as records show it: never with credentials or a name asked."""
    service: str | None = None
    """For a reply about one name, the service asked. Its names share one circuit breaker."""
    local = False
    """Whether it is on this machine, and so is read when offline and watched for changes."""
    storable = True
    secret: bytes | None = None
    """If we sign its document: what seals the stored copies that we may sign."""
    ttl: float | None = None
    """The operator's word on how long a copy is fresh."""
    recipe: object = None
    """The settings that decide which names a download has, if any do."""
    sets_own_ttl = False
    """Whether its `max_age` holds even below `min_ttl`."""
    options: object = None
    """Whatever, beside the download, decides what `parse` gives."""

    def __init__(self) -> None:
        self.prefixes: set[str] = set()
        """The authorities that it has been asked to speak for."""

    @abstractmethod
    async def fetch(self, cached: Download | None) -> Download | NotModified:
        """Raises `FetchError`. Of `cached`, use only the validators."""

    @abstractmethod
    def parse(self, download: Download, previous: T | None) -> T:
        """Raises `FetchError` if it must not replace `previous`. Documents get a thread."""

    def has_changed(self) -> bool:
        """Whether a local file differs from what was last fetched."""
        return False

    def is_suspect(self, download: Download, value: T, previous: T) -> bool:
        """Whether any item that `value` lacks may have been lost by accident."""
        return False

    def summary(self, value: T) -> Summary:
        """Describe what `parse` gave."""
        return Summary()


class Location(ABC):
    """Where the bytes of a whole document come from. The attributes are its fetcher's."""

    key: str
    label: str
    url = ""
    local = False

    @abstractmethod
    async def fetch(self, cached: Download | None) -> Download | NotModified:
        """Raises `FetchError`. `cached` is the last download, with its body compressed by zlib."""

    async def fetch_page(self, url: str) -> Download:
        """A further page of a listing. Raises `FetchError`."""
        raise FetchError("the listing is cut short: it is only one of several pages")

    def has_changed(self) -> bool:
        """Whether a local document differs from what was last fetched."""
        return False


class DocumentFetcher(Fetcher[T]):
    """Fetches a whole document. Subclasses say how to parse it."""

    def __init__(self, location: Location, kind: str) -> None:
        super().__init__()
        self.location = location
        self.key = location.key
        self.label = location.label
        self.local = location.local
        self.kind = kind

    async def fetch(self, cached: Download | None) -> Download | NotModified:
        """Fetch the document."""
        return await self.location.fetch(cached)

    def has_changed(self) -> bool:
        """Ask the document."""
        return self.location.has_changed()


async def cancel_all(tasks: Collection[asyncio.Task[None]]) -> None:
    """End fetches, or the work that starts them, and wait until they have ended."""
    running = set(tasks)
    while running:  # redis-py can lose a cancellation that arrives during a command.
        for task in running:
            task.cancel()
        _, running = await asyncio.wait(running, timeout=_CANCEL_AGAIN_AFTER)
