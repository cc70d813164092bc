"""A template such as `urn:geant:uni.example:group:${displayName}:role={role}`."""

import re
from collections.abc import Sequence
from itertools import islice, product

from resolver import namespaces
from resolver.formats.templates.escaping import Escaping, kind_of
from resolver.formats.templates.rows import DataRow, FieldPath
from resolver.name import MAX_LENGTH, MAX_TOKENS, covers
from resolver.registry.build import MAX_ITEMS
from resolver.registry.pattern import Pattern

_FIELD = re.compile(r"\$\{((?:\['[^']+'\])+|[^{}\[\]]+)\}")
_STEP = re.compile(r"\['([^']+)'\]")
_MARKER = re.compile(r":role=|\+ttl=")
_SURELY_ALLOWED = re.compile(r"[A-Za-z0-9()+,\-.=@;$_!*'/%:{}#]*")


class Template:
    """Literal text, with fields between."""

    def __init__(self, text: str, escaping: Escaping) -> None:
        """Raises `ValueError`."""
        pieces = _FIELD.split(text)
        self._literals = pieces[::2]
        self._escaping = escaping
        self.paths: list[FieldPath] = [tuple(_STEP.findall(f) or [f.strip()]) for f in pieces[1::2]]
        if any("${" in literal for literal in self._literals):
            raise ValueError("write a field as ${name}, or a nested one as ${['a']['b']}")
        self.is_one_field = self._literals == ["", ""]
        self.is_pattern = any("{" in literal for literal in self._literals)
        self._sample = "0".join(self._literals)
        self._kind = kind_of(self._sample)
        self._markers = len(_MARKER.findall(self._sample))

    def check(self, prefix: str) -> None:
        """Raises `ValueError` unless it makes names or patterns under the prefix."""
        if self.is_one_field:
            return
        start = self._literals[0].partition("{")[0]
        stem = namespaces.prefix(start.rpartition(":")[0] or start)
        if not (covers(prefix, stem) or (start.endswith(":") and covers(stem, prefix))):
            raise ValueError(f"it must start with {prefix}: or be just one field")
        if self.is_pattern:
            Pattern.parse(self._sample)

    def check_filled_pattern(self, text: str) -> None:
        """Raises `ValueError` if a row has made the pattern malformed. Few need to be parsed."""
        is_small = len(text) <= MAX_LENGTH and text.count(":") < MAX_TOKENS
        if not (is_small and _SURELY_ALLOWED.fullmatch(text)):
            Pattern.parse(text)

    def names(self, row: DataRow) -> list[str]:
        """Return one for each combination of the fields' values. Raises `ValueError`."""
        fields = [row.values(path) for path in self.paths]
        if self.is_one_field:
            return fields[0]
        return [self._name(values) for values in islice(product(*fields), MAX_ITEMS + 1)]

    def text(self, row: DataRow) -> str | None:
        """Return it as plain text, from each field's first value, or None if one is missing."""
        try:
            return self._filled([row.values(path)[0] for path in self.paths])
        except ValueError:
            return None

    def _name(self, values: Sequence[str]) -> str:
        """Only `split` adds tokens. Nothing adds a role, an authority or a placeholder."""
        encode = self._escaping.encode
        kind = self._kind
        name = self._filled([encode(value, kind) for value in values])
        if kind is None and (kind := kind_of(name)):  # The fields have made it an entitlement.
            name = self._filled([encode(value, kind) for value in values])
        if "=" in name and self._gains_a_marker(name, kind):
            name = self._filled([encode(value, kind, with_equals=False) for value in values])
        return name

    def _gains_a_marker(self, name: str, kind: str | None) -> bool:
        if kind is None:  # Outside a group, "role=" is a token like any other.
            return name.count("+ttl=") > self._sample.count("+ttl=")
        return len(_MARKER.findall(name)) > self._markers

    def _filled(self, values: Sequence[str]) -> str:
        text = self._literals[0]
        for value, literal in zip(values, self._literals[1:], strict=True):
            text += value + literal
        return text
