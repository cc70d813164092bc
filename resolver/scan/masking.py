"""Hides the personal part of a name, for a report that may be passed around."""

import re

_MASK = "***"
_WORD = re.compile(r"\s*[A-Za-z][A-Za-z.-]*\s*")


def mask(text: str, authority: str) -> str:
    """A personal name, or a suggestion for one. Its last token never shows."""
    tokens = text.split(":")
    # Show the authority, or the attribute with its country and kind of code.
    shown = max(3, authority.count(":") + 1)
    for index, token in enumerate(tokens):
        if "personalunique" in token.lower():
            shown = index + 3
            break
    kept = []
    for token in tokens[: min(shown, len(tokens) - 1)]:
        if not (_WORD.fullmatch(token) or token.lower() == "iso6523"):
            break
        kept.append(token)
    return ":".join([*kept, _MASK])
