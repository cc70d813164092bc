"""`/authorize`: whether a user's values meet a rule. Doubt denies access."""

from collections.abc import Collection, Mapping, Sequence
from math import inf

from msgspec import Struct

from resolver.idp.granting import NO_ROLES, Granted, RoleGranter
from resolver.idp.judgement import Judge
from resolver.idp.memo import Memo
from resolver.idp.requirements import Requirement
from resolver.idp.rules import AccessRule, configured_rules
from resolver.idp.weighing import NO_VALUE, Met, Outcome, Scales, Weighed
from resolver.telemetry.metrics import AccessReason
from resolver.walk.lookup import RequestContext

_RECORD_BYTES = 1000

_REASONS: dict[Met, AccessReason] = {
    Met.NO_VALUE_FITS: "not-held",
    Met.NO: "not-held",
    Met.IN_DOUBT: "in-doubt",
    Met.YES: "held",
}

_Question = tuple[str, str, bool]
"""A required name, a value, and whether only registered values count."""
_Outcomes = dict[Requirement, Outcome]
_Pairs = list[tuple[Requirement, str]]


class Decision(Struct, frozen=True, gc=False):
    """What `/authorize` answers, with the best outcome for each name in the rule."""

    reason: AccessReason
    outcomes: Mapping[Requirement, Outcome]
    granted: Granted = NO_ROLES


class Authorizer:
    """Applies rules to the values that a proxy says a user has."""

    def __init__(self, judge: Judge) -> None:
        """Raises `ConfigError`."""
        self.rules = configured_rules(judge.engine.config, judge.keep_prefixes)
        self._judge = judge
        self._scales = Scales(judge)
        self._granter = RoleGranter(judge, self._scales)
        room = judge.engine.config.cache.judgement_bytes
        self._memo = Memo[_Question, Outcome](judge.engine, room)

    async def authorize(self, rule: AccessRule, values: Sequence[str]) -> AccessReason:
        """Return `held` if the values meet all of the rule's `all`, and one of its `any`."""
        return (await self.decide(rule, values)).reason

    async def decide(
        self, rule: AccessRule, values: Sequence[str], personal: Collection[str] = ()
    ) -> Decision:
        """Apply a rule. Return how each of its names was met and, if it allows access, the roles.

        `personal` are values that are personal because of the attribute that they came from.
        """
        context = None
        outcomes, open_pairs = self._recall(rule, values)
        if open_pairs or self._judge.policy.rewrite:
            context = self._context(rule, values, personal)
            await self._work_out(rule, values, outcomes, open_pairs, context)
        met = _combined(rule, outcomes)
        if met is not Met.YES or not rule.roles:
            return Decision(_REASONS[met], outcomes)
        context = context or self._context(rule, values, personal)
        return Decision("held", outcomes, await self._granter.grant(rule, values, context))

    def _context(
        self, rule: AccessRule, values: Sequence[str], personal: Collection[str]
    ) -> RequestContext:
        context = self._judge.context(len(rule.requirements) + len(values))
        context.stale_wait = inf  # A stale copy will do only once the deadline has come.
        context.personal = personal
        return context

    def _recall(self, rule: AccessRule, values: Sequence[str]) -> tuple[_Outcomes, _Pairs]:
        """Return how each name is met as far as we remember, and the pairs that are still open."""
        memo = self._memo.current()
        outcomes = {}
        open_pairs = []
        for requirement in rule.requirements:
            best = NO_VALUE
            if requirement.is_met_by_its_text:
                best = self._scales.weigh_text(requirement.text, values, rule)
            unknown = []
            for value in requirement.candidates(values):
                outcome = memo.get((requirement.stem, value, rule.registered_only))
                if outcome is None:
                    unknown.append((requirement, value))
                elif outcome.met > best.met:
                    best = outcome
                    if best.met is Met.YES:
                        break
            else:  # No value is known to meet the name, so the unknown ones matter.
                open_pairs += unknown
            outcomes[requirement] = best
        return outcomes, open_pairs

    async def _work_out(
        self,
        rule: AccessRule,
        values: Sequence[str],
        outcomes: _Outcomes,
        open_pairs: _Pairs,
        context: RequestContext,
    ) -> None:
        """Improve the outcomes by the open pairs and then, if need be, by successors."""
        await self._try_pairs(open_pairs, rule, outcomes, context)
        if self._judge.policy.rewrite and _combined(rule, outcomes) is not Met.YES:
            # Any value may have a successor that fits, so only now are they all resolved.
            names = await self._scales.successors(values, context)
            pairs = [(each, name) for each in rule.requirements for name in each.candidates(names)]
            await self._try_pairs(pairs, rule, outcomes, context)

    async def _try_pairs(
        self, pairs: _Pairs, rule: AccessRule, outcomes: _Outcomes, context: RequestContext
    ) -> None:
        """Weigh the pairs, improve the outcomes by them, and remember each."""
        generation = self._judge.engine.sources.generation
        by_pair: dict[tuple[Requirement, str], list[Weighed]] = {}
        for weighed in await self._scales.weigh(pairs, rule, context):
            by_pair.setdefault((weighed.requirement, weighed.fit.value), []).append(weighed)
        for (requirement, value), ways in by_pair.items():
            best = max((way.outcome for way in ways), key=lambda outcome: outcome.met)
            if best.met > outcomes[requirement].met:
                outcomes[requirement] = best
            self._memo.add(
                (requirement.stem, value, rule.registered_only),
                best,
                size=len(requirement.stem) + len(value) + (_RECORD_BYTES if best.record else 0),
                generation=generation,
                until=min(way.until for way in ways),
            )


def _combined(rule: AccessRule, outcomes: _Outcomes) -> Met:
    """Combine the outcomes of a rule's names. A rule with no names is never met."""
    needed = [outcomes[each].met for each in rule.all_of]
    if rule.any_of:
        needed.append(max([outcomes[each].met for each in rule.any_of]))
    return min(needed) if needed else Met.NO
