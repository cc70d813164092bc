"""A download as memory and the store keep it: compressed, and stamped with its date."""

import zlib
from typing import Self

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from resolver.sources.fetcher import Download

_FASTEST = 1


class StoredResponse(Struct, frozen=True):
    confirmed: float
    """When the source last stood by it."""
    packed: Download
    """Its body is compressed, and so carries a checksum."""

    @classmethod
    def of(cls, download: Download, confirmed: float) -> Self:
        return cls(confirmed, replace(download, body=zlib.compress(download.body, _FASTEST)))

    @classmethod
    def decode(cls, value: bytes | None) -> Self | None:
        try:
            return msgspec.msgpack.decode(value, type=cls) if value else None
        except (msgspec.DecodeError, ValueError, TypeError):
            return None

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self)

    def unpack(self) -> Download:
        """Raises `zlib.error` if the store damaged it."""
        return replace(self.packed, body=zlib.decompress(self.packed.body))

    def has_same_content(self, other: "StoredResponse") -> bool:
        mine, theirs = self.packed, other.packed
        return (mine.body, mine.url, mine.content_type) == (
            theirs.body,
            theirs.url,
            theirs.content_type,
        )
