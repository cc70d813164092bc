"""`/authorize`: whether a user's values meet a rule. Doubt denies access."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from math import inf

from resolver import namespaces
from resolver.config import ConfigError
from resolver.config.model import RuleSettings
from resolver.idp.judgement import Judge, Judgement, Result
from resolver.idp.memo import Memo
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


_Question = tuple[str, str, bool]
"""A required name, a value, and whether only registered values count."""


class AccessRule:
    """A rule, with its names parsed."""

    def __init__(self, settings: RuleSettings) -> None:
        self.all_of = tuple(map(Requirement, settings.all))
        self.any_of = tuple(map(Requirement, settings.any))
        self.requirements = self.all_of + self.any_of
        self.registered_only = settings.registered

    def outcome(self, met: Mapping[Requirement, Met]) -> Met:
        """Combine the names' outcomes. A rule with no names is never met."""
        needed = [met[each] for each in self.all_of]
        if self.any_of:
            needed.append(max([met[each] for each in self.any_of]))
        return min(needed) if needed else Met.NO


class Authorizer:
    """Applies rules to the values that a proxy says a user has."""

    def __init__(self, judge: Judge) -> None:
        """Raises `ConfigError`, since a rule that can never be met would lock everyone out."""
        self._judge = judge
        self._memo = Memo[_Question, Met](judge.engine, judge.engine.config.cache.judgement_bytes)
        self.rules: dict[str, AccessRule] = {}
        for label, settings in judge.engine.config.rules.items():
            for index, text in enumerate(settings.all + settings.any):
                self._check_name(text, settings, place=f"authorize.{label}[{index}]")
            self.rules[label] = AccessRule(settings)

    async def authorize(self, rule: AccessRule, values: Sequence[str]) -> AccessReason:
        """Return `held` if the values meet all of the rule's `all`, and one of its `any`."""
        met, unknown = self._recall(rule, values)
        if unknown or self._judge.policy.rewrite:
            await self._work_out(rule, values, met, unknown)
        return _REASONS[rule.outcome(met)]

    def _recall(
        self, rule: AccessRule, values: Sequence[str]
    ) -> tuple[dict[Requirement, Met], list[tuple[Requirement, str]]]:
        """Return how each name is met as far as we remember, and the pairs that are still open."""
        memo = self._memo.current()
        met = {}
        unknown = []
        for requirement in rule.requirements:
            best = Met.NO
            if requirement.name is None:
                best = self._met_by_its_text(requirement.text, values, rule)
            for value in requirement.candidates(values):
                outcome = memo.get((requirement.stem, value, rule.registered_only))
                if outcome is None:
                    unknown.append((requirement, value))
                elif outcome > best:
                    best = outcome
            met[requirement] = best
        return met, unknown

    async def _work_out(
        self,
        rule: AccessRule,
        values: Sequence[str],
        met: dict[Requirement, Met],
        unknown: list[tuple[Requirement, str]],
    ) -> None:
        """Raise the outcomes in `met` by the open pairs and then, if need be, by successors."""
        context = self._judge.context(len(rule.requirements) + len(values))
        context.stale_wait = inf  # A stale copy will do only once the deadline has come.
        await self._try_pairs(unknown, rule, met, context)
        if self._judge.policy.rewrite and rule.outcome(met) is not Met.YES:
            # Any value may have a successor that fits, so only now are they all resolved.
            names = await self._successors(values, context)
            pairs = [(each, name) for each in rule.requirements for name in each.candidates(names)]
            await self._try_pairs(pairs, rule, met, context)

    async def _try_pairs(
        self,
        pairs: list[tuple[Requirement, str]],
        rule: AccessRule,
        met: dict[Requirement, Met],
        context: RequestContext,
    ) -> None:
        """Judge each value that fits its required name. No other can hold the request up."""
        engine = self._judge.engine
        today = engine.clock.today()
        generation = engine.sources.generation
        parsed = {value: ParsedValue.of(value) for value in {value for _, value in pairs}}
        fits = [(each, fit) for each, value in pairs if (fit := each.fit(parsed[value], today))]
        texts = {text for _, fit in fits for text in fit.texts}
        judgements = await self._judge.judge(list(texts), context)
        for requirement, fit in fits:
            outcome = self._weigh(fit, judgements, rule)
            met[requirement] = max(met[requirement], outcome)
            self._memo.add(
                (requirement.stem, fit.value, rule.registered_only),
                outcome,
                size=len(requirement.stem) + len(fit.value),
                generation=generation,
                until=min(judgements[text].until for text in fit.texts),
            )

    def _weigh(self, fit: Fit, judgements: Mapping[str, Judgement], rule: AccessRule) -> Met:
        """Decide whether a value that fits a required name also meets it."""
        value = judgements[fit.value]
        required = judgements[fit.required]
        if required.status == "retired":
            return Met.NO

        # These must count: the value, and also its spelling in the rule unless it has an entry.
        must_count = [value]
        # These must not be "no" or "doubt". A value's own entry says more than a registry's silence
        # about the required name. A pattern does not: one for roles outlives a deleted group.
        must_pass = [value]
        if not value.has_own_entry:
            must_count.append(judgements[fit.as_in_rule])
            must_pass += [judgements[fit.as_in_rule], required]

        worst = min(each.result for each in must_pass)
        counts = all(_counts(each, rule) for each in must_count)
        if worst is Result.NO:
            return Met.NO
        if worst is Result.DOUBT:
            return Met.YES if counts and self._judge.policy.allow_in_doubt else Met.IN_DOUBT
        return Met.YES if counts else Met.NO

    def _met_by_its_text(self, text: str, values: Sequence[str], rule: AccessRule) -> Met:
        """A URL, or a malformed name under `keep_prefixes`, has no record to judge it by."""
        if rule.registered_only or text not in values:
            return Met.NO
        is_allowed = _is_url(text) or self._judge.keep_prefixes.keeps_malformed(text)
        return Met.YES if is_allowed else Met.NO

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
