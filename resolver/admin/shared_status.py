"""Shared memory in which each worker posts its status, so that any of them can report on all."""

import mmap
import struct
import zlib
from collections.abc import Iterator

import msgspec

from resolver.admin.status import StatusReport

_PAGE = 8 << 20
"""For each worker. Only what is written takes memory."""
_HEADER = struct.Struct("I")


class SharedStatus:
    """Make this before forking, then set `worker` in each."""

    def __init__(self, workers: int) -> None:
        self.worker, self.workers = 0, workers
        self._memory = mmap.mmap(-1, _PAGE * workers)

    def post(self, report: StatusReport) -> None:
        """Replace this worker's report."""
        packed = zlib.compress(msgspec.msgpack.encode(report), 1)
        page, start = _HEADER.pack(len(packed)) + packed, self.worker * _PAGE
        if len(page) <= _PAGE:
            self._memory[start : start + len(page)] = page

    def others(self) -> Iterator[StatusReport]:
        """The latest report of each other worker."""
        for worker in range(self.workers):
            if worker != self.worker and (report := self._read(worker) or self._read(worker)):
                yield report

    def _read(self, worker: int) -> StatusReport | None:
        """None if nothing is posted, or if the checksum shows that it is being written."""
        start = worker * _PAGE + _HEADER.size
        (length,) = _HEADER.unpack_from(self._memory, worker * _PAGE)
        try:
            packed = zlib.decompress(self._memory[start : start + min(length, _PAGE)])
        except zlib.error:
            return None
        return msgspec.msgpack.decode(packed, type=StatusReport)
