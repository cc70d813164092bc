"""A template such as `urn:geant:uni.example:group:${displayName}:role={role}`."""

import re
from collections.abc import Iterator
from itertools import product

from resolver import namespaces
from resolver.formats.templates.rows import DataRow, FieldPath
from resolver.name import covers
from resolver.namespaces import aarc
from resolver.namespaces.base import escape
from resolver.registry.pattern import Pattern

_FIELD = re.compile(r"\$\{((?:\['[^']+'\])+|[^{}\[\]]+)\}")
_STEP = re.compile(r"\['([^']+)'\]")
_SAFE = r"A-Za-z0-9()+\-.@;$_!*'/"
_UNSAFE = re.compile(rf"[^{_SAFE},=?]|(?<=\+ttl)=")
# AARC-G069 reserves "=" and "?" too. Among actions, so is the comma, and "act" starts them.
_UNSAFE_IN_GROUP = re.compile(rf"[^{_SAFE},]")
_UNSAFE_IN_RESOURCE = re.compile(rf"[^{_SAFE}]|\Aa(?=ct\Z)")


class Template:
    """Literal text, with fields between."""

    def __init__(self, text: str, split: str | None) -> None:
        """Raises `ValueError`."""
        pieces = _FIELD.split(text)
        self._literals, self._split = pieces[::2], split
        self.paths: list[FieldPath] = [tuple(_STEP.findall(f) or [f.strip()]) for f in pieces[1::2]]
        if any("${" in literal for literal in self._literals):
            raise ValueError("write a field as ${name}, or a nested one as ${['a']['b']}")
        self.is_one_field = self._literals == ["", ""]
        self.is_pattern = any("{" in literal for literal in self._literals)
        self._sample = "0".join(self._literals)
        self._unsafe = _unsafe_in(self._sample)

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

    def names(self, row: DataRow) -> Iterator[str]:
        """One for each combination of the fields' values. Raises `ValueError`."""
        fields = [row.values(path) for path in self.paths]
        if self.is_one_field:
            yield from fields[0]
            return
        for values in product(*fields):
            name = self._encoded(values, self._unsafe)
            # The fields themselves may have made it a group or a resource.
            unsafe = _unsafe_in(name) if self._unsafe is _UNSAFE else self._unsafe
            yield name if unsafe is self._unsafe else self._encoded(values, unsafe)

    def text(self, row: DataRow) -> str | None:
        """As plain text, from each field's first value. None if one is missing."""
        try:
            return self._filled(tuple(row.values(path)[0] for path in self.paths))
        except (ValueError, IndexError):
            return None

    def _filled(self, values: tuple[str, ...]) -> str:
        text = self._literals[0]
        for value, literal in zip(values, self._literals[1:], strict=True):
            text += value + literal
        return text

    def _encoded(self, values: tuple[str, ...], unsafe: re.Pattern[str]) -> str:
        """Only `split` adds tokens. Nothing adds a role, an authority or a placeholder."""
        texts = []
        for value in values:
            tokens = map(str.strip, value.split(self._split)) if self._split else [value]
            texts.append(":".join([unsafe.sub(escape, token) for token in tokens if token]))
        if not all(texts):
            raise ValueError("a field holds nothing but the separator")
        return self._filled(tuple(texts))


def _unsafe_in(name: str) -> re.Pattern[str]:
    if not aarc.identity(name.lower()[:4] + name[4:]):
        return _UNSAFE
    return _UNSAFE_IN_GROUP if ":group:" in name else _UNSAFE_IN_RESOURCE
