"""Well-formed names that a malformed or misdirected input may have been meant as."""

import re
import unicodedata
from contextlib import suppress
from urllib.parse import unquote

from resolver import namespaces
from resolver.name import MAX_LENGTH, InvalidNameError
from resolver.namespaces.base import BROKEN_ESCAPE, escape
from resolver.namespaces.tree import CHARACTERS
from resolver.text.spellings import Spellings

_NIDS = Spellings(namespaces.HANDLERS)
_WRAPPING = "\"'`<>\u2018\u2019\u201c\u201d"
_NEEDS_ESCAPE = re.compile(rf"[^{CHARACTERS}:%]+|{BROKEN_ESCAPE}")


def tidy(text: str) -> str:
    """Undo what copying and pasting does to a name. The result may still be malformed."""
    if not text.isascii():
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    text = text.strip()
    if text[:1] in _WRAPPING:
        text = text.strip(_WRAPPING)
    if text[:6].lower() == "urn%3a":
        text = unquote(text)
    text = ":".join(token.strip() for token in text.split(":")).rstrip(":")
    if text.partition(":")[0].lower() in namespaces.HANDLERS:
        text = "urn:" + text
    for handler in namespaces.HANDLERS.values():
        text = handler.repair(text)
    return text


def repairs(text: str) -> list[str]:
    """The canonical name that the first successful repair gives, if any does."""
    if len(text) > MAX_LENGTH:
        return []
    tidied = tidy(text)
    escaped = _NEEDS_ESCAPE.sub(escape, tidied)
    for attempt in (tidied, escaped, "".join(tidied.split())):
        with suppress(InvalidNameError):
            return [namespaces.canonical(attempt)]
    return []


def in_served_namespace(text: str) -> list[str]:
    """The name under each served namespace that its own is a misspelling of."""
    tokens = text.split(":", 2)
    if len(tokens) < 3:
        return []
    nids = served_namespaces_near(tokens[1])
    return [name for nid in nids for name in repairs(f"urn:{nid}:{tokens[2]}")]


def served_namespaces_near(nid: str) -> list[str]:
    """The served namespaces that `nid` may be a slip for."""
    return list(_NIDS.near(nid))


def leading_prefix(text: str) -> tuple[str, str]:
    """The key of the longest well-formed run of tokens that a text starts with, and the rest."""
    start = text
    while start:
        try:
            return namespaces.prefix(start), text[len(start.removesuffix(":")) :]
        except InvalidNameError as fault:
            start = start[: min(fault.position, len(start) - 1)].rpartition(":")[0]
    return "", text
