"""Finds the personal marks of registries that are not on a name's own walk.

They matter when a name is about to leave this machine or to be logged, and then any doubt counts.
"""

from msgspec.structs import replace

from resolver.name import Name, covers
from resolver.namespaces.base import decode_unreserved
from resolver.namespaces.personal import holds_second_name
from resolver.registry.personal import PersonalMarks
from resolver.walk.descent import Descent
from resolver.walk.lookup import Pending, RequestContext
from resolver.walk.position import CUT_OFF, InRegistry, Position

FoundMarks = tuple[PersonalMarks, ...] | Pending | None
"""None means that one of the registries cannot be read, and so could mark anything."""


class MarkFinder:
    """Asks the registries above a configured branch, and those beside a mistyped name."""

    def __init__(self, descent: Descent) -> None:
        self._descent = descent

    def may_be_personal(
        self, name: Name, position: Position, context: RequestContext, now: float
    ) -> bool | Pending:
        """Whether any registry marks a name as personal, or could do so."""
        if holds_second_name(name.key) or position.looks_personal(name.key):
            return True
        above = self.above(position.branch, context, now)
        if not isinstance(above, tuple):
            return True if above is None else above
        beside = self.beside(name.key, position, context, now)
        if not isinstance(beside, tuple):
            return True if beside is None else beside
        return replace(position, marks=above + beside).looks_personal(name.key)

    def above(self, branch: str, context: RequestContext, now: float) -> FoundMarks:
        """Return the marks of the registries above a configured prefix, which the walk skips."""
        marks: tuple[PersonalMarks, ...] = ()
        while above := self._descent.descend(tuple(branch.split(":")[:-1]), context, now):
            if isinstance(above, Pending):
                return above
            if isinstance(above, CUT_OFF):
                return None
            marks += above.marks
            branch = above.branch
        return marks

    def beside(
        self, text: str, position: Position | None, context: RequestContext, now: float
    ) -> FoundMarks:
        """Return the marks of authorities whose prefix a text misses by a capital or a colon."""
        known = [self._descent.known_prefixes]
        if isinstance(position, InRegistry):
            known.append(position.registry.known_prefixes)
        decoded = decode_unreserved(text)
        prefixes = {prefix for each in known for prefix in each.at_start_of(decoded)}

        marks: tuple[PersonalMarks, ...] = ()
        for prefix in prefixes:
            if covers(prefix, text):
                continue
            there = self._descent.descend(tuple(prefix.split(":")), context, now)
            if isinstance(there, Pending):
                return there
            if isinstance(there, CUT_OFF):
                return None
            if there is not None:
                marks += there.marks
        return marks
