"""Whether the entitlements that a user holds meet a rule. Doubt never grants."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from math import inf

from resolver import namespaces
from resolver.config import ConfigError
from resolver.config.model import RuleSettings
from resolver.idp.policy import Decision, PolicyFilter
from resolver.idp.values import is_name
from resolver.name import InvalidNameError, Name
from resolver.namespaces import aarc
from resolver.record import IN_DOUBT, Record
from resolver.telemetry.metrics import AccessReason
from resolver.text.urls import is_link
from resolver.walk.lookup import RequestContext

_Holding = tuple[str, Name, aarc.Entitlement | None]


class _Met(IntEnum):
    """In this order, `min` is "all of" and `max` is "any of"."""

    NO = 0
    IN_DOUBT = 1
    YES = 2


_REASONS: dict[_Met, AccessReason] = {
    _Met.NO: "not-held",
    _Met.IN_DOUBT: "in-doubt",
    _Met.YES: "held",
}


class Authorizer:
    """Applies rules to the values that a proxy says a user holds."""

    def __init__(self, policy: PolicyFilter) -> None:
        """Raises `ConfigError`, since a rule that can never be met would lock everyone out."""
        self._policy, self.rules = policy, policy.engine.config.rules
        for label, rule in self.rules.items():
            for index, text in enumerate(rule.all + rule.any):
                self._check_requirement(f"authorize.{label}[{index}]", text, rule)

    async def authorize(self, rule: RuleSettings, held: Sequence[str]) -> AccessReason:
        """`held` if the values meet all of `rule.all`, and one of `rule.any` if it has any."""
        context = self._policy.context(len(rule.all + rule.any) + len(held))
        # A stale copy will do only once the deadline has come, and nobody reads suggestions.
        context.stale_wait, context.suggest_until = inf, 0
        pairs = [(text, text) for text in held if is_name(text)]
        met = await self._apply(rule, held, pairs, context)
        if met != _Met.YES and self._policy.settings.rewrite:
            # Any value may have a successor that fits, so only now are they all resolved.
            decisions = await self._policy.decide([text for text, _ in pairs], context)
            changed = zip(pairs, decisions, strict=True)
            pairs += [(old, d.kept) for (old, _), d in changed if d.kept and d.kept != old]
            met = await self._apply(rule, held, pairs, context)
        return _REASONS[met]

    async def _apply(
        self,
        rule: RuleSettings,
        held: Sequence[str],
        pairs: list[tuple[str, str]],
        context: RequestContext,
    ) -> _Met:
        """`pairs` has each value with a name that it stands for: its own, or its successor."""
        required, holdings = rule.all + rule.any, self._holdings(pairs)
        proofs = {text: list(self._proofs(text, holdings)) for text in required}
        # Only the values that bear on the rule are resolved, so no other source can hold it up.
        names = list({name for ways in proofs.values() for way in ways for name in way})
        decisions = dict(zip(names, await self._policy.decide(names, context), strict=True))

        def met(text: str) -> _Met:
            if not rule.registered and self._is_literal(text) and text in held:
                return _Met.YES
            ways = ([decisions[name] for name in way] for way in proofs[text])
            return max((self._weigh(way, rule.registered) for way in ways), default=_Met.NO)

        one_of = max(map(met, rule.any), default=_Met.YES if rule.all else _Met.NO)
        return min([one_of, *map(met, rule.all)])

    def _holdings(self, pairs: list[tuple[str, str]]) -> list[_Holding]:
        now = self._policy.engine.clock.today()
        return [
            (text, name, aarc.parse(name.key))
            for text, meaning in pairs
            if (name := _parsed(meaning)) and (name.elapses is None or now < name.elapses)
        ]

    def _proofs(self, required: str, holdings: list[_Holding]) -> Iterator[list[str]]:
        """For each value that fits: the requirement, the value, and perhaps its respelling."""
        need = _parsed(required)
        if need is None:
            return
        wanted = aarc.parse(need.key)
        for text, name, parts in holdings:
            if name.key == need.key or (name.elapses is not None and name.bare == need.key):
                yield [required, text]
            elif wanted and parts and parts.meets(wanted):
                # Registries do not ignore the namespace's case, so a withdrawn group in another
                # case is merely unknown. It must also pass when it is spelt as in the rule.
                yield [required, text, wanted.namespace + name.key[len(parts.namespace) :]]

    def _weigh(self, proof: list[Decision], registered: bool) -> _Met:
        """Whatever `[policy]` lets `/check` keep, a "no" opens no door."""
        records = [decision.record for decision in proof]
        if proof[1].listed and records[1].valid and _is_superseded(*records[:2]):
            del records[0]
        if any(record.valid is False for record in records):
            return _Met.NO
        in_doubt = any(IN_DOUBT in record.warnings for record in records)
        counts = all(d.kept and (d.record.valid or not registered) for d in proof[1:])
        if in_doubt and not (counts and self._policy.settings.allow_in_doubt):
            return _Met.IN_DOUBT
        return _Met.YES if counts else _Met.NO

    def _is_literal(self, text: str) -> bool:
        """Whether a requirement has no record, and is met by the very same text."""
        is_url = text[:4].lower() == "http" and is_link(text)
        return is_url or (self._policy.is_exempt(text) and _parsed(text) is None)

    def _check_requirement(self, place: str, text: str, rule: RuleSettings) -> None:
        try:
            namespaces.parse(text)
        except InvalidNameError as fault:
            if not self._is_literal(text):
                raise ConfigError(f"{place}: expected a URN or an HTTP(S) URL. {fault}") from None
            if rule.registered:
                raise ConfigError(f"{place}: with registered = true, only a URN counts") from None


def _is_superseded(required: Record, held: Record) -> bool:
    """Whether a value's own entry says more than the list does of the name that is required."""
    bare, mark, _ = (held.urn or "").partition("#")
    return required.status == "unregistered" or bool(mark and required.urn == bare)


def _parsed(text: str) -> Name | None:
    try:
        return namespaces.parse(text)
    except InvalidNameError:
        return None
