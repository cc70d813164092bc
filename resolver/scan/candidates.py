"""What in a file is worth checking."""

import re
from collections.abc import Iterator
from functools import lru_cache

from resolver import namespaces
from resolver.namespaces.repairs import served_namespaces_near

Found = tuple[int, str, str]
"""A line, a text, and the attribute, column or key that it stands under, if any."""

LONGEST_VALUE = 1 << 16

_START = re.compile(r"[\s\ufeff\u200b\"'\u201c]*(urn[:;]\s*)?([\w.-]{2,40})\s*:", re.IGNORECASE)
_NEXT_NAME = re.compile(r"(?:\s*\n\s*|(?<!\\)[,;|]\s*|\s+)(?=urn:)", re.IGNORECASE)
_IN_TEXT = re.compile(r"(?<![\w:/=.-])(?:urn|glue):[^\s\"<>`|\u201d]+|(?<==)urn:[^\s\"<>`|]+", re.I)
_NEXT_FIELD = re.compile(r"[,;&][\w.-]+=")
_CLOSERS = {")": "(", "]": "[", "}": "{"}


class ScanError(Exception):
    """A file cannot be read, or not to its end."""


def is_candidate(text: str, extra_nids: frozenset[str]) -> bool:
    """Whether the text starts like a name in a served namespace, or nearly so."""
    start = _START.match(text)
    if start is None:
        return False
    nid = start[2].lower()
    if not start[1]:
        return nid in ("glue", "mace", "schac", "geant") and text.count(":") > 1 and " " not in text
    return nid in extra_nids or _is_served_or_near(nid)


def in_value(text: str) -> Iterator[str]:
    """A value that starts like a name is one, stray spaces and all. Any other is running text."""
    if ":" not in text:
        return
    if text.lstrip()[:4].lower() == "urn:" or is_candidate(text, frozenset()):
        yield text
    else:
        yield from in_text(text)


def in_cell(text: str) -> Iterator[str]:
    """An export puts all the values of an attribute in one cell."""
    for value in _NEXT_NAME.split(text) if text.count(":") > 3 else [text]:
        yield from in_value(value)


def in_text(text: str) -> Iterator[str]:
    """The names in running text."""
    for match in _IN_TEXT.finditer(text):
        # The name ends where the quote or the row around it goes on, or a new field starts.
        before = text[match.start() - 1 : match.start()]
        for word in _NEXT_NAME.split(match[0]):
            word = word.partition(before)[0] if before in ("'", ",", ";") else word
            yield _without_punctuation(_NEXT_FIELD.split(word, 1)[0])


def _without_punctuation(word: str) -> str:
    word = word.rstrip(".,;!?")
    for _ in range(4):
        opener = _CLOSERS.get(word[-1:])
        if opener is None or word.count(opener) >= word.count(word[-1]):
            break
        word = word[:-1].rstrip(".,;!?")
    return word


@lru_cache(maxsize=1024)
def _is_served_or_near(nid: str) -> bool:
    head = nid.partition(".")[0]  # As in the misprint "urn:schac.org:schac:".
    return head in namespaces.HANDLERS or bool(served_namespaces_near(nid))
