"""Prefixes as their authorities spell them, to be found in any letter case."""

from collections.abc import Iterable

from resolver.namespaces import aarc

_MOST_SPELLINGS = 16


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
