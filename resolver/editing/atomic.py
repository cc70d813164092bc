"""Replaces a file so that neither a kill, a full disk nor a second editor can lose anything."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from stat import S_ISREG

from resolver.editing.edited import EditError


class LockedFile:
    """A file that no other edit of ours is working on."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.content = content
        self._path = path

    def replace(self, content: bytes) -> None:
        """Write a new file beside the old one, and then rename it over that."""
        # The lock makes this name ours. If it exists, an earlier edit was killed.
        new = self._path.with_name(f".{self._path.name}.new")
        new.unlink(missing_ok=True)
        try:
            with os.fdopen(os.open(new, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(content)
                file.flush()
                _copy_permissions(self._path, new)
                os.fsync(file.fileno())
            if self._path.read_bytes() != self.content:  # A text editor takes no lock.
                raise EditError("nothing was changed, because another program has just saved it.")
            new.replace(self._path)
        finally:
            new.unlink(missing_ok=True)
        _sync(self._path.parent)


@contextmanager
def locked_file(path: Path) -> Iterator[LockedFile]:
    """Wait for the lock on a file, or on the file that a link points at."""
    import fcntl  # Windows has none, and the other commands must still start there.

    path = Path(os.path.realpath(path))
    if not S_ISREG(path.stat().st_mode):
        raise EditError("it is not a regular file.")
    while True:
        with path.open("r+b") as file:  # This also fails if we may not write to it.
            fcntl.flock(file, fcntl.LOCK_EX)
            # Whoever had the lock before us may have put another file in its place.
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                yield LockedFile(path, file.read())
                return


def _copy_permissions(old: Path, new: Path) -> None:
    """The daemon often reads the file through its group, so that must be kept."""
    stat = old.stat()
    try:
        os.chown(new, stat.st_uid, stat.st_gid)
    except PermissionError:  # Only root can give a file away.
        try:
            os.chown(new, -1, stat.st_gid)
        except PermissionError:
            raise EditError("nothing was changed, because you are not in its group.") from None
    shutil.copystat(old, new)
    os.utime(new)  # A web server tells by this date that the file has changed.


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Not every file system can do this.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
