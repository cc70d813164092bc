"""Where the walk stands. Each kind of place has a type of its own."""

from math import inf
from typing import Any, Self, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from resolver.record import Evidence, Hop, Notice
from resolver.registry.index import Registry
from resolver.registry.personal import PersonalMarks
from resolver.registry.source import Source
from resolver.registry.tree import Node
from resolver.walk.lookup import Hit, Unavailable

MAX_HOPS = 16
TOO_LONG = Unavailable(None, f"the chain is longer than {MAX_HOPS} hops")

P = TypeVar("P", bound="Position")


class Position(Struct, frozen=True, kw_only=True, gc=False):
    """What is known on reaching a prefix. It is the same for every name below that prefix.

    A plain `Position` is at an authority that has no source. The subclasses are the other cases.
    """

    chain: tuple[Hop, ...]
    branch: str = ""
    """The configured prefix that the walk started from, if any."""
    keeper: str = ""
    """Whose source answers here. It may be a parent that keeps names for a child."""
    delegation_data: Any = None
    """What the last hop's parent noted about it."""
    is_last_copy_fresh: bool = True
    used_stale_copy: bool = False
    """Whether any copy on the way was stale."""
    is_private: bool = False
    """Whether any source on the way needs credentials."""
    until: float = inf
    """When all this must be worked out anew."""
    marks: tuple[PersonalMarks, ...] = ()
    """What the registries on the way mark as personal."""
    warnings: tuple[Notice, ...] = ()

    @property
    def holder(self) -> str:
        """The last hop's authority, for messages."""
        return self.chain[-1].holder or self.chain[-1].prefix

    def is_marked_personal(self, key: str) -> bool:
        """Whether a registry on the way marks this name as personal."""
        return any(marks.covers(key) for marks in self.marks)

    def looks_personal(self, text: str) -> bool:
        """Whether a registry on the way marks this name, or a pattern that it nearly fits."""
        authority = self.chain[-1].prefix
        for marks in self.marks:  # noqa: SIM110 - a generator would add a third to the cost.
            if marks.nearly_covers(text, authority):
                return True
        return False

    def names_someone(self, text: str) -> bool:
        """Whether a pattern or a prefix starts with a whole name that is marked personal."""
        return any(marks.names_someone(text) for marks in self.marks)

    def warned(self, *warnings: Notice) -> Self:
        """Return the same position, with more warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_last_hop(self, **changes: str | None) -> Self:
        """Return the same position, with some keys of its last hop changed."""
        last = replace(self.chain[-1], **changes)
        return replace(self, chain=(*self.chain[:-1], last))

    def as_kind(self, kind: type[P], **its_own: Any) -> P:
        """Return another kind of position, with all that this one knows of the way here."""
        common = {name: getattr(self, name) for name in Position.__struct_fields__}
        return kind(**common, **its_own)

    def with_copy(self, copy: Hit[Any]) -> Self:
        """Return the position once we have a copy from the last hop's source."""
        return replace(
            self.with_last_hop(source=copy.label, as_of=copy.as_of),
            keeper=self.holder,
            is_private=self.is_private or copy.private,
            is_last_copy_fresh=copy.fresh,
            used_stale_copy=self.used_stale_copy or not copy.fresh,
            until=min(self.until, copy.until),
        )

    def without_copy(self, missing: Unavailable) -> "SourceDown":
        """Return the position once we know that the last hop's source has given nothing."""
        here = replace(self.with_last_hop(source=missing.label), until=0)
        return here.as_kind(SourceDown, missing=missing)


class InRegistry(Position, frozen=True, kw_only=True, gc=False):
    """A list answers here."""

    registry: Registry
    node: Node | None
    """Where in the registry's tree to look for further delegations, if any are to be followed."""
    evidence: Evidence
    """That of the registry as a whole."""
    lapsed_tokens: int = 0
    """The length of the longest prefix on the way whose delegation has lapsed."""
    has_lost_a_source: bool = False
    """Whether such a delegation had a source, whose retirements we no longer hear."""

    def names_someone(self, text: str) -> bool:
        """Whether a pattern or a prefix starts with a personal name that has an entry."""
        return bool(self.marks) and self.registry.names_someone(text, self.marks)


class AtMalformedDelegation(InRegistry, frozen=True, kw_only=True, gc=False):
    """The list delegates this prefix in a way that cannot be read, so nobody answers for it."""


class AtService(Position, frozen=True, kw_only=True, gc=False):
    """A source answers here that has no list, and is asked name by name."""

    source: Source


class SourceDown(Position, frozen=True, kw_only=True, gc=False):
    """A source should answer here, and we have no usable copy from it."""

    missing: Unavailable


CUT_OFF = (SourceDown, AtMalformedDelegation)
"""The kinds of position at which we cannot hear the authority that should answer."""


def registry_at(position: Position | None) -> Registry | None:
    """Return the list that answers at a position, if one does."""
    return position.registry if isinstance(position, InRegistry) else None


def public_registry_at(position: Position | None) -> Registry | None:
    """Return the same, unless a source on the way needs credentials."""
    is_public = isinstance(position, InRegistry) and not position.is_private
    return registry_at(position) if is_public else None
