"""The entity tags that we send (RFC 9110)."""

from zlib import crc32


def etag_of(body: bytes) -> str:
    """It only has to tell apart the versions of one resource, so a checksum will do."""
    return f'"{crc32(body)}"'


def matches(if_none_match: str, etag: str) -> bool:
    """Whether an `If-None-Match` header names this tag."""
    tags = (tag.strip().removeprefix("W/") for tag in if_none_match.split(","))
    return any(tag in ("*", etag.removeprefix("W/")) for tag in tags)
