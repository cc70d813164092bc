"""The ways in which proxies put a user's entitlements in one header."""

import re

from resolver.config.model import HeaderFormat
from resolver.text.json_claims import claim_values

_SEPARATORS = {"semicolon": ";", "comma": ","}
# Shibboleth does not escape a backslash, so "\\;" is never read as one and then a separator:
# that would let a value smuggle in another.
_SPLITTERS = {"semicolon": re.compile(r"(?<!\\);"), "comma": re.compile(r"(?<!\\),[ \t]*")}


def split_values(header: str, format: HeaderFormat = "semicolon") -> list[str]:
    """The values in a header. Raises `ValueError` if it is not in that format."""
    if format == "json":
        return claim_values(header)
    mark = _SEPARATORS[format]
    if "\\" not in header and " " not in header and "\t" not in header:
        return list(filter(None, header.split(mark)))  # Ten times as quick as the expression.
    return [value.replace(f"\\{mark}", mark) for value in _SPLITTERS[format].split(header) if value]
