"""What the templates need worked out."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any
from urllib.parse import quote

from msgspec import Struct

from resolver.namespaces import is_personal as is_personal
from resolver.namespaces import terena
from resolver.record import Evidence, Hop, Record, Status
from resolver.text.dates import start_of
from resolver.text.display import by_reason as by_reason
from resolver.text.display import excerpt as excerpt
from resolver.text.display import printable
from resolver.text.urls import is_link as is_link

HEADLINES: dict[Status, str] = {
    "registered": "Yes: this name is registered",
    "deprecated": "Yes, but this name should be replaced",
    "delegated": "Cannot tell: its authority has no list to check",
    "unknown": "Cannot tell: it is not in the list that we have",
    "unregistered": "No: this name is not registered",
    "retired": "No: this name has been withdrawn",
    "invalid": "No: this is not a well-formed name",
    "unsupported": "Cannot tell: we do not serve this namespace",
    "unavailable": "Cannot tell just now: a source is not answering",
}
EVIDENCE: dict[Evidence, str] = {
    "signed": "In a document whose signature we have verified",
    "listed": "In the responsible authority's own list or specification",
    "configured": "Configured by this resolver's operator",
    "reported": "Only a third party says so",
    "observed": "Only seen in its holder's software or metadata",
    "implied": "Implied by the grammar",
}
_HOLDS: dict[Evidence, str] = {
    "signed": "Delegated by the authority above",
    "listed": "Delegated by the authority above",
    "reported": "A third party says that it holds this prefix",
    "observed": "Seen using this prefix",
}
EXAMPLES = {
    "SCHAC": "urn:schac:homeOrganizationType:za:university",
    "MACE": "urn:mace:dir:entitlement:common-lib-terms",
    "GÉANT": "urn:geant:dfn.de:nfdi.de:group:example:role=member",
    "GLUE": "urn:glue:gln:5060917510004",
    "LEI": "urn:lei:506700GE1G29325QX363",
    "IVIS": "urn:ivis:100001:am.bank-swed",
}

_AROUND_FAULT = 150
_UNITS = (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))


class Segment(Struct, frozen=True):
    """A run of a name's tokens, and the number of the hop that hands them out."""

    hop: int
    tokens: list[str]


def number(count: int) -> str:
    """A count with its thousands set apart."""
    return f"{count:,}"


def tone(valid: bool | None) -> str:
    """The CSS class for a record's `valid`."""
    return {True: "yes", False: "no", None: "maybe"}[valid]


def headline(record: Record) -> str:
    """The verdict in a few words."""
    evidence = record.entry.evidence if record.entry else None
    if record.status == "registered" and evidence in ("reported", "observed"):
        return "Yes: this name is known to be in use"
    return HEADLINES[record.status]


def why_it_holds(hop: Hop) -> str:
    """How we know that an authority holds its prefix."""
    if (hop.via, hop.evidence) == ("root", "listed"):
        return "Root of the namespace"
    return (EVIDENCE | _HOLDS)[hop.evidence]


def segments(record: Record) -> list[Segment]:
    """An authority answers for its prefix's last tokens and for all that no lower one takes."""
    tokens = (record.urn or "").split(":")
    # A legacy name has more tokens before its attribute than the chain's prefixes have.
    extra = terena.EXTRA_TOKENS if terena.schac_part(record.urn or "") else 0
    ends = [hop.prefix.count(":") + 1 + extra for hop in record.chain]
    if record.namespace == "lei":
        ends = [2] * len(ends)
    hops_reached = (sum(end <= length for end in ends) for length in range(1, len(tokens) + 1))
    owners = (max(count, 1) for count in hops_reached)
    runs = groupby(zip(owners, tokens, strict=True), key=lambda pair: pair[0])
    return [Segment(hop, [token for _, token in run]) for hop, run in runs]


def around_fault(record: Record) -> tuple[str, str, str]:
    """The input before, at and after the faulty character, with unseen characters spelt out."""
    text = record.input
    index = record.fields["position"] - 1
    before = ("…" if index > _AROUND_FAULT else "") + text[max(index - _AROUND_FAULT, 0) : index]
    fault = text[index : index + 1].replace(" ", "␣") or "∎"
    return printable(before), printable(fault), excerpt(text[index + 1 :], _AROUND_FAULT)


def path(route: str, name: str) -> str:
    """A slash is escaped too, or a browser would fold `/../` in a name."""
    return f"/{route}/{quote(name, safe=':')}"


def relative_time(moment: str, now: float) -> str:
    """A timestamp as "3 hours ago" or "in 2 days"."""
    try:
        seconds = now - start_of(moment)
    except (ValueError, OverflowError):  # It may come from another resolver.
        return moment
    for unit, length in _UNITS:
        if count := int(abs(seconds) // length):
            span = f"{count} {unit}{'s' * (count > 1)}"
            return f"{span} ago" if seconds > 0 else f"in {span}"
    return "just now"


def details(record: Record) -> Iterator[tuple[str, str]]:
    """The fields and the entry's data, and those captures that say something more."""
    entry = record.entry
    data = {k: v for k, v in entry.data.items() if k not in ("evidence", "source")} if entry else {}
    lines = dict.fromkeys([*_facts(record.fields), *_facts(data)])
    shown = {value for _, value in lines}
    yield from lines
    yield from (line for line in _facts(entry.captures if entry else {}) if line[1] not in shown)


def cited(record: Record) -> tuple[str, str, str]:
    """`detail` without its source; and that source, or else the entry's, as a link and the rest."""
    detail, _, source = record.detail.partition(" Source: ")
    source = source or str(record.entry.data.get("source", "") if record.entry else "")
    link, _, rest = source.partition(" ")
    return detail, link, rest


def _facts(data: dict[str, Any], lead: str = "") -> Iterator[tuple[str, str]]:
    """Nested data as labelled lines, without the empty ones."""
    for key, value in data.items():
        label = f"{lead}{key}".replace("_", " ")
        if isinstance(value, dict):
            yield from _facts(value, f"{label}: ")
        elif value not in (None, "", []):
            yield label, ", ".join(map(str, value)) if isinstance(value, list) else str(value)
