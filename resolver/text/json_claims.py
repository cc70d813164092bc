"""A claim as Envoy writes it in a header: an array as JSON in base64, and a string as it is."""

import json
from base64 import b64decode

_JSON_STARTS = ("[", "{", '"')


def claim_values(text: str) -> list[str]:
    """Return the strings in JSON, in JSON in base64, or the one value. Raises `ValueError`."""
    decoded = text if text.startswith(_JSON_STARTS) else _from_base64(text)
    if not decoded.startswith(_JSON_STARTS):
        if " " in text:
            raise ValueError("it is neither JSON nor one value")
        return [text] if text else []
    try:
        value = json.loads(decoded)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    values = [value] if isinstance(value, str) else value
    if not (isinstance(values, list) and all(isinstance(each, str) for each in values)):
        raise ValueError("it is neither a string nor an array of strings")
    return values


def hidden_strings(text: str) -> list[str]:
    """Return the strings that a text would give, were it read as such a claim."""
    try:
        return [each for each in claim_values(text) if each != text]
    except ValueError:
        return []


def _from_base64(text: str) -> str:
    """In either alphabet, with or without padding; empty if it is not base64."""
    bare = text.rstrip("=").replace("-", "+").replace("_", "/")
    try:
        return b64decode(bare + "=" * (-len(bare) % 4), validate=True).decode().lstrip()
    except ValueError:
        return ""
