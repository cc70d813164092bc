"""The two forms of a copy: the response as it is stored, and its parsed value."""

import hmac
import zlib
from typing import Any, Self

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from resolver.registry.index import Signature
from resolver.sources.fetcher import Download

_FASTEST = 1
_SEAL_BYTES = 32


class Change(Struct, frozen=True):
    """When a registry's items last changed, and how many did."""

    time: str
    added: int
    removed: int
    retired: int


class StoredResponse(Struct, frozen=True, omit_defaults=True):
    """A download with its date. Encoded, this is a value of store format 1."""

    confirmed: float
    """The date on which the source last stood by it."""
    compressed: Download = field(name="packed")
    """Compression also gives its body a checksum."""
    last_change: Change | None = None
    accepted: str | None = None
    """The id of the last held change that went through, which other replicas then take too."""

    @classmethod
    def of(cls, download: Download, confirmed: float) -> Self:
        """Compress a download."""
        body = zlib.compress(download.body, _FASTEST)
        return cls(confirmed, replace(download, body=body, link=""))

    @classmethod
    def decode(cls, value: bytes | None, secret: bytes | None = None) -> Self | None:
        """Read a value from the store. One that is damaged or forged counts as absent."""
        if value and secret:
            value, seal = value[:-_SEAL_BYTES], value[-_SEAL_BYTES:]
            if not hmac.compare_digest(seal, hmac.digest(secret, value, "sha256")):
                return None
        try:
            return msgspec.msgpack.decode(value, type=cls) if value else None
        except (msgspec.DecodeError, ValueError, TypeError):
            return None

    def encode(self, secret: bytes | None = None) -> bytes:
        """The value for the store."""
        value = msgspec.msgpack.encode(self)
        return value + hmac.digest(secret, value, "sha256") if secret else value

    def decompress(self) -> Download:
        """Raises `zlib.error` if the store damaged it."""
        return replace(self.compressed, body=zlib.decompress(self.compressed.body))

    @property
    def content(self) -> tuple[bytes, str, str | None]:
        """Responses with the same content parse to the same value."""
        return self.compressed.body, self.compressed.url, self.compressed.content_type


class Copy(Struct, frozen=True):
    """A parsed response, and the moments at which it ages."""

    value: Any
    size: int
    """Roughly how many bytes the value and the response take."""
    response: StoredResponse
    as_of: str
    confirmed_at: float
    refresh_at: float
    fresh_until: float
    usable_until: float
    signature: Signature | None = None

    def expired(self, now: float) -> Self:
        """The same copy, no longer fresh."""
        return replace(self, fresh_until=min(self.fresh_until, now))
