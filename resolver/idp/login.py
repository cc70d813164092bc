"""Reads a login's attributes, to find what `/check` must have judged."""

from collections.abc import Mapping
from typing import Any

from resolver.idp.attributes import PERSONAL
from resolver.idp.issuers import IssuerCheck
from resolver.idp.joined import is_checked, names_to_judge, split_parts
from resolver.idp.values import TOO_DEEP, is_name, strings_in
from resolver.name import MAX_NAMES
from resolver.namespaces.personal import holds_second_name

_TOO_MANY_PARTS = f"The joined strings of a request have at most {MAX_NAMES:,} parts in all."
_NESTED_TOO_DEEPLY = "This part of the attribute is nested too deeply to be checked."


class TooManyNamesError(Exception):
    """A login has more than `MAX_NAMES` names."""


class LoginNames:
    """The names in a login's checked attributes."""

    def __init__(
        self, attributes: Mapping[str, Any], kinds: Mapping[str, str], issuer: IssuerCheck | None
    ) -> None:
        """`kinds` has the kind of each checked attribute. Raises `TooManyNamesError`."""
        self.names: list[str] = []
        """The texts to judge."""
        self.personal: set[str] = set()
        """Those of them that must not leave this machine."""
        self.joined: dict[tuple[str, str], list[str]] = {}
        """For each joined string, with its attribute's kind, the texts that decide on it."""
        self.unreadable: dict[str, str] = {}
        """The strings that are past a limit, each with the reason."""
        self._issuer = issuer
        self._values_left = MAX_NAMES
        self._parts_left = MAX_NAMES
        for attribute, kind in kinds.items():
            self._add_attribute(strings_in(attributes[attribute]), kind)

    def _add_attribute(self, strings: list[str], kind: str) -> None:
        singles = []
        names = []
        for text in strings:
            parts = split_parts(text, self._parts_left)
            if len(parts) > 1:
                names += self._add_joined(text, parts, kind)
            elif text is TOO_DEEP:
                self.unreadable[text] = _NESTED_TOO_DEEPLY
            elif is_checked(text, kind):
                singles.append(text)
        self._values_left -= len(singles)
        if self._values_left < 0:
            raise TooManyNamesError
        self.names += singles + names
        if kind in PERSONAL:
            self.personal.update(singles + names)

    def _add_joined(self, text: str, parts: list[str], kind: str) -> list[str]:
        if (text, kind) in self.joined or text in self.unreadable:
            return []
        if len(parts) > self._parts_left:
            self.unreadable[text] = _TOO_MANY_PARTS
            return []
        self._parts_left -= len(parts)
        names = names_to_judge(text, parts, kind)
        if self._issuer is not None:
            # Issuers are compared leniently, so they also catch a part that is beyond repair.
            candidates = filter(is_name, [*parts, text])
            names += (each for each in candidates if not self._issuer.may_assert(each))
        self.joined[text, kind] = list(dict.fromkeys(names))
        if holds_second_name(text):
            self.personal.add(text)
        return names
