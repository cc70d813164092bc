"""Which values are kept, dropped or rewritten."""

from collections.abc import Sequence

from msgspec import Struct

from resolver import namespaces
from resolver.config import ConfigError
from resolver.engine.answers import Answer
from resolver.engine.engine import Engine
from resolver.name import InvalidNameError, covers
from resolver.record import IN_DOUBT, Record
from resolver.telemetry.metrics import DropReason
from resolver.walk.lookup import RequestContext

_TIME_A_VALUE = 0.00006
"""What is set aside, before the deadline, to finish each value with no wait and no suggestion."""


class Decision(Struct, frozen=True, gc=False):
    """What the policy makes of one value."""

    record: Record
    kept: str | None
    """The value to pass on, or None to drop it."""
    reason: DropReason | None = None
    """Why it is dropped."""
    listed: bool = False
    """Whether it has an entry of its own, spelt as it is."""


class PolicyFilter:
    """Resolves values and applies `[policy]` to them."""

    def __init__(self, engine: Engine) -> None:
        """Raises `ConfigError`."""
        self.engine, self.settings = engine, engine.config.policy
        self._keep = []
        for prefix in self.settings.keep_prefixes:
            if prefix.endswith("*"):
                raise ConfigError('policy.keep_prefixes: expected a prefix with no "*" at its end')
            try:
                namespaces.prefix(prefix)
            except InvalidNameError as fault:
                raise ConfigError(
                    f"policy.keep_prefixes: expected starts of URNs. {fault}"
                ) from None
            self._keep.append(_comparable(prefix.removesuffix(":")))

    def context(self, values: int) -> RequestContext:
        """The context of a request that starts now, and must end within `policy.deadline`."""
        context = self.engine.context(within=self.settings.deadline - values * _TIME_A_VALUE)
        context.suggest_until = context.deadline
        return context

    async def decide(self, values: Sequence[str], context: RequestContext) -> list[Decision]:
        """A decision for each value, in order."""
        answers = await self.engine.answers(values, context)
        successors = await self._successors(answers, context) if self.settings.rewrite else {}
        decisions = []
        for value, answer in zip(values, answers, strict=True):
            reason = None if value in successors else self._reason_to_drop(answer.record)
            kept = None if reason else successors.get(value, value)
            decisions.append(Decision(answer.record, kept, reason, answer.listed))
        return decisions

    def is_exempt(self, text: str) -> bool:
        """Whether a text lies under `keep_prefixes`."""
        return any(covers(prefix, _comparable(text)) for prefix in self._keep)

    def _reason_to_drop(self, record: Record) -> DropReason | None:
        drop = self.settings.drop
        if record.status not in drop and not ("in-doubt" in drop and IN_DOUBT in record.warnings):
            return None
        if self._keep and (self.is_exempt(record.input) or self.is_exempt(record.urn or "")):
            return None
        return record.status if record.status in drop else "in-doubt"

    async def _successors(self, answers: list[Answer], context: RequestContext) -> dict[str, str]:
        """By input. No authority may hand out another's value, so the two must have the same."""
        successors: dict[str, str] = {}
        proposed: list[tuple[Record, str]] = []
        for record in (answer.record for answer in answers):
            if record.status != "deprecated" or not record.replaced_by:
                continue
            name = namespaces.parse(record.input)
            # One successor for a whole pattern would give many people one identifier.
            is_one_name = record.entry and not record.entry.captures and not record.personal
            if name.successor is not None:
                successors[record.input] = name.successor
            elif is_one_name and covers(record.chain[-1].prefix, record.replaced_by):
                # Dropping a "+ttl=" would make the value last for ever.
                has_own = namespaces.parse(record.replaced_by).bare is not None
                proposed.append((record, record.replaced_by + ("" if has_own else name.suffix)))
        found = await self.engine.answers([text for _, text in proposed], context)
        for (old, text), new in zip(proposed, (answer.record for answer in found), strict=True):
            if new.status == "registered" and new.chain[-1].prefix == old.chain[-1].prefix:
                successors[old.input] = text
        return successors


def _comparable(text: str) -> str:
    """Put `urn:<nid>` in lower case, which is all that can be done for a malformed name."""
    tokens = text.split(":", 2)
    return ":".join([token.lower() for token in tokens[:2]] + tokens[2:])
