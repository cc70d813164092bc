"""Finds a value that was probably meant to meet a required name, and does not."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from resolver.idp.requirements import Requirement
from resolver.name import MAX_LENGTH
from resolver.namespaces import aarc, repairs
from resolver.namespaces.base import unescaped
from resolver.text.json_claims import hidden_strings
from resolver.text.spellings import Spellings
from resolver.text.typos import lookalikes

Slip = Literal["separator", "case", "typo"]

_MOST_VALUES = 1000
"""This runs for each denial that is logged, so its work is bounded."""
_JOINT = re.compile(r"[;|\s]+|,(?=\s*\w+:)")
_SUFFIX = re.compile(r"#|\+ttl=")


class NearMiss(NamedTuple):
    """A value, and how it differs from the required name."""

    value: str
    difference: Slip


def near_miss(requirement: Requirement, values: Sequence[str]) -> NearMiss | None:
    """Return the first value that has the name inside it, or else the first that is like it."""
    values = values[:_MOST_VALUES]
    for value in values:
        if _has_it_inside(value, requirement):
            return NearMiss(value, "separator")
    for value in values:
        if difference := _difference(value[:MAX_LENGTH], requirement):
            return NearMiss(value, difference)
    return None


def _has_it_inside(value: str, requirement: Requirement) -> bool:
    """Whether the value would meet the name, were it split in another way."""
    parts = hidden_strings(value) or _parts(value.strip())
    if parts == [value.strip()]:
        return False
    if requirement.is_met_by_its_text:
        return requirement.text in parts
    candidates = requirement.candidates(parts[:_MOST_VALUES])
    return any(map(requirement.is_fitted_by, candidates))


def _parts(value: str) -> list[str]:
    """Split at every usual separator. The commas in a list of actions are none."""
    parts: list[str] = []
    for piece in _JOINT.split(value):
        parts += [piece] if ":act:" in piece else piece.split(",")
    return list(filter(None, parts))


def _difference(value: str, requirement: Requirement) -> Slip | None:
    found = repairs.tidy(value)
    if not requirement.is_met_by_its_text:
        found = _SUFFIX.split(found, maxsplit=1)[0]
    required = requirement.start or requirement.text
    if _only_its_start_counts(requirement):
        found = ":".join(found.split(":")[: required.count(":") + 1])
    if found == required and requirement.placeholders:  # The difference is further on.
        return "typo" if requirement.is_fitted_by(repairs.tidy(value)) else None
    if unescaped(found) == unescaped(required):
        return "typo"
    if found.lower() == required.lower():
        return "case"
    return "typo" if any(lookalikes(found, Spellings([required]))) else None


def _only_its_start_counts(requirement: Requirement) -> bool:
    """Whether more tokens may follow, as a pattern's placeholders or a group's roles do."""
    entitlement = requirement.name.entitlement if requirement.name else None
    is_group = isinstance(entitlement, aarc.Membership) and entitlement.role is None
    return is_group or bool(requirement.placeholders)
