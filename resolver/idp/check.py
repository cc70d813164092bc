"""Checks a login's attributes."""

import re
from collections.abc import Mapping
from typing import Any

from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from resolver.idp.attributes import ENTITLEMENT, Attributes
from resolver.idp.policy import PolicyFilter
from resolver.namespaces import schac
from resolver.record import Notice, Record

_URN = re.compile(r"[\s\ufeff\u200b-\u200f\u2060]*urn:", re.IGNORECASE)


class Checked(Struct):
    """The body of `/check`'s reply."""

    attributes: dict[str, Any]
    """What is kept, in order."""
    dropped: dict[str, list[str]]
    results: dict[str, list[Record]] | UnsetType = UNSET
    """A record for each value that was checked."""


class Checker:
    """Applies the policy to each value of the attributes that we know."""

    def __init__(self, policy: PolicyFilter, attributes: Attributes) -> None:
        self._policy, self._attributes = policy, attributes

    def names_in(self, attributes: Mapping[str, Any]) -> list[str]:
        """The values that are ours to check."""
        return [
            value
            for name, values in attributes.items()
            if (kind := self._attributes.kind(name))
            for value in _listed(values)
            if _is_ours(value, kind)
        ]

    async def check(self, attributes: Mapping[str, Any], names: list[str]) -> Checked:
        """`names` is `names_in(attributes)`, which the caller may want to limit first."""
        decisions = iter(await self._policy.decide(names, self._policy.deadline()))
        results: dict[str, list[Record]] = {}
        checked = Checked(dict(attributes), {}, results)
        for name, values in attributes.items():
            kind = self._attributes.kind(name)
            if kind is None:
                continue
            kept = []
            present = {value for value in _listed(values) if isinstance(value, str)}
            for value in _listed(values):
                if not _is_ours(value, kind):
                    kept.append(value)
                    continue
                decision = next(decisions)
                results.setdefault(name, []).append(_placed(decision.record, kind))
                if decision.kept is None:
                    checked.dropped.setdefault(name, []).append(value)
                elif decision.kept == value or decision.kept not in present:
                    kept.append(decision.kept)
                    present.add(decision.kept)
            checked.attributes[name] = kept if isinstance(values, list) or not kept else kept[0]
        return checked


def _listed(values: Any) -> list[Any]:
    """OIDC sends a lone value without a list."""
    return values if isinstance(values, list) else [values]


def _is_ours(value: object, kind: str) -> bool:
    """An entitlement may be a URL or a bare word. A SCHAC value must be a name."""
    if not isinstance(value, str):
        return False
    return kind != ENTITLEMENT or _URN.match(value) is not None


def _placed(record: Record, kind: str) -> Record:
    attribute = record.fields.get("attribute")
    if attribute not in schac.ATTRIBUTES or attribute == kind:
        return record
    detail = f"This is a value of schac{attribute[0].upper()}{attribute[1:]}."
    return replace(record, warnings=(*record.warnings, Notice("wrong-attribute", detail)))
