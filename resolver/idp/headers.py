"""The ways in which proxies put a user's entitlements in one header."""

import json
import re
from base64 import b64decode

from resolver.config.model import HeaderFormat

_SEPARATORS = {"semicolon": ";", "comma": ","}
# Shibboleth does not escape a backslash, so "\\;" is never read as one and then a separator:
# that would let a value smuggle in another.
_SPLITTERS = {"semicolon": re.compile(r"(?<!\\);"), "comma": re.compile(r"(?<!\\),[ \t]*")}
_JSON_STARTS = ("[", "{", '"')


def split_values(header: str, format: HeaderFormat = "semicolon") -> list[str]:
    """The values in a header. Raises `ValueError` if it is not in that format."""
    if format == "json":
        return _from_json(header)
    mark = _SEPARATORS[format]
    if "\\" not in header and " " not in header and "\t" not in header:
        return list(filter(None, header.split(mark)))  # Ten times as quick as the expression.
    return [value.replace(f"\\{mark}", mark) for value in _SPLITTERS[format].split(header) if value]


def _from_json(header: str) -> list[str]:
    """Envoy writes a claim that is an array as JSON in base64, and a string as it is."""
    text = header if header.startswith(_JSON_STARTS) else _from_base64(header)
    if not text.startswith(_JSON_STARTS):
        if " " in header:
            raise ValueError("it is neither JSON nor one value")
        return [header] if header else []
    try:
        value = json.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    values = [value] if isinstance(value, str) else value
    if not (isinstance(values, list) and all(isinstance(each, str) for each in values)):
        raise ValueError("it is neither a string nor an array of strings")
    return values


def _from_base64(header: str) -> str:
    """In either alphabet, with or without padding; empty if it is not base64."""
    bare = header.rstrip("=").replace("-", "+").replace("_", "/")
    try:
        return b64decode(bare + "=" * (-len(bare) % 4), validate=True).decode().lstrip()
    except ValueError:
        return ""
