"""What an item's `data` says about how its document's keeper knows of it."""

from typing import Any

from resolver.record import Evidence
from resolver.text.display import excerpt

_WEAKER: dict[str, Evidence] = {"secondary": "reported", "usage": "observed"}


def evidence_of(data: Any, document: Evidence) -> Evidence:
    """An item can lower the evidence that its document has, and never raise it."""
    label = data.get("evidence") if isinstance(data, dict) else None
    return _WEAKER.get(label, document) if isinstance(label, str) else document


def source_note(data: Any) -> str:
    """A sentence, after a space, that cites the item's source. Empty if it names none."""
    source = data.get("source") if isinstance(data, dict) else None
    return f" Source: {excerpt(source, 300)}" if isinstance(source, str) else ""
