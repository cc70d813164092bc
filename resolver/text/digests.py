"""Short names for settings that may hold secrets."""

from hashlib import sha256


def digest(*values: object) -> str:
    """Return a text that is the same for the same values, and shows nothing of them."""
    return sha256(repr(values).encode(errors="replace")).hexdigest()[:32]
