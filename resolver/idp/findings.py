"""Says what meets each name of a rule, or why nothing does. The log and `explain` show this."""

from collections.abc import Container, Sequence
from typing import Literal

from msgspec import Struct

from resolver.engine.engine import Engine
from resolver.engine.privacy import mask
from resolver.idp.authorize import Decision
from resolver.idp.near_miss import NearMisses
from resolver.idp.requirements import Requirement
from resolver.idp.rules import AccessRule
from resolver.idp.weighing import Met, Outcome
from resolver.text.display import excerpt

FindingResult = Literal["met", "absent", "dropped", "in-doubt", "near-miss"]

_LONGEST_SHOWN = 300
_RESULTS: dict[Met, FindingResult] = {Met.YES: "met", Met.IN_DOUBT: "in-doubt", Met.NO: "dropped"}


class Finding(Struct, frozen=True, kw_only=True):
    """How a user's values do for one required name. What may be personal is masked."""

    name: str | None
    """The required name. None if the caller may not learn it."""
    result: FindingResult
    reason: str | None = None
    value: str | None = None
    """The value that meets the name, or that comes closest."""


def unmet(
    engine: Engine, rule: AccessRule, values: Sequence[str], decision: Decision, *, most: int
) -> list[Finding]:
    """Return a finding for each name that stands between the user and access."""
    outcomes = decision.outcomes
    names = [each for each in rule.all_of if outcomes[each].met is not Met.YES]
    if not any(outcomes[each].met is Met.YES for each in rule.any_of):
        names += rule.any_of
    names.sort(key=lambda each: outcomes[each].met is Met.NO_VALUE_FITS)
    misses = NearMisses(values)
    return [finding(engine, each, outcomes[each], misses) for each in names[:most]]


def finding(
    engine: Engine,
    requirement: Requirement,
    outcome: Outcome,
    misses: NearMisses,
    personal: Container[str] = (),
) -> Finding:
    """Describe the outcome for one required name. This asks no source.

    `personal` are values that are personal because of the attribute that they came from.
    """
    name = mask(engine, requirement.text)
    is_personal = name != requirement.text
    name = excerpt(name, _LONGEST_SHOWN)
    if outcome.met is not Met.NO_VALUE_FITS:
        shown = mask(
            engine, outcome.value, outcome.record, personal=is_personal or outcome.value in personal
        )
        value = excerpt(shown, _LONGEST_SHOWN)
        return Finding(name=name, result=_RESULTS[outcome.met], reason=outcome.reason, value=value)

    miss = misses.of(requirement)
    if miss is None:
        return Finding(name=name, result="absent", reason=None if misses.values else "no-values")
    if miss.difference == "separator":  # That value may be all that is known about the user.
        return Finding(name=name, result="near-miss", reason=miss.difference)
    shown = mask(engine, miss.value, personal=is_personal or miss.value in personal)
    value = excerpt(shown, _LONGEST_SHOWN)
    return Finding(name=name, result="near-miss", reason=miss.difference, value=value)
