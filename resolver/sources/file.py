"""A registry in a local file."""

import asyncio
import time
from pathlib import Path
from stat import S_ISREG

from resolver.config.model import BranchSettings
from resolver.formats.reading import Options
from resolver.net.transport import MAX_DOCUMENT, FetchError
from resolver.registry.source import Source
from resolver.sources.fetcher import Download, Location, NotModified
from resolver.sources.registries import RegistrySource

_QUIET = 1.0
"""How long a file must have lain unchanged before it replaces a copy. With no copy, requests are
waiting, so a tenth of this will do.
"""
_PATIENCE = 10.0
_PEEKED = 1 << 16


class FileLocation(Location):
    """A file, which is known to have changed by its size and times."""

    label = "file"
    local = True

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self.key = str(path)
        self._seen: str | None = None

    async def fetch(self, cached: Download | None) -> Download | NotModified:
        """Read the file once it has stopped changing, unless it is as it was."""
        quiet = _QUIET if cached else _QUIET / 10
        end = time.monotonic() + _PATIENCE
        while time.monotonic() < end:
            stamp, age = await asyncio.to_thread(self._stamp_and_age)
            self._seen = stamp
            if cached and cached.etag == stamp:
                return NotModified()
            await asyncio.sleep(quiet - age)
            if download := await asyncio.to_thread(self._read, stamp):
                return download
        raise FetchError(f"{self._path.name} keeps changing")

    def has_changed(self) -> bool:
        """Whether it differs from when it was last read."""
        return self._stamp_and_age()[0] != self._seen

    def _read(self, stamp: str) -> Download | None:
        """None if it has changed since it had this stamp."""
        if self._stamp_and_age()[0] != stamp:
            return None
        try:
            with self._path.open("rb") as file:
                body = file.read(MAX_DOCUMENT + 1)
        except OSError as error:
            raise FetchError(f"{self._path.name} cannot be read ({error.strerror})") from None
        if len(body) > MAX_DOCUMENT:
            raise FetchError(f"{self._path.name} is larger than {MAX_DOCUMENT >> 20} MiB")
        return Download(body, etag=stamp) if self._stamp_and_age()[0] == stamp else None

    def _stamp_and_age(self) -> tuple[str, float]:
        """A stamp that changes whenever the file does, and the seconds since it last did."""
        try:
            stat = self._path.stat()
        except OSError:
            return "unreadable", 0
        if not S_ISREG(stat.st_mode):  # A pipe ends when its writer does.
            return "pipe", _QUIET
        stamp = f"{stat.st_ino}-{stat.st_size}-{stat.st_mtime_ns}-{stat.st_ctime_ns}"
        return stamp, max(time.time() - stat.st_ctime, 0)


class FileSource(RegistrySource):
    """`file` in the configuration, and a path in a local file's delegation."""

    name = "file"
    metric = "file"

    @classmethod
    def configured(cls, settings: BranchSettings) -> str | None:
        """The file's path."""
        return str(settings.file) if settings.file else None

    @classmethod
    def label(cls, location: str) -> str:
        """Return "file", since records do not show a local path."""
        return FileLocation.label

    def locate(self, source: Source, options: Options) -> FileLocation:
        """The file."""
        return FileLocation(source.location)


def peek(path: str) -> bytes | None:
    """Return enough of a file to tell its format by, or None if it is no file that can be read."""
    try:
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(_PEEKED)
    except (OSError, ValueError):
        pass
    return None
