"""Which inputs name a person, as far as the text alone can tell."""

import re

from rapidfuzz.distance import OSA

from resolver.name import MAX_LENGTH
from resolver.namespaces import iso6523

_MARK = "personalunique"
_SLIPS = ((_MARK, 2), (f"{_MARK}id", 3), (f"{_MARK}code", 3))
"""Each attribute's name, and how many edits may part a token from it."""
_DEFINITION = re.compile(r"\s*(urn:[a-z0-9.:-]{,150}:attribute-def):[a-z_-]{,50}\s*")
_SECOND_NAME = re.compile(r"[,;][^\w,;]*+(?:urn(?::|%3A)[\w.-]++|glue)(?::|%3A)", re.IGNORECASE)
_NOT_LETTERS = re.compile(r"[^a-z]|\Aschac")


def is_personal(text: str) -> bool:
    """Works on any text, because a mistyped national ID is still a national ID."""
    lower = text.lower()
    if "pers" in lower or "onal" in lower or "uniq" in lower:  # One of them survives a slip.
        # An attribute's own name is no value of it.
        definition = _DEFINITION.fullmatch(lower) if ":attribute-def:" in lower else None
        if _names_attribute(definition[1] if definition else lower):
            return True
    return "iso6523" in lower and iso6523.PERSONAL.search(lower) is not None


def holds_second_name(text: str) -> bool:
    """Whether another name is joined to this one. No registry's marks are asked about that."""
    return _SECOND_NAME.search(text) is not None


def _names_attribute(lower: str) -> bool:
    if _MARK in lower:
        return True
    tokens = (token for token in lower[:MAX_LENGTH].split(":") if 12 <= len(token) <= 30)
    words = (_NOT_LETTERS.sub("", token) for token in tokens if not token.startswith("edu"))
    return any(OSA.distance(word, name) <= edits for word in words for name, edits in _SLIPS)
