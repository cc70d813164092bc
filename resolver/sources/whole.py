"""The two places that a whole document can come from."""

import asyncio
from pathlib import Path

from resolver.net import headers
from resolver.net.transport import MAX_DOCUMENT, FetchError, Request, Transport
from resolver.net.trust import Trust
from resolver.sources.fetcher import Download, Fetcher, NotModified, T
from resolver.telemetry.metrics import FetchKind
from resolver.text.urls import without_credentials


class WebDocument:
    def __init__(
        self, url: str, trust: Trust, transport: Transport, accept: str, domain: str | None = None
    ) -> None:
        self.key = trust.key(url, domain)
        self.label = without_credentials(url)
        self._url, self._trust, self._transport = url, trust, transport
        self._accept, self._domain = accept, domain

    async def fetch(self, held: Download | None) -> Download | NotModified:
        conditions = {}
        if held and held.etag:
            conditions["If-None-Match"] = held.etag
        elif held and held.last_modified:
            conditions["If-Modified-Since"] = held.last_modified
        sent = {"Accept": self._accept, **conditions}
        response = await self._transport.get(
            Request(self._url, self._trust, sent, domain=self._domain)
        )
        if response.status == 304 and conditions:
            return NotModified(headers.max_age(response))
        if response.status != 200:
            raise headers.bad_status(response)
        return Download(
            response.body,
            without_credentials(response.url),
            response.headers.get("content-type"),
            headers.validator(response, "etag"),
            headers.validator(response, "last-modified"),
            headers.max_age(response),
        )

    def has_changed(self) -> bool:
        return False


class FileDocument:
    label = "file"

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self.key = str(path)
        self._seen: str | None = None

    async def fetch(self, held: Download | None) -> Download | NotModified:
        return await asyncio.to_thread(self._read, held)

    def has_changed(self) -> bool:
        return self._stamp() != self._seen

    def _read(self, held: Download | None) -> Download | NotModified:
        self._seen = stamp = self._stamp()
        if held and held.etag == stamp:
            return NotModified()
        try:
            with self._path.open("rb") as file:
                body = file.read(MAX_DOCUMENT + 1)
        except OSError as error:
            raise FetchError(f"{self._path.name} cannot be read ({error.strerror})") from None
        if len(body) > MAX_DOCUMENT:
            raise FetchError(f"{self._path.name} is larger than {MAX_DOCUMENT >> 20} MiB")
        return Download(body, etag=stamp)

    def _stamp(self) -> str:
        try:
            stat = self._path.stat()
        except OSError:
            return "unreadable"
        return f"{stat.st_ino}-{stat.st_size}-{stat.st_mtime_ns}-{stat.st_ctime_ns}"


class WholeFetcher(Fetcher[T]):
    """A fetcher of a whole document. Subclasses say how to read it."""

    def __init__(self, place: WebDocument | FileDocument, kind: FetchKind) -> None:
        super().__init__()
        self._place = place
        self.key, self.label = place.key, place.label
        self.local = isinstance(place, FileDocument)
        self.kind, self.storable = "file" if self.local else kind, not self.local

    async def fetch(self, held: Download | None) -> Download | NotModified:
        return await self._place.fetch(held)

    def has_changed(self) -> bool:
        return self._place.has_changed()
