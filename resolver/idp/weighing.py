"""The one test of whether a value meets a required name. Access and roles both rest on it."""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum

from msgspec import Struct

from resolver.idp.judgement import Judge, Judgement, Result
from resolver.idp.requirements import Fit, ParsedValue, Requirement
from resolver.idp.rules import AccessRule, is_url
from resolver.idp.values import is_name
from resolver.record import VALID, Record
from resolver.walk.lookup import RequestContext


class Met(IntEnum):
    """Whether a required name is met. In this order, `min` is "all of" and `max` is "any of"."""

    NO_VALUE_FITS = 0
    NO = 1
    IN_DOUBT = 2
    YES = 3


class Outcome(Struct, frozen=True, gc=False):
    """How one value does for one required name."""

    met: Met
    value: str = ""
    reason: str | None = None
    """Why a value that fits does not count."""
    record: Record | None = None
    """The value's record. It is kept only where the value must be masked or explained."""


NO_VALUE = Outcome(Met.NO_VALUE_FITS)


class Weighed(Struct, frozen=True, kw_only=True, gc=False):
    """The outcome of one way in which a value fits a required name."""

    requirement: Requirement
    fit: Fit
    outcome: Outcome
    is_personal: bool = False
    until: float = 0
    """How long it may be remembered."""


class Scales:
    """Judges the values that fit a required name, and no others. So no other can delay a reply."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge

    async def weigh(
        self, pairs: Sequence[tuple[Requirement, str]], rule: AccessRule, context: RequestContext
    ) -> list[Weighed]:
        """Weigh each way in which each value fits the required name that it is paired with."""
        parsed = {value: ParsedValue.of(value) for value in {value for _, value in pairs}}
        fits = [
            (requirement, fit)
            for requirement, text in pairs
            if (value := parsed[text]) is not None
            for fit in requirement.fits(value)
        ]
        wall_time = self._judge.engine.clock.wall_time()
        texts = {text for _, fit in fits if wall_time < fit.elapses for text in fit.texts}
        judgements = await self._judge.judge(list(texts), context)

        results = []
        for requirement, fit in fits:
            if wall_time >= fit.elapses:
                outcome = Outcome(Met.NO, fit.value, "ttl-elapsed")
                results.append(Weighed(requirement=requirement, fit=fit, outcome=outcome))
                continue
            judged = [judgements[text] for text in fit.texts]
            weighed = Weighed(
                requirement=requirement,
                fit=fit,
                outcome=self._outcome(fit, judgements, rule),
                is_personal=any(each.record.personal for each in judged),
                until=min(each.until for each in judged),
            )
            results.append(weighed)
        return results

    def weigh_text(self, text: str, values: Sequence[str], rule: AccessRule) -> Outcome:
        """A URL, or a malformed name under `keep_prefixes`, has no record to judge it by."""
        if text not in values:
            return NO_VALUE
        is_allowed = is_url(text) or self._judge.keep_prefixes.keeps_malformed(text)
        if is_allowed and not rule.registered_only:
            return Outcome(Met.YES, text)
        return Outcome(Met.NO, text, "invalid")

    async def successors(self, values: Iterable[str], context: RequestContext) -> list[str]:
        """Return what `policy.rewrite` makes of the values whose `+ttl=` has not elapsed."""
        wall_time = self._judge.engine.clock.wall_time()
        parsed = filter(None, map(ParsedValue.of, filter(is_name, values)))
        names = [value.text for value in parsed if wall_time < value.elapses]
        judgements = await self._judge.judge(names, context)
        return [each.successor for each in judgements.values() if each.successor]

    def _outcome(self, fit: Fit, judgements: Mapping[str, Judgement], rule: AccessRule) -> Outcome:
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


def _objection(judgement: Judgement, rule: AccessRule) -> str | None:
    """Return why the policy drops a value, or that it is less vouched for than the rule asks."""
    if judgement.drop_reason is not None:
        return judgement.drop_reason
    if rule.registered_only and VALID[judgement.status] is not True:
        return "unvouched"
    return None
