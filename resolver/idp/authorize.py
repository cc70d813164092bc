"""`/authorize`: whether a user's values meet a rule. Doubt denies access."""

from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from math import inf

from msgspec import Struct

from resolver import namespaces
from resolver.config import ConfigError
from resolver.config.model import RuleSettings
from resolver.idp.judgement import Judge, Judgement, Result
from resolver.idp.memo import Memo
from resolver.idp.requirements import Fit, ParsedValue, Requirement
from resolver.idp.values import is_name
from resolver.name import InvalidNameError
from resolver.record import VALID, Record
from resolver.telemetry.metrics import AccessReason
from resolver.text.urls import is_link
from resolver.walk.lookup import RequestContext

_RECORD_BYTES = 1000


class Met(IntEnum):
    """Whether a required name is met. In this order, `min` is "all of" and `max` is "any of"."""

    NO_VALUE_FITS = 0
    NO = 1
    IN_DOUBT = 2
    YES = 3


_REASONS: dict[Met, AccessReason] = {
    Met.NO_VALUE_FITS: "not-held",
    Met.NO: "not-held",
    Met.IN_DOUBT: "in-doubt",
    Met.YES: "held",
}


class Outcome(Struct, frozen=True, gc=False):
    """How one value does for one required name."""

    met: Met
    value: str = ""
    reason: str | None = None
    """Why a value that fits does not count."""
    record: Record | None = None
    """The value's record. It is kept only where the value must be masked or explained."""


class Decision(Struct, frozen=True, gc=False):
    """What `/authorize` answers, with the best outcome for each name in the rule."""

    reason: AccessReason
    outcomes: Mapping[Requirement, Outcome]


_NO_VALUE = Outcome(Met.NO_VALUE_FITS)

_Question = tuple[str, str, bool]
"""A required name, a value, and whether only registered values count."""


class AccessRule:
    """A rule, with its names parsed."""

    def __init__(self, settings: RuleSettings) -> None:
        self.all_of = tuple(map(Requirement, settings.all))
        self.any_of = tuple(map(Requirement, settings.any))
        self.requirements = self.all_of + self.any_of
        self.registered_only = settings.registered

    def met(self, outcomes: Mapping[Requirement, Outcome]) -> Met:
        """Combine the names' outcomes. A rule with no names is never met."""
        needed = [outcomes[each].met for each in self.all_of]
        if self.any_of:
            needed.append(max([outcomes[each].met for each in self.any_of]))
        return min(needed) if needed else Met.NO


