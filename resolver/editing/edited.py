"""A registry document while it is being edited."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from resolver.errors import ResolverError
from resolver.formats.json_reader import read_json
from resolver.registry.index import Registry
from resolver.text.json_text import JsonText


class EditError(ResolverError):
    """The edit is refused. The message completes "FILE: …", and says what to do."""


class EditedDocument:
    """A document's text, what that text meant before the edit, and what to tell the user."""

    def __init__(self, text: JsonText, registry: Registry, wall_time: float) -> None:
        self.registry = registry
        self.wall_time = wall_time
        self.done: list[str] = []
        self.warnings: list[str] = []
        self.was_changed = False
        self._text = text

    def reread(self) -> Registry:
        """Return what the text means now."""
        body = self._text.text.encode(errors="replace")
        return read_json(body, self.registry.base)

    def find(self, section: str, is_wanted: Callable[[dict[str, Any]], bool]) -> list[int]:
        """Return the indexes of the wanted items. `is_wanted` may raise for a malformed one."""
        indexes = []
        for index, item in enumerate(self.items(section)):
            with suppress(ValueError, TypeError, KeyError, AttributeError):
                if is_wanted(item):
                    indexes.append(index)
        return indexes

    def items(self, section: str) -> list[Any]:
        """Return `entries` or `delegations`, as they are written."""
        member = self._text.member(self._text.top, section)
        return (self._text.value(member) if member else None) or []

    def add(self, section: str, item: Mapping[str, Any]) -> None:
        """Add an item, without the keys whose value is None."""
        self._text.add_item(section, {key: item[key] for key in item if item[key] is not None})

    def update(self, section: str, index: int, changes: Mapping[str, Any]) -> None:
        """Set some keys of an item, and remove those whose value is None."""
        member = self._text.member(self._text.top, section)
        assert member is not None
        start = self._text.spans(member.value_start)[index].start
        for key, value in changes.items():
            if value is None:
                self._text.remove(start, key)
            else:
                self._text.set(start, key, value)
