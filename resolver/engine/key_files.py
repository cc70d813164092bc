"""Reads the keys that the operator names."""

import json
from pathlib import Path
from typing import Any

from resolver.config import ConfigError
from resolver.registry import keys
from resolver.text.encoding import decode


def read_pins(file: Path) -> tuple[str, ...]:
    """A JWK, a JWK set or a list of JWKs. Raises `ConfigError`."""
    content = _read(file)
    try:
        return keys.pins(content.get("keys", [content]) if isinstance(content, dict) else content)
    except ValueError as fault:
        raise ConfigError(f"{file}: {fault}") from None


def read_private_key(file: Path) -> dict[str, Any]:
    """Read a private JWK. Raises `ConfigError`."""
    content: dict[str, Any] = _read(file)
    try:
        if not keys.load(content)[0].is_private:
            raise ValueError("The key is public, and signing needs its private part.")
    except ValueError as fault:
        raise ConfigError(f"{file}: {fault}") from None
    return content


def _read(file: Path) -> Any:
    try:
        return json.loads(decode(file.read_bytes()))
    except OSError as error:
        raise ConfigError(f"cannot read {file}: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise ConfigError(f"{file}: expected a JWK, as `registry keygen` makes it") from None
