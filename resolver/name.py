"""A name, parsed once into an immutable value."""

from collections.abc import Container
from typing import Any

from msgspec import Struct

from resolver.errors import ResolverError
from resolver.record import Notice

MAX_LENGTH = 2048
MAX_NAMES = 10_000
"""In one request."""
MAX_TOKENS = 64
"""For a prefix or a pattern, each of whose tokens takes a node of a tree."""

Tokens = tuple[str, ...]
"""A name or prefix split at its colons, starting with `urn`."""


class InvalidNameError(ResolverError, ValueError):
    """The text breaks its namespace's grammar. The message never quotes more than one character."""

    def __init__(self, detail: str, position: int) -> None:
        super().__init__(detail)
        self.position = position
        """Where the fault lies, counted in characters from 1."""


class Name(Struct, frozen=True, gc=False):
    """A well-formed name and all that its grammar says about it."""

    urn: str
    """The canonical form."""
    namespace: str
    key: str
    """What registries are asked for. It differs from `urn` where a name has two spellings."""
    fields: dict[str, Any]
    bare: str | None = None
    """`key` without its `#authority` or `+ttl=` suffix, if it has one."""
    successor: str | None = None
    """The modern spelling of a legacy name."""
    equivalents: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    elapses: float | None = None
    """When the name's own `+ttl=` runs out."""
    hint: str | None = None
    """The form that the name should have had, for when no registry lists it."""

    @property
    def suffix(self) -> str:
        """What `key` has beyond `bare`."""
        return self.key.removeprefix(self.bare) if self.bare else ""


def covers(prefix: str, name: str) -> bool:
    """Whether `name` is `prefix` or lies below it. Only whole tokens match."""
    return name.startswith(prefix) and name[len(prefix) : len(prefix) + 1] in ("", ":")


def within(prefixes: Container[str], name: str) -> bool:
    """Whether any of the prefixes covers `name`, however many they are."""
    end = 0
    for _ in range(MAX_TOKENS):
        end = name.find(":", end + 1)
        if end < 0:
            return name in prefixes
        if name[:end] in prefixes:
            return True
    return False
