"""What `/check` and `/authorize` would make of one person. Nothing is counted as a login."""

import asyncio
from collections.abc import Container, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from resolver.engine.privacy import fetch_marks, mask
from resolver.idp.authorize import Authorizer
from resolver.idp.check import Checker, ValueReview
from resolver.idp.findings import Finding, finding
from resolver.idp.granting import Granted
from resolver.idp.judgement import Judge, Result
from resolver.idp.near_miss import NearMisses
from resolver.idp.requirements import Requirement
from resolver.idp.weighing import Met, Outcome
from resolver.record import Status
from resolver.telemetry.metrics import AccessReason


class ExplainedValue(Struct, frozen=True, kw_only=True):
    """What `/check` does with one value. If that may be personal, it is masked and has no words."""

    attribute: str
    value: str
    kept: bool
    reason: str
    """Why it is dropped or kept: a status, `in-doubt`, `foreign-issuer` or `not-a-urn`."""
    status: Status | None = None
    detail: str | None = None
    suggestions: tuple[str, ...] = ()
    rewritten_to: str | None = None


class ExplainedRole(Struct, frozen=True, kw_only=True):
    """A role that the application gets, and the values that give it."""

    role: str
    values: list[str]


class ExplainedRule(Struct, frozen=True, kw_only=True):
    """What `/authorize` answers for one rule, with a finding for each of its names."""

    rule: str
    allowed: bool
    reason: AccessReason
    all: list[Finding]
    any: list[Finding]
    roles: list[ExplainedRole] | None
    """None if the rule has no roles."""
    roles_left_out: int


class Explanation(Struct, frozen=True, kw_only=True):
    """What `explain` prints."""

    values: list[ExplainedValue]
    rules: list[ExplainedRule]


class Explainer:
    """Asks the same checker and authorizer that the routes ask."""

    def __init__(self, judge: Judge, checker: Checker, authorizer: Authorizer) -> None:
        self._engine = judge.engine
        self._checker = checker
        self._authorizer = authorizer

    async def explain(
        self,
        attributes: Mapping[str, Sequence[str]],
        rules: Sequence[str],
        *,
        issuer: str | None,
        known_names: Container[str] | None = None,
    ) -> Explanation:
        """Explain each value, and each of these configured rules. Raises `TooManyNamesError`.

        Without an issuer, `policy.issuers` is not applied. With `known_names`, a required name
        that the person has nothing like is named only if it is among those.
        """
        reviews = await self._checker.review(attributes, issuer)
        records = (each.judgement.record for each in reviews if each.judgement)
        await fetch_marks(self._engine, {each.chain[-1].prefix for each in records if each.chain})
        values = []
        for review in reviews:
            values.append(self._value(review))
            await asyncio.sleep(0)  # Logins must not wait for this.
        for_rules = [each for each in reviews if each.is_in_its_attribute]
        misses = NearMisses([each.text for each in for_rules])
        explained = []
        for label in rules:
            explained.append(await self._rule(label, for_rules, misses, known_names))
            await asyncio.sleep(0)
        return Explanation(values=values, rules=explained)

    def _value(self, review: ValueReview) -> ExplainedValue:
        judgement = review.judgement
        shown = self._shown(review)
        value = ExplainedValue(
            attribute=review.attribute, value=shown, kept=True, reason="not-a-urn"
        )
        if judgement is None:
            return value
        is_in_doubt = judgement.result is Result.DOUBT
        value = replace(
            value,
            kept=judgement.drop_reason is None,
            reason=judgement.drop_reason or ("in-doubt" if is_in_doubt else judgement.status),
            status=judgement.record.status,
        )
        if shown != review.text:
            return value
        return replace(
            value,
            detail=_detail(review),
            suggestions=judgement.record.suggestions,
            rewritten_to=None if review.is_joined else judgement.successor,
        )

    def _shown(self, review: ValueReview) -> str:
        record = review.judgement.record if review.judgement else None
        if record is None or record.input == review.text:
            return mask(self._engine, review.text, record, personal=review.is_personal)
        return mask(self._engine, review.text, personal=record.personal)

    async def _rule(
        self,
        label: str,
        reviews: list[ValueReview],
        misses: NearMisses,
        known_names: Container[str] | None,
    ) -> ExplainedRule:
        rule = self._authorizer.rules[label]
        # A gate never sees what the identity provider has withheld because of its issuer.
        foreign = [each.text for each in reviews if each.is_foreign]
        values = [each.text for each in reviews if not each.is_foreign]
        # Nor may a value be sent to another resolver here, if its attribute makes it personal.
        personal = {each.text for each in reviews if each.is_personal}
        decision = await self._authorizer.decide(rule, values, personal)
        withheld = await self._authorizer.decide(rule, foreign, personal)

        def described(requirement: Requirement) -> Finding:
            outcome = decision.outcomes[requirement]
            lost = withheld.outcomes[requirement]
            if outcome.met is Met.NO_VALUE_FITS and lost.met is not Met.NO_VALUE_FITS:
                outcome = Outcome(Met.NO, lost.value, "foreign-issuer", lost.record)
            found = finding(self._engine, requirement, outcome, misses, personal)
            is_known = known_names is None or requirement.text in known_names
            return found if is_known or found.result != "absent" else replace(found, name=None)

        return ExplainedRule(
            rule=label,
            allowed=decision.reason == "held",
            reason=decision.reason,
            all=list(map(described, rule.all_of)),
            any=list(map(described, rule.any_of)),
            roles=self._roles(decision.granted, reviews) if rule.roles else None,
            roles_left_out=decision.granted.left_out,
        )

    def _roles(self, granted: Granted, reviews: list[ValueReview]) -> list[ExplainedRole]:
        """A role that comes from a successor is shown with the value that the person has."""
        givers: dict[str, dict[str, None]] = {role: {} for role in granted.roles}
        for review in reviews:
            successor = review.judgement.successor if review.judgement else None
            for text in (review.text, successor or ""):
                for role in givers.keys() & granted.by_value.get(text, ()):
                    givers[role][self._shown(review)] = None
        return [ExplainedRole(role=role, values=list(values)) for role, values in givers.items()]


def _detail(review: ValueReview) -> str | None:
    """Return the sentences that explain a value's judgement, if it needs any."""
    assert review.judgement is not None
    judgement = review.judgement
    record = judgement.record
    is_plain = judgement.status in ("registered", "delegated") and judgement.result > Result.DOUBT
    sentences = [] if is_plain and judgement.drop_reason is None else [record.detail]
    if review.is_foreign:
        sentences = ["policy.issuers does not let this issuer assert it."]
    if judgement.status != record.status:
        sentences.append(f"A service may read it as {record.equivalents[0]}: {judgement.status}.")
    if not review.is_in_its_attribute:
        sentences.append("It is not a SCHAC value, so no rule is expected to see it here.")
    if judgement.is_exempt:
        sentences.append("policy.keep_prefixes keeps it all the same.")
    if review.is_joined:
        about = f" About {record.input}:" if sentences else ""
        sentences.insert(0, f"This one string holds several values.{about}")
    return " ".join(sentences) or None
