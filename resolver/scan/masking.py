"""Hides the personal part of a name, for a report that may be passed around."""

import re

from resolver.record import Record

_MASK = "***"
_PERSONAL_ATTRIBUTE = re.compile(r"personal_?unique|25178\.1\.2\.1[45]\b", re.IGNORECASE)
_WORD = re.compile(r"\s*[A-Za-z][A-Za-z.-]*\s*")


def masked(text: str, record: Record, attribute: str) -> str:
    """`text` is the record's input or one of its suggestions. Its last token never shows.

    A value of a personal attribute is masked too, however wrongly it is spelt.
    """
    if not record.personal and not (
        text not in attribute and _PERSONAL_ATTRIBUTE.search(attribute)
    ):
        return text
    tokens = text.split(":")
    # Show the authority, or the attribute with its country and kind of code.
    shown = max(3, len(record.chain[-1].prefix.split(":")) if record.chain else 0)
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