class Authorizer:
    """Applies rules to the values that a proxy says a user has."""

    def __init__(self, judge: Judge) -> None:
        """Raises `ConfigError`, since a rule that can never be met would lock everyone out."""
        self._judge = judge
        room = judge.engine.config.cache.judgement_bytes
        self._memo = Memo[_Question, Outcome](judge.engine, room)
        self.rules: dict[str, AccessRule] = {}
        for label, settings in judge.engine.config.rules.items():
            for index, text in enumerate(settings.names):
                self._check_name(text, settings, place=f"authorize.{label}[{index}]")
            self.rules[label] = AccessRule(settings)

    async def authorize(self, rule: AccessRule, values: Sequence[str]) -> AccessReason:
        """Return `held` if the values meet all of the rule's `all`, and one of its `any`."""
        return (await self.decide(rule, values)).reason

    async def decide(
        self, rule: AccessRule, values: Sequence[str], personal: Collection[str] = ()
    ) -> Decision:
        """Apply a rule, and also return how each of its names was met.

        `personal` are values that are personal because of the attribute that they came from.
        """
        outcomes, unknown = self._recall(rule, values)
        if unknown or self._judge.policy.rewrite:
            context = self._judge.context(len(rule.requirements) + len(values))
            context.stale_wait = inf  # A stale copy will do only once the deadline has come.
            context.personal = personal
            await self._work_out(rule, values, outcomes, unknown, context)
        return Decision(_REASONS[rule.met(outcomes)], outcomes)

    def _recall(
        self, rule: AccessRule, values: Sequence[str]
    ) -> tuple[dict[Requirement, Outcome], list[tuple[Requirement, str]]]:
        """Return how each name is met as far as we remember, and the pairs that are still open."""
        memo = self._memo.current()
        outcomes = {}
        unknown = []
        for requirement in rule.requirements:
            best = _NO_VALUE
            if requirement.name is None:
                best = self._met_by_its_text(requirement.text, values, rule)
            for value in requirement.candidates(values):
                outcome = memo.get((requirement.stem, value, rule.registered_only))
                if outcome is None:
                    unknown.append((requirement, value))
                elif outcome.met > best.met:
                    best = outcome
            outcomes[requirement] = best
        return outcomes, unknown

    async def _work_out(
        self,
        rule: AccessRule,
        values: Sequence[str],
        outcomes: dict[Requirement, Outcome],
        unknown: list[tuple[Requirement, str]],
        context: RequestContext,
    ) -> None:
        """Improve the outcomes by the open pairs and then, if need be, by successors."""
        await self._try_pairs(unknown, rule, outcomes, context)
        if self._judge.policy.rewrite and rule.met(outcomes) is not Met.YES:
            # Any value may have a successor that fits, so only now are they all resolved.
            names = await self._successors(values, context)
            pairs = [(each, name) for each in rule.requirements for name in each.candidates(names)]
            await self._try_pairs(pairs, rule, outcomes, context)

    async def _try_pairs(
        self,
        pairs: list[tuple[Requirement, str]],
        rule: AccessRule,
        outcomes: dict[Requirement, Outcome],
        context: RequestContext,
    ) -> None:
        """Judge each value that fits its required name. No other can hold the request up."""
        engine = self._judge.engine
        today = engine.clock.today()
        generation = engine.sources.generation
        parsed = {value: ParsedValue.of(value) for value in {value for _, value in pairs}}
        fits = [(each, fit) for each, value in pairs if (fit := each.fit(parsed[value]))]
        texts = {text for _, fit in fits if today < fit.elapses for text in fit.texts}
        judgements = await self._judge.judge(list(texts), context)
        for requirement, fit in fits:
            if today >= fit.elapses:
                outcome = Outcome(Met.NO, fit.value, "ttl-elapsed")
            else:
                outcome = self._weigh(fit, judgements, rule)
                self._memo.add(
                    (requirement.stem, fit.value, rule.registered_only),
                    outcome,
                    size=len(requirement.stem) + _size(outcome),
                    generation=generation,
                    until=min(judgements[text].until for text in fit.texts),
                )
            if outcome.met > outcomes[requirement].met:
                outcomes[requirement] = outcome

    def _weigh(self, fit: Fit, judgements: Mapping[str, Judgement], rule: AccessRule) -> Outcome:
        """Decide whether a value that fits a required name also meets it."""
        value = judgements[fit.value]
        required = judgements[fit.required]

        # These must count: the value, and also its spelling in the rule unless it has an entry.
        must_count = [value]
        # These must not be "no" or "doubt". A value's own entry says more than a registry's silence
        # about the required name. A pattern does not: one for roles outlives a deleted group.
        must_pass = [value]
        if not value.has_own_entry:
            must_count.append(judgements[fit.as_in_rule])
            must_pass += [judgements[fit.as_in_rule], required]
        elif required.status == "retired":
            must_pass.append(required)

        worst = min(must_pass, key=lambda each: each.result)
        objections = [reason for each in must_count if (reason := _objection(each, rule))]
        if worst.result is Result.NO:
            is_its_own_fault = any(worst is each for each in must_count)
            reason = worst.status if is_its_own_fault else f"required-name-{worst.status}"
            return Outcome(Met.NO, fit.value, reason, value.record)
        if worst.result is Result.DOUBT and (objections or not self._judge.policy.allow_in_doubt):
            return Outcome(Met.IN_DOUBT, fit.value, None, value.record)
        if objections:
            return Outcome(Met.NO, fit.value, objections[0], value.record)
        return Outcome(Met.YES, fit.value, None, value.record if value.record.personal else None)

    def _met_by_its_text(self, text: str, values: Sequence[str], rule: AccessRule) -> Outcome:
        """A URL, or a malformed name under `keep_prefixes`, has no record to judge it by."""
        if text not in values:
            return _NO_VALUE
        is_allowed = _is_url(text) or self._judge.keep_prefixes.keeps_malformed(text)
        if is_allowed and not rule.registered_only:
            return Outcome(Met.YES, text)
        return Outcome(Met.NO, text, "invalid")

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


def _objection(judgement: Judgement, rule: AccessRule) -> str | None:
    """Return why the policy drops a value, or that it is less vouched for than the rule asks."""
    if judgement.drop_reason is not None:
        return judgement.drop_reason
    if rule.registered_only and VALID[judgement.status] is not True:
        return "unvouched"
    return None


def _size(outcome: Outcome) -> int:
    return len(outcome.value) + (0 if outcome.record is None else _RECORD_BYTES)


def _is_url(text: str) -> bool:
    return text[:4].lower() == "http" and is_link(text)
