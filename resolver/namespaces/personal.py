"""Which inputs name a person, as far as the text alone can tell."""

import re

from resolver.namespaces import iso6523

_MARK = "personalunique"
_DEFINITION = re.compile(rf"\s*urn:[a-z0-9.:-]+:attribute-def:[a-z]*{_MARK}[a-z]*\s*")


def is_personal(text: str) -> bool:
    """Works on any text, because a mistyped national ID is still a national ID."""
    lower = text.lower()
    if _MARK in lower:
        defines = ":attribute-def:" in lower and lower.count(_MARK) == 1 and len(lower) < 200
        return not (defines and _DEFINITION.fullmatch(lower))
    return "iso6523" in lower and iso6523.PERSONAL.search(lower) is not None
