"""The two forms of a copy: as the store keeps it, and parsed."""

import zlib
from math import inf
from typing import Any, Self

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from resolver.registry.holds import Hold
from resolver.registry.index import Signature
from resolver.sources.fetcher import Download, SourceSettings
from resolver.text.dates import Date

_FASTEST = 1


class Change(Struct, frozen=True):
    """When a registry's items last changed, and how many did."""

    time: str
    added: int
    removed: int
    retired: int


class StoredResponse(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """A download with its date. Encoded, this is a value of store format 1."""

    confirmed: Date
    """The date on which the source last stood by it."""
    compressed: Download = field(name="packed")
    """Compression also gives its body a checksum."""
    last_change: Change | None = None
    accepted: str | None = None
    """The id of the last hold that went through. Replicas of `38e575d` then take it too."""


class StoredCopy(StoredResponse, frozen=True, omit_defaults=True, kw_only=True):
    """A download, with what was decided about it. Encoded, this is a value of store format 2."""

    settings: SourceSettings
    """Those under which it was fetched."""
    fetched_in_full: Date
    """The date of the last fetch that was not conditional."""
    history_start: Date
    """The date of the first edition in the unbroken line of comparisons that led to this one."""
    revision: int = 0
    """Orders the copies that have the same date."""
    packed_holds: bytes = b""
    has_private_holds: bool = False
    """Whether any held item may have been fetched with credentials."""
    is_first_hand: bool = False
    """Whether none of it has come from an unsealed value in the store. Only then is it signed."""
    seal: bytes = b""

    @property
    def content(self) -> tuple[bytes, str, str | None]:
        """Copies with the same content parse to the same edition."""
        return self.compressed.body, self.compressed.url, self.compressed.content_type

    @property
    def is_private(self) -> bool:
        """Whether any of what it has in force was fetched with credentials."""
        return self.settings.private or (self.has_private_holds and bool(self.packed_holds))

    def download(self) -> Download:
        """Return it decompressed. Raises `zlib.error` if the store damaged it."""
        return replace(self.compressed, body=zlib.decompress(self.compressed.body))

    def holds(self) -> tuple[Hold, ...]:
        """Return its holds. Raises `zlib.error` or `msgspec.DecodeError` for damaged ones."""
        if not self.packed_holds:
            return ()
        return msgspec.json.decode(zlib.decompress(self.packed_holds), type=tuple[Hold, ...])


def compress(download: Download) -> Download:
    """Return a download as a `StoredCopy` has it."""
    return replace(download, body=zlib.compress(download.body, _FASTEST), link="")


def pack_holds(holds: tuple[Hold, ...]) -> bytes:
    """Return holds as a `StoredCopy` has them."""
    return zlib.compress(msgspec.json.encode(holds), _FASTEST) if holds else b""


class Copy(Struct, frozen=True, kw_only=True):
    """A parsed copy, and the moments at which it ages."""

    value: Any
    size: int
    """Roughly how many bytes it takes."""
    stored: StoredCopy
    as_of: str
    confirmed_at: float
    refresh_at: float
    fresh_until: float
    usable_until: float
    signature: Signature | None = None
    holds: tuple[Hold, ...] = ()
    hold_ends: tuple[float, ...] = ()
    """The moment at which each hold goes through."""

    @property
    def first_hold_end(self) -> float:
        """The moment at which the next hold goes through."""
        return min(self.hold_ends, default=inf)

    def expired(self, now: float) -> Self:
        """Return the same copy, no longer fresh."""
        return replace(self, fresh_until=min(self.fresh_until, now))
