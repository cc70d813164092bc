"""`[policy.issuers]`: who may assert the values under a prefix."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from resolver import namespaces
from resolver.config import ConfigError
from resolver.idp.values import encoded_names
from resolver.name import MAX_LENGTH, MAX_TOKENS, InvalidNameError
from resolver.namespaces import aarc, repairs, terena

_SUFFIX = re.compile(r"[#,;]|\+ttl=")


class Issuers:
    """Compares without regard to case, because `/authorize` ignores a namespace's."""

    def __init__(self, table: Mapping[str, tuple[str, ...]]) -> None:
        """Raises `ConfigError`."""
        self._allowed: dict[str, tuple[str, ...]] = {}
        for written, issuers in table.items():
            try:
                prefix = terena.modern(namespaces.prefix(written)).lower()
            except InvalidNameError as fault:
                raise ConfigError(f"policy.issuers: expected starts of URNs. {fault}") from None
            if prefix in self._allowed or prefix.endswith("*") or "#" in prefix:
                raise ConfigError(f'policy.issuers: {written} is there twice, or has "*" or "#"')
            self._allowed[prefix] = issuers

    def allows(self, text: str, issuer: str | None) -> bool:
        """Whether this issuer may assert the value, however someone might later read it."""
        if not self._allowed:
            return True
        names = (text, *encoded_names(text))
        return all(self._allows(each, issuer) for name in names for each in _readings(name))

    def _allows(self, reading: str, issuer: str | None) -> bool:
        prefix = ":".join(reading.split(":")[:MAX_TOKENS])
        while prefix and prefix not in self._allowed:
            prefix = prefix.rpartition(":")[0]
        return not prefix or issuer in self._allowed[prefix]


def _readings(text: str) -> Iterator[str]:
    """The value in lower case: as registries know it, without any suffix, and action by action."""
    tidied = repairs.tidy(text[:MAX_LENGTH])
    for form in {tidied, _SUFFIX.split(tidied, 1)[0], tidied.partition("#")[0]}:
        key = form
        with suppress(InvalidNameError):
            key = namespaces.key(form)
        yield (key := terena.modern(key.lower()))
        if isinstance(parts := aarc.parse(key), aarc.Capability):
            stem = key.rpartition(":act:")[0]
            yield from (f"{stem}:act:{action}" for action in parts.actions)
