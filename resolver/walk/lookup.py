"""The three things that the walk can learn by asking for a source."""

from typing import Generic, TypeVar

from msgspec import Struct

T = TypeVar("T")


class Hit(Struct, Generic[T], frozen=True):
    """A usable copy of what a source said."""

    value: T
    label: str
    """The source as records show it."""
    as_of: str | None
    fresh: bool
    until: float
    """When answers made from it must be worked out anew."""


class Unavailable(Struct, frozen=True):
    """There is no usable copy, and nobody should wait for one."""

    label: str | None
    reason: str
    retry_at: float = 0
    offline: bool = False


class Need(Struct, frozen=True):
    """The source must be fetched first. Whoever drives the walk waits, then walks again."""
