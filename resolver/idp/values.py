"""The shapes in which an attribute's values arrive: nested, and joined into one string."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from resolver.idp.headers import split_values

_NOISE = r"""[\s\0-\x1f\ufeff\u200b-\u200f\u2060"'\u2018-\u201e\[<(]*+"""
"""What may hide a name's start from us, and yet be trimmed by whoever reads the value next."""
_NAME = re.compile(rf"{_NOISE}(?:urn|glue):", re.IGNORECASE)
_JOINT = re.compile(rf"([,;] {{,9}}+)(?={_NOISE}(?:urn:|glue:|https?://))", re.IGNORECASE)
_MAX_DEPTH = 32
_TOO_DEEP = "urn: (nested too deeply to be checked)"
"""Stands for whatever lies deeper. It is invalid, and so is dropped."""


def is_name(text: str) -> bool:
    """Whether a text is meant as a name. An entitlement may also be a URL or a bare word."""
    return _NAME.match(text) is not None or bool(encoded_names(text))


def encoded_names(text: str) -> list[str]:
    """The names that `/authorize` would find in a text, were it sent as a header in JSON."""
    try:
        return [each for each in split_values(text, "json") if each != text and _NAME.match(each)]
    except ValueError:
        return []


def split_joined(text: str, most: int) -> list[str]:
    """A string's parts, with the separator before each next one: `[part, ",", part, …]`."""
    return _JOINT.split(text, most) if "," in text or ";" in text else [text]


def strings_in(value: Any, depth: int = 0) -> Iterator[str]:
    """Every string in a JSON value, and the keys that are names."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        if depth == _MAX_DEPTH:
            yield _TOO_DEEP
            return
        if isinstance(value, dict):
            yield from filter(is_name, value)
        for member in value.values() if isinstance(value, dict) else value:
            yield from strings_in(member, depth + 1)


def filtered(value: Any, keep: Callable[[str], str | None], depth: int = 0) -> list[Any]:
    """Apply `keep` to the strings in a value. Gives a list of the result, or of nothing."""
    if isinstance(value, list | dict) and depth == _MAX_DEPTH:
        value = _TOO_DEEP
    if isinstance(value, str):
        return [] if (kept := keep(value)) is None else [kept]
    if isinstance(value, list):
        return [[item for member in value for item in filtered(member, keep, depth + 1)]]
    if isinstance(value, dict):
        keys = [keep(key) if is_name(key) else key for key in value]
        members = [filtered(member, keep, depth + 1) for member in value.values()]
        pairs = zip(keys, members, strict=True)
        return [{key: member[0] for key, member in pairs if key is not None and member}]
    return [value]
