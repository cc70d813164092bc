"""Memory in which each worker posts a value for the other workers to read."""

import mmap
import struct
import zlib
from collections.abc import Iterator
from typing import Generic, TypeVar

import msgspec

T = TypeVar("T")

_PAGE = 8 << 20
"""For each worker. Only what is written takes memory."""
_HEADER = struct.Struct("I")


class Board(Generic[T]):
    """One value for each worker. Make it before forking."""

    def __init__(self, kind: type[T], workers: int) -> None:
        self._kind = kind
        self._workers = workers
        self._memory = mmap.mmap(-1, _PAGE * workers)

    def post(self, worker: int, value: T) -> None:
        """Replace a worker's value."""
        packed = zlib.compress(msgspec.msgpack.encode(value), 1)
        page = _HEADER.pack(len(packed)) + packed
        start = worker * _PAGE
        if len(page) <= _PAGE:
            self._memory[start : start + len(page)] = page

    def others(self, worker: int) -> Iterator[T]:
        """Yield the latest value of each other worker."""
        for other in range(self._workers):
            if other != worker and (value := self._read(other) or self._read(other)):
                yield value

    def _read(self, worker: int) -> T | None:
        """None if nothing is posted, or if the checksum shows that it is being written."""
        start = worker * _PAGE + _HEADER.size
        (length,) = _HEADER.unpack_from(self._memory, worker * _PAGE)
        try:
            packed = zlib.decompress(self._memory[start : start + min(length, _PAGE)])
        except zlib.error:
            return None
        return msgspec.msgpack.decode(packed, type=self._kind)
