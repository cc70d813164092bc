"""Prefixes as their authorities spell them, to be found in any letter case."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from resolver.name import MAX_TOKENS
from resolver.namespaces import aarc

_MOST_SPELLINGS = 16
_SEPARATOR = re.compile(r"[^A-Za-z0-9.-]")


class KnownPrefixes:
    """The prefixes and entitlement namespaces that a registry or the configuration names."""

    def __init__(self, prefixes: Iterable[str] = ()) -> None:
        self._spellings: dict[str, tuple[str, ...]] = {}
        for prefix in prefixes:
            self.add(prefix)

    def add(self, prefix: str) -> None:
        """Add a prefix. If it reaches into a group or a resource, only its namespace is added."""
        prefix = aarc.namespace_of(f"{prefix}:any") or prefix
        lower = prefix if prefix.islower() else prefix.lower()  # Most need no second string.
        spellings = self._spellings.get(lower, ())
        if prefix not in spellings and len(spellings) < _MOST_SPELLINGS:
            self._spellings[lower] = (*spellings, prefix)

    def spellings(self, prefix: str) -> tuple[str, ...]:
        """Return the known prefixes that differ from this one in letter case, or not at all."""
        return self._spellings.get(prefix.lower(), ())

    def at_start_of(self, text: str) -> Iterator[str]:
        """Yield the prefixes that a text starts with, in any case, whatever separator follows."""
        for end in islice(_SEPARATOR.finditer(text), MAX_TOKENS):
            yield from self.spellings(text[: end.start()])
