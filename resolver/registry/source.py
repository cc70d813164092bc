"""Where an authority's list comes from, and the three things the walk can learn by asking."""

from typing import Generic, Literal, TypeVar

from msgspec import Struct

T = TypeVar("T")

SourceKind = Literal["snapshot", "file", "url", "domain", "resolver", "builtin"]
ASKED_BY_NAME = ("resolver", "builtin")


class Source(Struct, frozen=True, gc=False):
    kind: SourceKind
    location: str
    """A file name, path, URL or DNS name; for `builtin`, the GLUE authority."""
    branch: str = ""
    """The configured prefix under whose trust settings it is reached, if any."""


class Held(Struct, Generic[T], frozen=True):
    """A usable copy of what a source said."""

    value: T
    label: str
    """The source as records show it."""
    as_of: str | None
    fresh: bool
    until: float
    """When answers made from it must be worked out anew."""


class Missing(Struct, frozen=True):
    """There is no usable copy, and nobody should wait for one."""

    label: str | None
    reason: str
    retry_at: float = 0
    offline: bool = False


class Need(Struct, frozen=True):
    """The source must be fetched first. Whoever drives the walk waits, then walks again."""
