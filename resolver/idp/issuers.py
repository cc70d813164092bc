"""`[policy.issuers]`: who may assert the values under a prefix.

The comparison is lenient on purpose. A value is foreign if any way in which a service might read
it lies under someone else's prefix.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from urllib.parse import unquote

from msgspec import Struct

from resolver import namespaces
from resolver.config import ConfigError
from resolver.idp.values import END_OF_NAME, encoded_names, without_leading_noise
from resolver.name import MAX_LENGTH, MAX_TOKENS, InvalidNameError
from resolver.namespaces import aarc, repairs, terena
from resolver.namespaces.base import decode_unreserved

_SUFFIX = re.compile(r"[#,;]|\+ttl=")


class IssuerCheck(Struct, frozen=True):
    """Which values one issuer may assert."""

    issuer: str | None
    allowed: Mapping[str, tuple[str, ...]]
    """The issuers of each prefix, which is in lower case."""

    def may_assert(self, text: str) -> bool:
        """Whether the issuer may assert the value, however someone might later read it."""
        names = (text, *encoded_names(text))
        return all(self._allows(reading) for name in names for reading in _readings(name))

    def _allows(self, reading: str) -> bool:
        """The longest prefix decides."""
        prefix = ":".join(reading.split(":")[:MAX_TOKENS])
        while prefix and prefix not in self.allowed:
            prefix = prefix.rpartition(":")[0]
        return not prefix or self.issuer in self.allowed[prefix]


class Issuers:
    """The `[policy.issuers]` table."""

    def __init__(self, table: Mapping[str, tuple[str, ...]]) -> None:
        """Raises `ConfigError`."""
        self._allowed: dict[str, tuple[str, ...]] = {}
        for written, issuers in table.items():
            try:
                prefix = _lower(namespaces.prefix(written))
            except InvalidNameError as fault:
                raise ConfigError(f"policy.issuers: expected starts of URNs. {fault}") from None
            if prefix in self._allowed or prefix.endswith("*") or "#" in prefix:
                raise ConfigError(f'policy.issuers: {written} is there twice, or has "*" or "#"')
            self._allowed[prefix] = issuers

    def check_for(self, issuer: str | None) -> IssuerCheck | None:
        """Return the check for a login's issuer, or None if it may assert every value."""
        for issuers in self._allowed.values():
            if issuer not in issuers:
                return IssuerCheck(issuer, self._allowed)
        return None


def _readings(text: str) -> Iterator[str]:
    """Yield the value in lower case: whole, without any suffix, and action by action."""
    for form in _forms(text):
        key = form
        with suppress(InvalidNameError):
            key = namespaces.key(form)
        key = _lower(key)
        yield key
        if isinstance(parts := aarc.parse(key), aarc.Capability):
            stem = key.rpartition(":act:")[0]
            yield from (f"{stem}:act:{action}" for action in parts.actions)


def _forms(text: str) -> set[str]:
    """Return the value tidied, with and without its escapes, and with and without suffixes."""
    tidied = repairs.tidy(without_leading_noise(text)[:MAX_LENGTH])
    forms = set()
    for spelling in {tidied, decode_unreserved(tidied), unquote(tidied)}:
        forms.add(spelling)
        forms.add(spelling.partition("#")[0])
        forms.add(_SUFFIX.split(spelling, maxsplit=1)[0])
        forms.add(END_OF_NAME.split(spelling, maxsplit=1)[0].rstrip(")"))
    return forms


def _lower(key: str) -> str:
    return terena.modern(key.lower())
