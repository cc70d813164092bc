"""`/check`: filters a login's attributes by the judgement of each value."""

from collections.abc import Mapping
from typing import Any

from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from resolver.engine.records import invalid_record
from resolver.idp.attributes import ENTITLEMENT, PERSONAL, Attributes
from resolver.idp.issuers import IssuerCheck, Issuers
from resolver.idp.joined import is_checked
from resolver.idp.judgement import Judge, Judgement, Result
from resolver.idp.login import LoginNames
from resolver.idp.refusals import MOST_LOGGED, log_dropped, new_id
from resolver.idp.values import TOO_DEEP, filtered
from resolver.name import InvalidNameError
from resolver.namespaces import schac
from resolver.record import Notice, Record

_JOINED = Notice("joined-values", "This is one of several values in one string.")
_FOREIGN = Notice("foreign-issuer", "policy.issuers does not let this issuer assert the value.")


class Checked(Struct):
    """The body of `/check`'s reply."""

    id: str
    """Random. The daemon's log and the adapter's both have it."""
    attributes: dict[str, Any]
    """What is kept, in order."""
    dropped: dict[str, list[str]]
    results: dict[str, list[Record]] | UnsetType = UNSET
    """A record for each value that was checked."""


class ValueReview(Struct, frozen=True, kw_only=True):
    """One string of a login, and the judgement that decides whether it is kept."""

    attribute: str
    text: str
    judgement: Judgement | None
    """For a joined string, that of a part. None for a URL or a bare word."""
    is_joined: bool
    kind: str
    """The kind of its attribute."""

    @property
    def is_personal(self) -> bool:
        """Whether its attribute makes it so."""
        return self.kind in PERSONAL

    @property
    def is_in_its_attribute(self) -> bool:
        """False for an entitlement that sits in a SCHAC attribute, where no gate looks for it."""
        return self.kind == ENTITLEMENT or "schac" in self.text.lower()

    @property
    def is_foreign(self) -> bool:
        """Whether it is dropped because of the login's issuer."""
        return self.judgement is not None and self.judgement.drop_reason == "foreign-issuer"


class Checker:
    """Applies the policy to each value of the attributes that we know."""

    def __init__(self, judge: Judge) -> None:
        """Raises `ConfigError`."""
        self._judge = judge
        self._issuers = Issuers(judge.policy.issuers)
        self._attributes = Attributes(judge.policy.attributes)

    async def check(
        self, attributes: Mapping[str, Any], issuer: str | None = None, *, with_results: bool = True
    ) -> Checked:
        """Filter a login. Other attributes pass through unread. Raises `TooManyNamesError`."""
        kinds = self._kinds(attributes)
        issuer_check = self._issuers.check_for(issuer)
        login = LoginNames(attributes, kinds, issuer_check)
        judgements = await self._judgements(login, issuer_check)

        reply = Checked(id=new_id(), attributes=dict(attributes), dropped={})
        results: dict[str, list[Record]] = {}
        causes: list[tuple[str, Judgement]] = []
        is_rewritten = False
        changing = _strings_that_may_change(login, judgements)
        for name, kind in kinds.items():
            attribute = _Attribute(kind, login.strings[name], login, judgements)
            if changing:
                reply.attributes[name] = filtered(attributes[name], changing, attribute.passed_on)
            if attribute.dropped:
                reply.dropped[name] = attribute.dropped
            causes += [(name, cause) for cause in attribute.causes]
            is_rewritten = is_rewritten or attribute.is_rewritten
            if with_results and (records := attribute.records()):
                results[name] = records
        if with_results:
            reply.results = results
        self._count_and_log(reply.id, causes, is_changed=bool(causes) or is_rewritten)
        return reply

    async def review(self, attributes: Mapping[str, Any], issuer: str | None) -> list[ValueReview]:
        """Judge a login as `check` does, but count and log nothing. Raises `TooManyNamesError`.

        Without an issuer, `policy.issuers` is not applied.
        """
        kinds = self._kinds(attributes)
        issuer_check = None if issuer is None else self._issuers.check_for(issuer)
        login = LoginNames(attributes, kinds, issuer_check)
        judgements = await self._judgements(login, issuer_check)
        reviews = []
        for name, kind in kinds.items():
            attribute = _Attribute(kind, login.strings[name], login, judgements)
            for text in login.strings[name]:
                review = ValueReview(
                    attribute=name,
                    text=text,
                    judgement=attribute.deciding_judgement(text),
                    is_joined=(text, kind) in login.joined,
                    kind=kind,
                )
                reviews.append(review)
        return reviews

    def _kinds(self, attributes: Mapping[str, Any]) -> dict[str, str]:
        """Return the kind of each attribute that we check."""
        return {name: kind for name in attributes if (kind := self._attributes.kind(name))}

    async def _judgements(
        self, login: LoginNames, issuer: IssuerCheck | None
    ) -> dict[str, Judgement]:
        context = self._judge.context(len(login.names))
        context.personal = login.personal
        judgements = await self._judge.judge(login.names, context)
        if issuer is not None:
            for text, judgement in judgements.items():
                names = filter(None, (text, judgement.successor))
                if not all(map(issuer.may_assert, names)):
                    judgements[text] = _foreign(judgement)
        for text, detail in login.unreadable.items():
            judgements[text] = _unreadable(text, detail)
        return judgements

    def _count_and_log(
        self, id: str, causes: list[tuple[str, Judgement]], *, is_changed: bool
    ) -> None:
        engine = self._judge.engine
        engine.metrics.checked(is_changed=is_changed, lost_a_value=bool(causes))
        for _, cause in causes:
            assert cause.drop_reason is not None
            engine.metrics.dropped(cause.drop_reason)
        if self._judge.policy.log_refusals:
            for attribute, cause in causes[:MOST_LOGGED]:
                log_dropped(engine, id, attribute, cause)


