"""Words for why a required name is not met. `explain` and `report` share them."""

_CAUSES: dict[tuple[str, str | None], str] = {
    ("absent", None): "the user has no such value",
    ("absent", "no-values"): "there are no values at all",
    ("near-miss", "typo"): "a value looks like a typo of it",
    ("near-miss", "case"): "a value differs from it only in letter case",
    ("near-miss", "separator"): "it is joined to other values by the wrong separator",
    ("in-doubt", None): "the user has it, but a source that could withdraw it cannot be read",
    ("dropped", "required-name-retired"): "the rule's own name is retired",
    ("dropped", "required-name-unregistered"): "the rule's own name is not registered",
    ("dropped", "ttl-elapsed"): "the user has it, but its +ttl= has passed",
    ("dropped", "unvouched"): "the user has it, but no list has it and the rule asks for that",
    ("dropped", "foreign-issuer"): "the user has it, but this issuer may not assert it",
}


def short_cause(result: str, reason: str | None) -> str:
    """Return a finding's result and reason as a clause."""
    if (result, reason) in _CAUSES:
        return _CAUSES[result, reason]
    return f"the user has it, but it is {reason}" if result == "dropped" else result
