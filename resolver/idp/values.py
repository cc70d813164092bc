"""Finds the strings in an attribute's value, and tells which of them are meant as names."""

import re
from collections.abc import Callable, Container
from typing import Any
from urllib.parse import unquote

from resolver.text.json_claims import hidden_strings

NOISE = r"""[\s\0-\x1f\ufeff\u200b-\u200f\u2060"'\u2018-\u201e\[<(]*+"""
"""What may hide a name's start from us, and yet be trimmed by whoever reads the value next."""
TOO_DEEP = "urn: (nested too deeply to be checked)"
"""Stands for whatever lies deeper than we look. It is always dropped."""

END_OF_NAME = re.compile(r"""[;,"'`<>\[\]{}|\\\u2018-\u201e\s\0-\x1f\ufeff\u200b-\u200f\u2060]""")
"""Where whoever reads a malformed value next may take its name to end."""

_NAME = re.compile(rf"{NOISE}(?:urn|glue):", re.IGNORECASE)
_LEADING_NOISE = re.compile(NOISE)
_CONTAINERS = (list, dict)
_MAX_DEPTH = 32
_MOST_DECODINGS = 3

Change = Callable[[str], str | None]


def is_name(text: str) -> bool:
    """Whether a text is meant as a name. An entitlement may also be a URL or a bare word."""
    return _NAME.match(text) is not None or bool(encoded_names(text))


def without_leading_noise(text: str) -> str:
    """Return the text without the blanks, quotes and brackets at its start."""
    return _LEADING_NOISE.sub("", text, count=1)


def encoded_names(text: str) -> list[str]:
    """Return the names that a text holds in JSON, in base64, or percent-encoded as a whole."""
    readings = [*hidden_strings(text), _percent_decoded(text)]
    return [each for each in readings if each != text and _NAME.match(each)]


def strings_in(value: Any, depth: int = 0) -> list[str]:
    """Return every string in a JSON value, and the keys that are names."""
    if isinstance(value, str):
        return [value]
    if not isinstance(value, _CONTAINERS):
        return []
    if depth == _MAX_DEPTH:
        return [TOO_DEEP]
    strings = list(filter(is_name, value)) if isinstance(value, dict) else []
    for member in value.values() if isinstance(value, dict) else value:
        if type(member) is str:
            strings.append(member)
        else:
            strings += strings_in(member, depth + 1)
    return strings


def filtered(value: Any, changing: Container[str], change: Change) -> Any:
    """Return a JSON value in which `change` has replaced the strings that are in `changing`.

    A string for which it gives None is left out. OIDC sends a lone value without a list; if that is
    left out, an empty list is returned.
    """
    kept = _filtered_members([value], changing, change, depth=0)
    return kept[0] if kept else []


def _filtered_members(
    members: list[Any], changing: Container[str], change: Change, depth: int
) -> list[Any]:
    kept: list[Any] = []
    for member in members:
        if type(member) is str:
            if member not in changing:
                kept.append(member)
            elif (text := change(member)) is not None:
                kept.append(text)
        elif not isinstance(member, _CONTAINERS):
            kept.append(member)
        elif depth == _MAX_DEPTH:
            change(TOO_DEEP)
        elif isinstance(member, list):
            kept.append(_filtered_members(member, changing, change, depth + 1))
        else:
            kept.append(_filtered_object(member, changing, change, depth + 1))
    return kept


def _filtered_object(
    members: dict[str, Any], changing: Container[str], change: Change, depth: int
) -> dict[str, Any]:
    kept = {}
    for key, member in members.items():
        kept_key = change(key) if key in changing and is_name(key) else key
        kept_member = _filtered_members([member], changing, change, depth)
        if kept_key is not None and kept_member:
            kept[kept_key] = kept_member[0]
    return kept


def _percent_decoded(text: str) -> str:
    for _ in range(_MOST_DECODINGS):
        if "%" not in text or _NAME.match(text):
            break
        text = unquote(text)
    return text
