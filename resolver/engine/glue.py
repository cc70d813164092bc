"""The look-ups of GLUE's five authorities."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from msgspec.structs import replace

from resolver import namespaces
from resolver.engine.sources import LEI, PEN, PEPPOL_ENDPOINT, PEPPOL_NAME, Sources
from resolver.name import InvalidNameError, Name
from resolver.namespaces.glue import RULES
from resolver.namespaces.iso6523 import SAME_AS
from resolver.record import Match, Notice, Status
from resolver.registry.source import Source
from resolver.sources.fetcher import CacheKey
from resolver.sources.gleif_records import LeiRecord
from resolver.sources.pen import Enterprises
from resolver.walk.lookup import Hit, Pending, RequestContext, Unavailable
from resolver.walk.verdict import (
    Verdict,
    absent,
    authority_itself,
    unpublished,
    without_copy,
)
from resolver.walk.walker import Position, answered_by

BUILTINS = {f"urn:glue:{authority}": Source("builtin", authority) for authority in RULES}

_REGISTRATIONS: dict[str | None, Status] = {
    **dict.fromkeys(("ISSUED", "LAPSED", "PENDING_TRANSFER", "PENDING_ARCHIVAL"), "registered"),
    **dict.fromkeys(("RETIRED", "MERGED", "DUPLICATE", "ANNULLED"), "retired"),
}
_LAPSED = Notice("lei-lapsed", "The registration is overdue for renewal; its details may be old.")
_INACTIVE = Notice("entity-inactive", "GLEIF says that the organisation is no longer active.")
_NO_PEPPOL = Notice("peppol-unavailable", "Peppol could not be asked; the verdict is not affected.")

Find = Callable[[Name, bool, RequestContext, float], Verdict | Pending | None]


class GlueAuthorities:
    def __init__(self, sources: Sources, peppol: bool, find: Find) -> None:
        self._sources, self._peppol, self._find = sources, peppol, find

    def ask(
        self, position: Position, name: Name, personal: bool, context: RequestContext, now: float
    ) -> Verdict | Pending:
        authority, identifier = name.fields["authority"], name.fields.get("identifier")
        if identifier is None:
            return authority_itself(position)
        if authority == "iso6523":
            verdict = self._iso6523(position, name, personal, context, now)
            if self._peppol and not personal and isinstance(verdict, Verdict):
                return self._with_peppol(verdict, identifier.replace(".", ":", 1), context)
            return verdict
        if authority == "gln":
            return replace(unpublished(position), match=_gln(identifier))
        if authority == "duns" or (authority == "lei" and personal):
            return unpublished(position)
        key = CacheKey(PEN) if authority == "pen" else CacheKey(LEI, identifier)
        copy = self._sources.ask(key, context)
        if isinstance(copy, Pending):
            return copy
        position = answered_by(position, copy)
        if isinstance(copy, Unavailable):
            return without_copy(position)
        if authority == "pen":
            return _pen(position, name, copy.value)
        return _lei(position, name, copy.value)

    def _iso6523(
        self, position: Position, name: Name, personal: bool, context: RequestContext, now: float
    ) -> Verdict | Pending:
        """Three schemes are other GLUE authorities' own, and get whatever look-up those have."""
        authority = SAME_AS.get(name.fields["icd"])
        if authority is None:
            return unpublished(position)
        twin = namespaces.parse(f"urn:glue:{authority}:{name.fields['number']}")
        verdict = self._find(twin, personal, context, now)
        if not isinstance(verdict, Verdict):
            return verdict or unpublished(position)
        there, last = verdict.position, verdict.position.chain[-1]
        hop = replace(position.chain[-1], source=last.source, as_of=last.as_of)
        here = replace(
            there,
            chain=(*position.chain[:-1], hop),
            registry=None,
            stale=position.stale or there.stale,
            until=min(position.until, there.until),
        )
        return replace(verdict, position=here, equivalents=(), suggestions=())

    def _with_peppol(
        self, verdict: Verdict, participant: str, context: RequestContext
    ) -> Verdict | Pending:
        copies = [
            self._sources.ask(CacheKey(source, participant), context)
            for source in (PEPPOL_ENDPOINT, PEPPOL_NAME)
        ]
        position, found = verdict.position, []
        for copy in copies:
            if isinstance(copy, Pending):
                return copy
            found.append(copy.value or None if isinstance(copy, Hit) else None)
            position = replace(
                position, until=min(position.until, copy.until if isinstance(copy, Hit) else 0)
            )
        if any(isinstance(copy, Unavailable) for copy in copies):
            position = replace(position, warnings=(*position.warnings, _NO_PEPPOL))
        endpoint, title = found
        match = verdict.match
        if endpoint or title:
            match = match or Match(None, None, None, {}, (), {})
            data = {**match.data, "peppol": {"endpoint": endpoint, "name": title}}
            match = replace(match, title=match.title or title, data=data)
        return replace(verdict, position=position, match=match)


def _gln(identifier: str) -> Match:
    from biip import ParseError
    from biip.gs1_prefixes import GS1Prefix

    data: dict[str, Any] = {"gs1_prefix": None, "gs1_organisation": None}
    with suppress(ParseError):
        if prefix := GS1Prefix.extract(identifier):
            data = {"gs1_prefix": prefix.value, "gs1_organisation": prefix.usage}
    # A GLN may stand for a party (417) or for a place (414), and does not say which.
    links = tuple(f"https://id.gs1.org/{kind}/{identifier}" for kind in (417, 414))
    return Match(None, None, None, {}, links, data)


def _pen(position: Position, name: Name, enterprises: Enterprises) -> Verdict:
    number = int(name.fields["identifier"])
    if number in enterprises.names:
        match = Match(enterprises.names[number], None, None, {}, (), {"oid": name.fields["oid"]})
        return Verdict("registered", f"Listed by {position.keeper}.", position, match)
    if number > enterprises.highest:
        detail = f"Our copy of the list ends at {enterprises.highest}; this number may be newer."
        return Verdict("unknown", detail, position)
    return absent(position)


def _lei(position: Position, name: Name, record: LeiRecord | None) -> Verdict:
    if record is None:
        return absent(position)
    registration = record.registration.status
    status = _REGISTRATIONS.get(registration, "unknown")
    warnings = [_LAPSED] if registration == "LAPSED" else []
    if status == "registered" and record.entity.status == "INACTIVE":
        warnings.append(_INACTIVE)
    position = replace(position, warnings=(*position.warnings, *warnings))
    page = f"https://search.gleif.org/#/record/{name.fields['identifier'].upper()}"
    match = Match(record.name, None, None, {}, (page,), record.data())
    detail = f"{position.keeper} gives the registration's status as {registration or 'nothing'}."
    verdict = Verdict(status, detail, position, match)
    with suppress(InvalidNameError, IndexError):
        start = name.urn.rpartition(":")[0]
        verdict.replaced_by = namespaces.canonical(f"{start}:{record.successors[0]}")
    return verdict
