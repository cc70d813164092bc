"""Where the walk stands."""

from typing import Any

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


class Position(Struct, frozen=True, gc=False):
    """What is known on reaching a prefix. It is the same for every name below that prefix."""

    chain: tuple[Hop, ...]
    branch: str
    """The configured prefix that the walk started from, if any."""
    depth: int
    """The number of tokens in the prefix that it started from."""
    registry: Registry | None = None
    """The list that speaks here. Without one, `ask` or `missing` says why."""
    node: Node | None = None
    """This prefix in the registry's tree."""
    ask: Source | None = None
    """The last hop's source, if it is asked name by name."""
    missing: Unavailable | None = None
    keeper: str = ""
    """Whose list `registry` is. A parent may keep names for a child."""
    evidence: Evidence = "listed"
    """That of `registry` as a whole."""
    delegation_data: Any = None
    """What the last hop's parent noted about it."""
    fresh: bool = True
    """Whether the last copy is fresh."""
    stale: bool = False
    """Whether any copy on the way was stale."""
    until: float = float("inf")
    """When all this must be worked out anew."""
    malformed: bool = False
    """Whether this prefix's delegation could not be read."""
    lapsed: int = 0
    """The length, in tokens, of the longest prefix whose delegation has lapsed."""
    lost_source: bool = False
    """Whether a lapsed delegation had a source, whose retirements we no longer hear."""
    private: bool = False
    """Whether a source on the way needs credentials."""
    marks: tuple[PersonalMarks, ...] = ()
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
        known = len(self.chain[-1].prefix)
        for marks in self.marks:  # noqa: SIM110 - a generator would add a third to the cost.
            if marks.nearly_covers(text, known):
                return True
        return False

    def names_someone(self, text: str) -> bool:
        """Whether a pattern or a prefix starts with a whole name that is marked personal."""
        return any(marks.names_someone(text) for marks in self.marks)

    def warned(self, *warnings: Notice) -> "Position":
        """The same position, with more warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_last_hop(self, **changes: str | None) -> "Position":
        """The same position, with some keys of its last hop changed."""
        return replace(self, chain=(*self.chain[:-1], replace(self.chain[-1], **changes)))

    def answered_by(self, copy: Hit[Any] | Unavailable) -> "Position":
        """The position once we know what its last hop's source gave."""
        if isinstance(copy, Unavailable):
            return replace(self.with_last_hop(source=copy.label), missing=copy, until=0)
        return replace(
            self.with_last_hop(source=copy.label, as_of=copy.as_of),
            keeper=self.holder,
            private=self.private or copy.private,
            fresh=copy.fresh,
            stale=self.stale or not copy.fresh,
            until=min(self.until, copy.until),
        )
