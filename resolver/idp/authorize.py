"""`/authorize`: whether a user's values meet a rule. Doubt denies access."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from math import inf
from typing import Self

from msgspec import Struct

from resolver import namespaces
from resolver.config import ConfigError
from resolver.config.model import RuleSettings
from resolver.idp.judgement import Judge, Judgement, Result
from resolver.idp.requirements import Fit, ParsedValue, Requirement
from resolver.idp.values import is_name
from resolver.name import InvalidNameError
from resolver.record import VALID
from resolver.telemetry.metrics import AccessReason
from resolver.text.urls import is_link
from resolver.walk.lookup import RequestContext


class Met(IntEnum):
    """Whether a required name is met. In this order, `min` is "all of" and `max` is "any of"."""

    NO = 0
    IN_DOUBT = 1
    YES = 2


_REASONS: dict[Met, AccessReason] = {
    Met.NO: "not-held",
    Met.IN_DOUBT: "in-doubt",
    Met.YES: "held",
}


class AccessRule(Struct, frozen=True, kw_only=True):
    """A rule, with its names parsed."""

    all_of: tuple[Requirement, ...] = ()
    any_of: tuple[Requirement, ...] = ()
    registered_only: bool = False

    @classmethod
    def of(cls, settings: RuleSettings) -> Self:
        """Parse a rule's names."""
        return cls(
            all_of=tuple(map(Requirement, settings.all)),
            any_of=tuple(map(Requirement, settings.any)),
            registered_only=settings.registered,
        )

    @property
    def requirements(self) -> tuple[Requirement, ...]:
        """All its names."""
        return self.all_of + self.any_of


class Authorizer:
    """Applies rules to the values that a proxy says a user has."""

    def __init__(self, judge: Judge) -> None:
        """Raises `ConfigError`, since a rule that can never be met would lock everyone out."""
        self._judge = judge
        self.rules: dict[str, AccessRule] = {}
        for label, settings in judge.engine.config.rules.items():
            for index, text in enumerate(settings.all + settings.any):
                self._check_name(text, settings, place=f"authorize.{label}[{index}]")
            self.rules[label] = AccessRule.of(settings)

    async def authorize(self, rule: AccessRule, values: Sequence[str]) -> AccessReason:
        """Return `held` if the values meet all of the rule's `all`, and one of its `any`."""
        context = self._judge.context(len(rule.requirements) + len(values))
        context.stale_wait = inf  # A stale copy will do only once the deadline has come.
        met = await self._apply(rule, values, context)
        if met is not Met.YES and self._judge.policy.rewrite:
            # Any value may have a successor that fits, so only now are they all resolved.
            successors = await self._successors(values, context)
            met = await self._apply(rule, [*values, *successors], context)
        return _REASONS[met]

    async def _apply(self, rule: AccessRule, values: Sequence[str], context: RequestContext) -> Met:
        """Find the values that fit each name, have them judged, and combine the outcomes.

        Only values that fit are resolved, so no other source can hold the request up.
        """
        today = self._judge.engine.clock.today()
        fits = {each: list(each.fits_among(values, today)) for each in rule.requirements}
        texts: set[str] = set()
        for found in fits.values():
            for fit in found:
                texts.update((fit.value, fit.required, fit.as_in_rule))
        judgements = await self._judge.judge(list(texts), context)

        met = dict.fromkeys(fits, Met.NO)
        for requirement, found in fits.items():
            if self._is_met_by_its_text(requirement, values, rule):
                met[requirement] = Met.YES
            for fit in found:
                met[requirement] = max(met[requirement], self._weigh(fit, judgements, rule))

        needed = [met[each] for each in rule.all_of]
        if rule.any_of:
            needed.append(max(met[each] for each in rule.any_of))
        return min(needed, default=Met.NO)

    def _weigh(self, fit: Fit, judgements: Mapping[str, Judgement], rule: AccessRule) -> Met:
        """Decide whether a value that fits a required name also meets it."""
        value = judgements[fit.value]
        required = judgements[fit.required]
        if required.status == "retired":
            return Met.NO

        # A value's own entry says more than a registry's silence about the required name. A
        # pattern does not, because a pattern for roles outlives a group that was deleted.
        spellings = [value]
        worst = value.result
        if not value.has_own_entry:
            spellings.append(judgements[fit.as_in_rule])
            worst = min(worst, required.result, judgements[fit.as_in_rule].result)
        if worst is Result.NO:
            return Met.NO

        counts = all(_counts(spelling, rule) for spelling in spellings)
        if worst is Result.DOUBT and not (counts and self._judge.policy.allow_in_doubt):
            return Met.IN_DOUBT
        return Met.YES if counts else Met.NO

    def _is_met_by_its_text(
        self, requirement: Requirement, values: Sequence[str], rule: AccessRule
    ) -> bool:
        """A URL, or a malformed name under `keep_prefixes`, has no record to judge it by."""
        text = requirement.text
        if requirement.name is not None or rule.registered_only or text not in values:
            return False
        return _is_url(text) or self._judge.keep_prefixes.keeps_malformed(text)

    async def _successors(self, values: Sequence[str], context: RequestContext) -> list[str]:
        """Return what `policy.rewrite` makes of the values whose `+ttl=` has not elapsed."""
        today = self._judge.engine.clock.today()
        parsed = filter(None, map(ParsedValue.of, filter(is_name, values)))
        names = [value.text for value in parsed if today < value.elapses]
        judgements = await self._judge.judge(names, context)
        return [each.successor for each in judgements.values() if each.successor]

    def _check_name(self, text: str, settings: RuleSettings, place: str) -> None:
        try:
            namespaces.parse(text)
        except InvalidNameError as fault:
            if not (_is_url(text) or self._judge.keep_prefixes.covers(text)):
                raise ConfigError(f"{place}: expected a URN or an HTTP(S) URL. {fault}") from None
            if settings.registered:
                raise ConfigError(f"{place}: with registered = true, only a URN counts") from None


def _counts(judgement: Judgement, rule: AccessRule) -> bool:
    """Whether the policy keeps a value, and it is as well vouched for as the rule asks."""
    is_vouched_for = VALID[judgement.status] is True
    return judgement.drop_reason is None and (is_vouched_for or not rule.registered_only)


def _is_url(text: str) -> bool:
    return text[:4].lower() == "http" and is_link(text)
