"""Reads a login's attributes, to find what `/check` must have judged."""

from collections.abc import Mapping
from typing import Any

from resolver.errors import ResolverError
from resolver.idp.attributes import PERSONAL
from resolver.idp.issuers import IssuerCheck
from resolver.idp.joined import is_checked, looks_joined, names_to_judge, split_parts
from resolver.idp.values import TOO_DEEP, is_name, strings_in
from resolver.name import MAX_NAMES
from resolver.namespaces.personal import holds_second_name

_TOO_MANY_PARTS = f"The joined strings of a request have at most {MAX_NAMES:,} parts in all."
_NESTED_TOO_DEEPLY = "This part of the attribute is nested too deeply to be checked."


class TooManyNamesError(ResolverError):
    """A login has more than `MAX_NAMES` names."""


class LoginNames:
    """The names in a login's checked attributes."""

    def __init__(
        self, attributes: Mapping[str, Any], kinds: Mapping[str, str], issuer: IssuerCheck | None
    ) -> None:
        """`kinds` has the kind of each checked attribute. Raises `TooManyNamesError`."""
        self.strings: dict[str, list[str]] = {}
        """All the strings of each attribute."""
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
            self.strings[attribute] = strings = strings_in(attributes[attribute])
            names = self._names_in(strings, kind)
            self.names += names
            if kind in PERSONAL:
                self.personal.update(names)

    def _names_in(self, strings: list[str], kind: str) -> list[str]:
        singles = []
        parts = []
        for text in strings:
            if text is TOO_DEEP:
                self.unreadable[text] = _NESTED_TOO_DEEPLY
            elif ("," in text or ";" in text) and looks_joined(text):
                parts += self._add_joined(text, kind)
            elif text[:4] == "urn:" or is_checked(text, kind):
                singles.append(text)
        self._values_left -= len(singles)
        if self._values_left < 0:
            raise TooManyNamesError
        return singles + parts

    def _add_joined(self, text: str, kind: str) -> list[str]:
        if (text, kind) in self.joined or text in self.unreadable:
            return []
        parts = split_parts(text, self._parts_left)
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
