"""SCHAC's values lay under `urn:mace:terena.org:schac:` before 2013, and are still sent so."""

from resolver.name import covers

PREFIX = "urn:mace:terena.org:schac"
EXTRA_TOKENS = 2
"""How many more tokens the old spelling has than the new."""
REMARK = "This prefix became urn:schac: on 1 January 2013."


def schac_part(urn: str) -> str | None:
    """What follows the old prefix in a canonical name, if it has that prefix."""
    return urn[len(PREFIX) + 1 :] if urn.startswith(PREFIX + ":") else None


def modern(urn: str) -> str:
    """A name or prefix in its new spelling."""
    return "urn:schac" + urn.removeprefix(PREFIX) if covers(PREFIX, urn) else urn
