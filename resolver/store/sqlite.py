"""The store as an SQLite file, shared by the processes of one machine."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from resolver.store.base import FORMAT, Section, StoreError, section_sizes

T = TypeVar("T")

_BUSY_TIMEOUT = 1.0
_ROW_BYTES = 200
_SCHEMA = (
    """CREATE TABLE items (
        key TEXT PRIMARY KEY, shelf TEXT NOT NULL, size INTEGER NOT NULL,
        expires REAL NOT NULL, value BLOB NOT NULL)""",
    "CREATE INDEX oldest ON items (shelf, expires)",
    "CREATE TABLE shelves (shelf TEXT PRIMARY KEY, size INTEGER NOT NULL)",
    "INSERT INTO shelves VALUES ('documents', 0), ('answers', 0)",
    """CREATE TRIGGER added AFTER INSERT ON items BEGIN
        UPDATE shelves SET size = size + new.size WHERE shelf = new.shelf; END""",
    """CREATE TRIGGER removed AFTER DELETE ON items BEGIN
        UPDATE shelves SET size = size - old.size WHERE shelf = old.shelf; END""",
    f"PRAGMA user_version = {FORMAT}",
)
_SWAPS = "swaps"


class SqliteStore:
    """A `Store` that works in a thread of its own. The file is opened on first use."""

    def __init__(self, path: Path, size: int) -> None:
        self._path = path
        self._sizes = section_sizes(size)
        self._thread = ThreadPoolExecutor(1, "store")
        self._connection: sqlite3.Connection | None = None
        self._inode = 0

    async def get(self, key: str) -> bytes | None:
        """As `Store.get`."""
        return await self._run(lambda db: _select(db, key))

    async def put(self, key: str, value: bytes, ttl: float, section: Section) -> None:
        """Keep a value, and make room by dropping those that expire first."""

        def write(db: sqlite3.Connection) -> None:
            with _transaction(db):
                _replace(db, key, value, ttl, section)
                used = "SELECT size FROM shelves WHERE shelf = ?"
                oldest = "SELECT key FROM items WHERE shelf = ? ORDER BY expires LIMIT 1"
                evict = f"DELETE FROM items WHERE key = ({oldest})"
                while db.execute(used, [section]).fetchone()[0] > self._sizes[section]:
                    if not db.execute(evict, [section]).rowcount:
                        break

        if len(value) + _ROW_BYTES <= self._sizes[section]:
            await self._run(write)

    async def swap(self, key: str, old: bytes | None, new: bytes | None, ttl: float) -> bool:
        """As `Store.swap`."""

        def write(db: sqlite3.Connection) -> bool:
            with _transaction(db):
                if _select(db, key) != old:
                    return False
                _replace(db, key, new, ttl, _SWAPS)
                return True

        return await self._run(write)

    async def close(self) -> None:
        """Close the file and end the thread."""
        if self._connection is not None:
            await asyncio.get_running_loop().run_in_executor(self._thread, self._disconnect)
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def _run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        def run() -> T:
            try:
                return work(self._connect())
            except (sqlite3.Error, OSError, StoreError) as error:
                self._disconnect()
                raise StoreError(_explain(error)) from None

        return await asyncio.get_running_loop().run_in_executor(self._thread, run)

    def _connect(self) -> sqlite3.Connection:
        if self._connection is not None:
            # SQLite would go on writing to a file that has been deleted or replaced.
            if not self._path.exists() or self._path.stat().st_ino != self._inode:
                raise StoreError("the file was removed or replaced")
            return self._connection
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            self._path.touch(0o600, exist_ok=False)
        self._inode = self._path.stat().st_ino
        db = sqlite3.connect(self._path, timeout=_BUSY_TIMEOUT, isolation_level=None)
        self._connection = db
        if _version(db) != FORMAT:
            _create(db)
        db.execute("PRAGMA synchronous = NORMAL")
        db.execute("PRAGMA journal_size_limit = 4194304")
        return db

    def _disconnect(self) -> None:
        if self._connection is not None:
            with suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None


def _create(db: sqlite3.Connection) -> None:
    """Lay out an empty file. Anything else may be someone's data, and is left alone."""
    with _transaction(db):
        version = _version(db)
        if version != FORMAT:
            if version or db.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise StoreError(f"the file is not a store of format {FORMAT}; it is left as it is")
            for statement in _SCHEMA:
                db.execute(statement)
    # Of workers that start together, one gets the lock that this needs, and one is enough.
    with suppress(sqlite3.OperationalError):
        db.execute("PRAGMA journal_mode = WAL")


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


@contextmanager
def _transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield


def _select(db: sqlite3.Connection, key: str) -> bytes | None:
    query = "SELECT value FROM items WHERE key = ? AND expires > ?"
    row = db.execute(query, [key, time.time()]).fetchone()
    return row[0] if row else None


def _replace(
    db: sqlite3.Connection, key: str, value: bytes | None, ttl: float, section: str
) -> None:
    now = time.time()
    db.execute("DELETE FROM items WHERE key = ?", [key])
    db.execute("DELETE FROM items WHERE shelf = ? AND expires <= ?", [section, now])
    if value is not None:
        row = [key, section, len(value) + _ROW_BYTES, now + ttl, value]
        db.execute("INSERT INTO items VALUES (?, ?, ?, ?, ?)", row)


def _explain(error: Exception) -> str:
    if getattr(error, "sqlite_errorname", "") in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
        return f"the file is corrupt ({error}); delete it, and a new one will be made"
    if isinstance(error, OSError):
        return error.strerror or "I/O error"
    return str(error)
