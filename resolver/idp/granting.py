"""Works out a user's roles. Each value gives its roles whatever the user's other values are."""

from collections.abc import Mapping, Sequence
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from resolver import namespaces
from resolver.engine.privacy import is_marked_above
from resolver.idp.judgement import Judge
from resolver.idp.memo import Memo
from resolver.idp.roles import fits_header
from resolver.idp.rules import AccessRule
from resolver.idp.weighing import Met, Scales, Weighed
from resolver.walk.lookup import RequestContext

_RolesByValue = dict[str, tuple[str, ...]]

_ROLE_BYTES = 60


class Granted(Struct, frozen=True, gc=False):
    """A user's roles."""

    roles: Sequence[str]
    """Sorted, and short enough for the header."""
    by_value: Mapping[str, tuple[str, ...]]
    left_out: int = 0
    """How many roles with a placeholder were left out, because the header would be too long."""


NO_ROLES = Granted((), {})


class RoleGranter:
    """Grants roles by the same test as access, and remembers those of the values that recur."""

    def __init__(self, judge: Judge, scales: Scales) -> None:
        self._judge = judge
        self._scales = scales
        room = judge.engine.config.cache.judgement_bytes
        self._memo = Memo[tuple[AccessRule, str], tuple[str, ...]](judge.engine, room)

    async def grant(
        self, rule: AccessRule, values: Sequence[str], context: RequestContext
    ) -> Granted:
        """Return the roles that these values give under a rule."""
        if self._judge.policy.rewrite:
            values = [*values, *await self._scales.successors(values, context)]
        memo = self._memo.current()
        by_value = {}
        unknown = []
        for value in values:
            remembered = memo.get((rule, value))
            if remembered is None:
                unknown.append(value)
            else:
                by_value[value] = remembered
        if unknown:
            by_value |= await self._work_out(rule, unknown, context)

        roles = sorted(set(chain.from_iterable(by_value.values())))
        if fits_header(roles):
            return Granted(roles, by_value)
        templates = {role.template for role in rule.roles}
        fixed = [role for role in roles if role in templates]
        return Granted(fixed, by_value, left_out=len(roles) - len(fixed))

    async def _work_out(
        self, rule: AccessRule, values: list[str], context: RequestContext
    ) -> _RolesByValue:
        generation = self._judge.engine.sources.generation
        requirements = dict.fromkeys(each for role in rule.roles for each in role.requirements)
        pairs = [(each, value) for each in requirements for value in each.candidates(values)]
        ways_by_value: dict[str, list[Weighed]] = {}
        for weighed in await self._scales.weigh(pairs, rule, context):
            ways_by_value.setdefault(weighed.fit.value, []).append(weighed)

        by_value = self._met_by_their_text(rule, values)
        for value, ways in ways_by_value.items():
            ways = await self._with_marks_above(value, ways, rule, context)
            roles = _roles_given(rule, ways)
            by_value[value] = roles
            size = len(value) + sum(len(role) + _ROLE_BYTES for role in roles)
            until = min(way.until for way in ways)
            self._memo.add((rule, value), roles, size=size, generation=generation, until=until)
        return by_value

    async def _with_marks_above(
        self, value: str, ways: list[Weighed], rule: AccessRule, context: RequestContext
    ) -> list[Weighed]:
        """Ask the registries above a value's branch, before a part of it is put in a role."""
        if not any(role.placeholders for role in rule.roles):
            return ways
        if all(way.is_personal or way.outcome.met is not Met.YES for way in ways):
            return ways
        is_marked = await is_marked_above(self._judge.engine, namespaces.key(value), context)
        if is_marked is False:
            return ways
        is_personal = is_marked or not self._judge.policy.allow_in_doubt
        return [replace(way, is_personal=way.is_personal or is_personal, until=0) for way in ways]

    def _met_by_their_text(self, rule: AccessRule, values: list[str]) -> _RolesByValue:
        by_value: _RolesByValue = {}
        for role in rule.roles:
            for text in (each.text for each in role.requirements if each.is_met_by_its_text):
                if self._scales.weigh_text(text, values, rule).met is Met.YES:
                    by_value[text] = (*by_value.get(text, ()), role.template)
        return by_value


def _roles_given(rule: AccessRule, ways: list[Weighed]) -> tuple[str, ...]:
    """Return the roles that one value gives, by all the ways in which it fits their names."""
    names = []
    for way in ways:
        for role in rule.roles:
            if way.outcome.met is Met.YES and way.requirement in role.requirements:
                names.append(role.name_for(way.fit, is_personal=way.is_personal))
    return tuple(dict.fromkeys(filter(None, names)))