class _Attribute:
    """One attribute, filtered by judgements that have been made."""

    def __init__(
        self, kind: str, strings: list[str], login: LoginNames, judgements: Mapping[str, Judgement]
    ) -> None:
        self._kind = kind
        self._strings = strings
        self._joined = login.joined
        self._unreadable = login.unreadable
        self._judgements = judgements
        self._present: set[str] = set()
        self.dropped: list[str] = []
        self.causes: list[Judgement] = []
        """For each dropped string, the judgement that dropped it."""
        self.is_rewritten = False

    def records(self) -> list[Record]:
        """Return the record of each text that was judged, in order."""
        records = []
        for text in self._strings:
            for name in self._deciding_texts(text):
                record = _with_wrong_attribute(self._judgements[name].record, self._kind)
                records.append(record if name == text else _warned(record, _JOINED))
        return records

    def deciding_judgement(self, text: str) -> Judgement | None:
        """Return the first judgement that drops a string, or else its first, if it has any."""
        judgements = [self._judgements[name] for name in self._deciding_texts(text)]
        for judgement in judgements:
            if judgement.drop_reason is not None:
                return judgement
        return judgements[0] if judgements else None

    def passed_on(self, text: str) -> str | None:
        """Return what is passed on for a string, or None if nothing is."""
        judgement = self.deciding_judgement(text)
        if judgement is None:
            return text
        if judgement.drop_reason is not None:
            if text is not TOO_DEEP:  # That was never sent.
                self.dropped.append(text)
            self.causes.append(judgement)
            return None
        if judgement.successor is not None and (text, self._kind) not in self._joined:
            self.is_rewritten = True
            return self._unless_present(judgement.successor)
        return text

    def _deciding_texts(self, text: str) -> list[str]:
        if (text, self._kind) in self._joined:
            return self._joined[text, self._kind]
        return [text] if text in self._unreadable or is_checked(text, self._kind) else []

    def _unless_present(self, successor: str) -> str | None:
        """Return a successor, unless the attribute has that value already."""
        self._present = self._present or set(self._strings)
        if successor in self._present:
            return None
        self._present.add(successor)
        return successor


def _strings_that_may_change(login: LoginNames, judgements: Mapping[str, Judgement]) -> set[str]:
    changing = {text for text, each in judgements.items() if each.drop_reason or each.successor}
    if changing:
        changing.update(text for text, _ in login.joined)
    return changing


def _foreign(judgement: Judgement) -> Judgement:
    record = _warned(judgement.record, _FOREIGN)
    return replace(judgement, record=record, drop_reason="foreign-issuer", successor=None)


def _unreadable(text: str, detail: str) -> Judgement:
    """What cannot be checked is dropped, whatever `[policy]` says."""
    record = invalid_record(text, InvalidNameError(detail, position=1), personal=True)
    return Judgement(record=record, result=Result.NO, status="invalid", drop_reason="invalid")


def _with_wrong_attribute(record: Record, kind: str) -> Record:
    """Warn of a SCHAC value that belongs in another attribute."""
    attribute = record.fields.get("attribute")
    if attribute not in schac.ATTRIBUTES or attribute == kind:
        return record
    detail = f"This is a value of schac{attribute[0].upper()}{attribute[1:]}."
    return _warned(record, Notice("wrong-attribute", detail))


def _warned(record: Record, warning: Notice) -> Record:
    return replace(record, warnings=(*record.warnings, warning))
