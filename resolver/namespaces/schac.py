"""SCHAC (RFC 6338): `urn:schac:<attribute>:<country>:<domain>:…`."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from msgspec.structs import replace

from resolver.name import Name, Tokens
from resolver.namespaces.tree import TokenTree
from resolver.record import Notice
from resolver.text.spellings import Spellings
from resolver.text.tokens import is_country, is_domain

ATTRIBUTES = {
    "homeOrganizationType": "1.3.6.1.4.1.25178.1.2.10",
    "personalPosition": "1.3.6.1.4.1.25178.1.2.13",
    "personalUniqueCode": "1.3.6.1.4.1.25178.1.2.14",
    "personalUniqueID": "1.3.6.1.4.1.25178.1.2.15",
    "userStatus": "1.3.6.1.4.1.25178.1.2.19",
    "projectSpecificRole": "1.3.6.1.4.1.25178.1.2.21",
}
"""The attributes whose values are names, with their OIDs."""

_NO_COUNTRY = "projectSpecificRole"
_KEPT_BY_ROOT = ("int", "eu")
_TLDS_OUTSIDE_ISO = ("ac", "su", "uk")
_TTL = re.compile(r"(?<=[^:])\+ttl=([0-9]+Z?)\Z")
_MISPRINT = re.compile(r"\Aurn:schac\.org:schac:", re.IGNORECASE)

_ESI = "personalUniqueCode:int:esi"
_ESI_LENGTH = 255
_ESI_FORM = (
    "A European Student Identifier is urn:schac:personalUniqueCode:int:esi:<scope>:<code>, "
    "where the scope is a country code or the home organisation's domain."
)
_ESI_TOO_LONG = Notice(
    "esi-too-long", f"A European Student Identifier has at most {_ESI_LENGTH} characters."
)


class Schac(TokenTree):
    """`urn:schac`."""

    def __init__(self) -> None:
        super().__init__("schac", "RFC 6338")
        self._attributes = Spellings(ATTRIBUTES)

    def name(self, nss: str) -> Name:
        """Its fields depend on its attribute, and it may end with `+ttl=`."""
        urn = self.start + nss
        ttl = _TTL.search(nss) if "+ttl=" in nss else None
        value = nss[: ttl.start()] if ttl else nss
        fields = _fields(value.split(":", 4))
        name = Name(urn, self.nid, urn, fields)
        if ttl:
            fields["ttl"] = ttl[1]
            name = replace(name, bare=self.start + value, elapses=_moment(ttl[1]))
        if value.startswith(_ESI):
            warnings = (_ESI_TOO_LONG,) if len(urn) > _ESI_LENGTH else ()
            name = replace(name, warnings=warnings, hint=_ESI_FORM)
        return name

    def implied(self, tokens: Tokens) -> tuple[int, ...]:
        """A country is an authority, and so is a domain."""
        if len(tokens) < 4 or tokens[2] not in ATTRIBUTES:
            return ()
        if is_domain(tokens[3]):
            return (4,)
        if tokens[2] == _NO_COUNTRY or not _is_national(tokens[3]):
            return ()
        return (4, 5) if len(tokens) > 4 and is_domain(tokens[4]) else (4,)

    def is_kept_by_root(self, tokens: Tokens) -> bool:
        """`int` and `eu` are."""
        has_countries = len(tokens) == 4 and tokens[2] in ATTRIBUTES and tokens[2] != _NO_COUNTRY
        return has_countries and tokens[3] in _KEPT_BY_ROOT

    def respell(self, tokens: Tokens) -> Tokens | None:
        """Mend the attribute's spelling and the country's case."""
        words = list(tokens)
        if len(words) > 2 and words[2] not in ATTRIBUTES:
            words[2] = next(self._attributes.near(words[2]), words[2])
        if len(words) > 3 and words[2] in ATTRIBUTES and words[2] != _NO_COUNTRY:
            country = words[3].lower()
            if country != words[3] and (country in _KEPT_BY_ROOT or _is_national(country)):
                words[3] = country
        return None if tuple(words) == tokens else tuple(words)

    def repair(self, text: str) -> str:
        """Mend the misprinted prefix."""
        # SCHAC's own LDAP schema misprints the prefix so, and people copy it.
        return _MISPRINT.sub(self.start, text)


def naming_faults(tokens: Tokens, start: int) -> Iterator[str]:
    """Yield how an authority's prefix breaks RFC 6338, in its tokens from index `start` on."""
    if tokens[1] != "schac" or len(tokens) < 3:
        return
    attribute = next((each for each in ATTRIBUTES if each.lower() == tokens[2].lower()), None)
    if start <= 2 and attribute not in (None, tokens[2]):
        yield f"RFC 6338 spells an attribute as the schema does: {attribute}."
    if attribute in (None, _NO_COUNTRY) or len(tokens) < 4:
        return
    scope = tokens[3].lower()
    if start <= 3 and scope != tokens[3]:
        yield "RFC 6338 names the authorities directly below an attribute in lower case."
    if start <= 3 and not (scope in _KEPT_BY_ROOT or _is_national(scope) or is_domain(scope)):
        yield "RFC 6338 wants a country's top-level domain, int, eu or a domain name here."
    if start <= 4 < len(tokens) and _is_national(scope) and not is_domain(tokens[4]):
        yield "RFC 6338 names an institution below a country by its domain name."


def _is_national(token: str) -> bool:
    return len(token) == 2 and token.islower() and (token in _TLDS_OUTSIDE_ISO or is_country(token))


def _fields(parts: list[str]) -> dict[str, Any]:
    attribute = parts[0]
    count = len(parts)
    if attribute not in ATTRIBUTES:
        return {}
    fields = {"attribute": attribute}
    if count == 1:
        return fields
    scope = parts[1]
    if attribute == _NO_COUNTRY:
        fields["project"] = scope
    elif scope == "int" or (len(scope) == 2 and scope.isalpha()):
        fields["country"] = scope
        if count == 5 and (attribute, scope, parts[2]) == ("personalUniqueCode", "int", "esi"):
            fields["esi_scope"], fields["esi_code"] = parts[3:]
        elif count > 2 and is_domain(parts[2]):
            fields["domain"] = parts[2]
        elif count > 3 and attribute == "personalUniqueID":
            fields["id_type"] = parts[2]
            fields["id"] = ":".join(parts[3:])
    elif is_domain(scope):
        fields["domain"] = scope
    return fields


def _moment(stamp: str) -> float | None:
    """Read `YYYYMMDD[hh[mm[ss]]]` as UTC. A part that is left out runs to its end."""
    digits = stamp.rstrip("Z")
    if len(digits) not in (8, 10, 12, 14):
        return None
    time = digits[8:] + "235959"[len(digits) - 8 :]
    try:
        return datetime.fromisoformat(f"{digits[:8]}T{time}").replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None
