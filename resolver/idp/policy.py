"""Which values are kept, dropped or rewritten."""

import time
from collections.abc import Sequence

from msgspec import Struct

from resolver import namespaces
from resolver.config import ConfigError
from resolver.engine.engine import Engine
from resolver.name import InvalidNameError, covers
from resolver.record import Record


class Decision(Struct, frozen=True):
    """What the policy makes of one value."""

    record: Record
    kept: str | None
    """The value to pass on, or None to drop it."""


class PolicyFilter:
    """Resolves values and applies `[policy]` to them."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._settings = engine, engine.config.policy
        self._keep = []
        for prefix in self._settings.keep_prefixes:
            if prefix.endswith("*"):
                raise ConfigError('policy.keep_prefixes: expected a prefix with no "*" at its end')
            try:
                namespaces.prefix(prefix)
            except InvalidNameError as fault:
                raise ConfigError(
                    f"policy.keep_prefixes: expected starts of URNs. {fault}"
                ) from None
            self._keep.append(_comparable(prefix.removesuffix(":")))

    def deadline(self) -> float:
        """When a request that starts now must be answered."""
        return time.monotonic() + self._settings.deadline

    async def decide(self, values: Sequence[str], deadline: float) -> list[Decision]:
        """A decision for each value, in order, by the deadline."""
        records = await self._engine.records(values, deadline - time.monotonic())
        successors = await self._successors(records, deadline) if self._settings.rewrite else {}
        return [
            Decision(record, successors.get(value) or (value if self._keeps(record) else None))
            for value, record in zip(values, records, strict=True)
        ]

    def _keeps(self, record: Record) -> bool:
        if record.status not in self._settings.drop:
            return True
        spellings = (_comparable(record.input), record.urn or "")
        return any(covers(prefix, text) for prefix in self._keep for text in spellings)

    async def _successors(self, records: list[Record], deadline: float) -> dict[str, str]:
        """By input. No authority may hand out another's value, so the two must have the same."""
        successors: dict[str, str] = {}
        proposed: list[tuple[Record, str]] = []
        for record in records:
            if record.status == "deprecated" and record.replaced_by:
                name = namespaces.parse(record.input)
                if name.successor is not None:
                    successors[record.input] = name.successor
                elif covers(record.chain[-1].prefix, record.replaced_by):
                    # Dropping a "+ttl=" would make the value last for ever.
                    has_own = namespaces.parse(record.replaced_by).bare is not None
                    suffix = "" if has_own else name.suffix
                    proposed.append((record, record.replaced_by + suffix))
        found = await self._engine.records([t for _, t in proposed], deadline - time.monotonic())
        for (old, text), new in zip(proposed, found, strict=True):
            if new.status == "registered" and new.chain[-1].prefix == old.chain[-1].prefix:
                successors[old.input] = text
        return successors


def _comparable(text: str) -> str:
    """Put `urn:<nid>` in lower case, which is all that can be done for a malformed name."""
    tokens = text.split(":", 2)
    return ":".join([token.lower() for token in tokens[:2]] + tokens[2:])
