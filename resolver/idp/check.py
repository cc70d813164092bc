"""Checks a login's attributes."""

from collections.abc import Mapping
from secrets import token_hex
from typing import Any

from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from resolver.idp.attributes import ENTITLEMENT, PERSONAL, Attributes
from resolver.idp.issuers import Issuers
from resolver.idp.policy import Decision, PolicyFilter
from resolver.idp.refusals import MOST_LOGGED, log_dropped
from resolver.idp.values import filtered, is_name, split_joined, strings_in
from resolver.name import MAX_NAMES
from resolver.namespaces import schac
from resolver.record import Notice, Record

_JOINED = Notice("joined-values", "This was one of several values in one string, judged apart.")
_FOREIGN = Notice("foreign-issuer", "policy.issuers does not let this issuer assert the value.")


class TooManyNamesError(Exception):
    """A login has more than `MAX_NAMES` names."""


class Checked(Struct):
    """The body of `/check`'s reply."""

    id: str
    """Random. The daemon's log and the adapter's both have it."""
    attributes: dict[str, Any]
    """What is kept, in order."""
    dropped: dict[str, list[str]]
    results: dict[str, list[Record]] | UnsetType = UNSET
    """A record for each value that was checked."""


class Checker:
    """Applies the policy to each value of the attributes that we know."""

    def __init__(self, policy: PolicyFilter) -> None:
        """Raises `ConfigError`."""
        self._policy, self._issuers = policy, Issuers(policy.settings.issuers)
        self._attributes = Attributes(policy.settings.attributes)

    async def check(self, attributes: Mapping[str, Any], issuer: str | None = None) -> Checked:
        """Other attributes pass through unread. Raises `TooManyNamesError`."""
        kinds = {name: kind for name in attributes if (kind := self._attributes.kind(name))}
        texts, personal = _texts(attributes, kinds)
        context = self._policy.context(len(texts))
        context.personal = personal
        foreign = {text for text in texts if not self._issuers.allows(text, issuer)}
        decisions = dict(zip(texts, await self._policy.decide(texts, context), strict=True))
        for text, decision in decisions.items():
            new = decision.kept
            if text in foreign or (new and new != text and not self._issuers.allows(new, issuer)):
                decisions[text] = Decision(
                    _warned(decision.record, _FOREIGN), None, "foreign-issuer"
                )
        results: dict[str, list[Record]] = {}
        checked, logged = Checked(token_hex(8), dict(attributes), {}, results), 0
        for name, kind in kinds.items():
            attribute = _Attribute(kind, attributes[name], decisions)
            checked.attributes[name] = attribute.kept
            if attribute.records:
                results[name] = attribute.records
            for text, decision in attribute.dropped:
                checked.dropped.setdefault(name, []).append(text)
                assert decision.reason is not None
                self._policy.engine.metrics.dropped(decision.reason)
                if self._policy.settings.log_refusals and (logged := logged + 1) <= MOST_LOGGED:
                    log_dropped(self._policy.engine, checked.id, name, decision)
        return checked


class _Attribute:
    """One attribute's values, filtered by decisions that have been made."""

    def __init__(self, kind: str, values: Any, decisions: Mapping[str, Decision]) -> None:
        self._kind, self._decisions = kind, decisions
        self._present = set(strings_in(values))
        self.records: list[Record] = []
        self.dropped: list[tuple[str, Decision]] = []
        # OIDC sends a lone value without a list. Once that is dropped, an empty list is left.
        self.kept: Any = next(iter(filtered(values, self._keep_string)), [])

    def _keep_string(self, text: str) -> str | None:
        pieces = split_joined(text, MAX_NAMES)
        if len(pieces) == 1 or self._is_one_name(text, pieces):
            return self._keep(text, None)
        parts = [self._keep(part, _JOINED) for part in pieces[::2]]
        pairs = zip(["", *pieces[1::2]], parts, strict=True)
        kept = [piece for joint, part in pairs if part is not None for piece in (joint, part)]
        return "".join(kept[1:]) if kept else None

    def _is_one_name(self, text: str, pieces: list[str]) -> bool:
        """Whether a string that looks joined is itself listed, and hides no foreign value."""
        whole, *parts = (self._decisions.get(each) for each in (text, *pieces[::2]))
        is_foreign = any(part and part.reason == "foreign-issuer" for part in parts)
        return whole is not None and whole.listed and not is_foreign

    def _keep(self, text: str, warning: Notice | None) -> str | None:
        if not _is_ours(text, self._kind):
            return text
        decision = self._decisions[text]
        self.records.append(_warned(_placed(decision.record, self._kind), warning))
        if decision.kept is None:
            self.dropped.append((text, decision))
        elif decision.kept != text:
            if decision.kept in self._present:  # The login has the successor already.
                return None
            self._present.add(decision.kept)
        return decision.kept


def _texts(attributes: Mapping[str, Any], kinds: dict[str, str]) -> tuple[list[str], set[str]]:
    """The distinct texts to resolve, and those of them that must not leave this machine."""
    texts: list[str] = []
    wholes: list[str] = []
    personal: set[str] = set()
    joints = 0
    for name, kind in kinds.items():
        for text in strings_in(attributes[name]):
            pieces = split_joined(text, MAX_NAMES)
            parts = [part for part in pieces[::2] if _is_ours(part, kind)]
            texts += parts
            if kind in PERSONAL:
                personal.update(parts)
            if len(pieces) > 1 and _is_ours(text, kind):
                wholes.append(text)
            joints += len(pieces) // 2
            if len(texts) > MAX_NAMES or joints >= MAX_NAMES:
                raise TooManyNamesError
    # A joined string is looked up whole only to see whether it is listed. Any part may be personal.
    return list(dict.fromkeys(texts + wholes)), personal.union(wholes)


def _is_ours(text: str, kind: str) -> bool:
    """An entitlement may be a URL or a bare word. A SCHAC value must be a name."""
    return kind != ENTITLEMENT or is_name(text)


def _placed(record: Record, kind: str) -> Record:
    attribute = record.fields.get("attribute")
    if attribute not in schac.ATTRIBUTES or attribute == kind:
        return record
    detail = f"This is a value of schac{attribute[0].upper()}{attribute[1:]}."
    return _warned(record, Notice("wrong-attribute", detail))


def _warned(record: Record, warning: Notice | None) -> Record:
    return replace(record, warnings=(*record.warnings, warning)) if warning else record
