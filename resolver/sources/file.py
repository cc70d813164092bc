"""A registry in a local file."""

import asyncio
from pathlib import Path

from resolver.config.model import BranchSettings
from resolver.formats.reading import Options
from resolver.net.transport import MAX_DOCUMENT, FetchError
from resolver.registry.source import Source
from resolver.sources.fetcher import Download, Location, NotModified
from resolver.sources.registries import RegistrySource


class FileLocation(Location):
    """A file, which is known to have changed by its size and times."""

    label, local = "file", True

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self.key = str(path)
        self._seen: str | None = None

    async def fetch(self, held: Download | None) -> Download | NotModified:
        """Read the file, unless it is as it was."""
        return await asyncio.to_thread(self._read, held)

    def has_changed(self) -> bool:
        """Whether it differs from when it was last read."""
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


class FileSource(RegistrySource):
    """`file` in the configuration, and a path in a local file's delegation."""

    name = metric = "file"

    @classmethod
    def configured(cls, settings: BranchSettings) -> str | None:
        """The file's path."""
        return str(settings.file) if settings.file else None

    @classmethod
    def label(cls, location: str) -> str:
        """A path is nobody else's business."""
        return FileLocation.label

    def locate(self, source: Source, options: Options) -> FileLocation:
        """The file."""
        return FileLocation(source.location)
