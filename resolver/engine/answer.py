"""A record together with what a front door needs to serve it."""

from zlib import crc32

import msgspec
from msgspec import Struct

from resolver.record import Record

_encode = msgspec.json.Encoder().encode


class Answer(Struct, gc=False):
    record: Record
    until: float = 0
    """When it must be worked out anew: the earliest end of any hop on its chain."""
    private: bool = False
    """Whether it came from a source that needs credentials."""
    retry_at: float = 0
    generation: int = 0
    body: bytes = b""
    etag: str = ""

    def encode(self) -> None:
        """Fill in `body` and `etag`."""
        self.body = body = _encode(self.record)
        self.etag = f'"{crc32(body):08x}"'
