"""Strings that look like several values, joined by `,` or `;`.

Such a string is kept or dropped whole, because cutting it could make a value that the user never
had: a member of the group `admins,urn` would become one of `admins`.
"""

import re

from resolver import namespaces
from resolver.idp.attributes import ENTITLEMENT
from resolver.idp.values import END_OF_NAME, NOISE, is_name, without_leading_noise
from resolver.name import InvalidNameError

_JOINT = re.compile(
    rf"[,;] {{,9}}+(?={NOISE}(?:(?:urn|glue)(?::|%3A)|https?://))",
    re.IGNORECASE,
)


def looks_joined(text: str) -> bool:
    """Whether a separator in the string comes before a name or a URL."""
    return _JOINT.search(text) is not None


def split_parts(text: str, most: int) -> list[str]:
    """Split a string wherever a separator comes before a name or a URL.

    The result has more than `most` parts if the string has, but then it may not have them all.
    """
    if "," not in text and ";" not in text:
        return [text]
    return _JOINT.split(text, maxsplit=max(most, 1))


def is_checked(text: str, kind: str) -> bool:
    """Whether a value is judged. An entitlement may be a URL or a bare word; a SCHAC value not."""
    return kind != ENTITLEMENT or is_name(text)


def names_to_judge(text: str, parts: list[str], kind: str) -> list[str]:
    """Return the texts that decide on a joined string. It is dropped if any one of them is.

    They are its well-formed parts, and the well-formed start of each malformed part. If it has a
    malformed part, it may well be a single value, and so the whole string is among them too.
    """
    names = []
    has_malformed_part = False
    for part in parts:
        if not is_checked(part, kind):
            continue
        if _is_well_formed(part):
            names.append(part)
            continue
        has_malformed_part = True
        start = END_OF_NAME.split(without_leading_noise(part), maxsplit=1)[0]
        if _is_well_formed(start):
            names.append(start)
    if has_malformed_part and is_checked(text, kind):
        names.append(text)
    return names


def _is_well_formed(text: str) -> bool:
    try:
        namespaces.canonical(text)
    except InvalidNameError:
        return False
    return True
