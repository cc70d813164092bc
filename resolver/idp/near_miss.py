"""Finds a value that was probably meant to meet a required name, and does not."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from rapidfuzz.distance import OSA
from rapidfuzz.process import extract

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
_MOST_COMPARED = 10
_MOST_EDITS = 2
_JOINT = re.compile(r"[;|\s]+|,(?=\s*\w+:)")
_MAY_BE_JOINED = re.compile(r"""[;|\s,"]|\A[^:]*\Z""")
_SUFFIX = re.compile(r"#|\+ttl=")


class NearMiss(NamedTuple):
    """A value, and how it differs from the required name."""

    value: str
    difference: Slip


class NearMisses:
    """One user's values, prepared once for all the names that they do not meet."""

    def __init__(self, values: Sequence[str]) -> None:
        self.values = values[:_MOST_VALUES]
        self._starts: dict[int | None, list[str]] = {}

    def of(self, requirement: Requirement) -> NearMiss | None:
        """Return a value that has the name inside it, or else the one that is most like it."""
        if joined := self._value_that_has(requirement):
            return NearMiss(joined, "separator")
        required = requirement.start or requirement.text
        tokens = required.count(":") + 1 if _only_its_start_counts(requirement) else None
        closest = extract(
            _folded(required),
            self._folded_starts(tokens),
            scorer=OSA.distance,
            score_cutoff=_MOST_EDITS,
            limit=_MOST_COMPARED,
        )
        for _, _, index in closest:
            found = _start(self._tidied[index], tokens)
            if found == required and requirement.placeholders:
                continue  # Only a placeholder is not matched, and that is no slip.
            if difference := _difference(found, required):
                return NearMiss(self.values[index], difference)
        return None

    def _value_that_has(self, requirement: Requirement) -> str | None:
        """Return a value that would meet the name, were it split in another way."""
        if requirement.is_met_by_its_text:
            return self._parts.get(requirement.text)
        candidates = requirement.candidates(self._parts)[:_MOST_COMPARED]
        part = next(filter(requirement.is_fitted_by, candidates), None)
        return part and self._parts[part]

    @cached_property
    def _parts(self) -> dict[str, str]:
        """The value that each part is in, for the values that have several parts."""
        found: dict[str, str] = {}
        for value in filter(_MAY_BE_JOINED.search, self.values):
            parts = hidden_strings(value) or _split(value.strip())
            if parts != [value.strip()]:
                found.update(dict.fromkeys(parts, value))
        return found

    @cached_property
    def _tidied(self) -> list[str]:
        tidied = (repairs.tidy(value[:MAX_LENGTH]) for value in self.values)
        return [_SUFFIX.split(text)[0] if text.startswith("urn:") else text for text in tidied]

    def _folded_starts(self, tokens: int | None) -> list[str]:
        if tokens not in self._starts:
            self._starts[tokens] = [_folded(_start(text, tokens)) for text in self._tidied]
        return self._starts[tokens]


def _split(value: str) -> list[str]:
    """Split at every usual separator. The commas in a list of actions are none."""
    parts: list[str] = []
    for piece in _JOINT.split(value):
        parts += [piece] if ":act:" in piece else piece.split(",")
    return list(filter(None, parts))


def _start(text: str, tokens: int | None) -> str:
    return ":".join(text.split(":")[:tokens])


def _folded(text: str) -> str:
    return unescaped(text).lower()


def _difference(found: str, required: str) -> Slip | None:
    if unescaped(found) == unescaped(required):
        return "typo"
    if _folded(found) == _folded(required):
        return "case"
    return "typo" if any(lookalikes(found, Spellings([required]))) else None


def _only_its_start_counts(requirement: Requirement) -> bool:
    """Whether more tokens may follow, as a pattern's placeholders or a group's roles do."""
    entitlement = requirement.name.entitlement if requirement.name else None
    is_group = isinstance(entitlement, aarc.Membership) and entitlement.role is None
    return is_group or bool(requirement.placeholders)
