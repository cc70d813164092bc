"""GLUE (draft-ietf-spice-glue-id): `urn:glue:<authority>:<identifier>`, and `urn:lei`."""

import re
from typing import Any

from resolver.name import Name, Tokens
from resolver.namespaces import identifiers, iso6523
from resolver.namespaces.base import Namespace, unexpected
from resolver.namespaces.iso6523_schemes import SCHEMES

RULES: dict[str, identifiers.IdentifierRule] = {
    "duns": identifiers.duns,
    "gln": identifiers.gln,
    "iso6523": iso6523.check,
    "lei": identifiers.lei,
    "pen": identifiers.pen,
}
PEN_ARC = "1.3.6.1.4.1"

_FOREIGN = re.compile(r"[^A-Za-z0-9+.-]")
_PEPPOL = re.compile(r"\A(?:(?:urn:)?glue:iso6523:|iso6523-actorid-upis::)([0-9]{4}):", re.I)
_BARE_LEI = re.compile(r"\A(?=[A-Za-z0-9]{18}[0-9]{2}\Z)")
_MAX_AUTHORITY = 50
_MAX_IDENTIFIER = 1000


class Glue(Namespace):
    """`urn:glue`, in which each authority has a rule for its identifiers."""

    def __init__(self) -> None:
        super().__init__("glue")

    def canonical(self, nss: str, at: int) -> str:
        """The authority in lower case, and the identifier as its rule gives it."""
        authority, colon, identifier = nss.partition(":")
        _check_part(authority, at, part="authority", limit=_MAX_AUTHORITY, not_first="+.-")
        authority = authority.lower()
        if not colon:
            return authority
        at += len(authority) + 1
        _check_part(identifier, at, part="identifier", limit=_MAX_IDENTIFIER, not_first="+.")
        rule = RULES.get(authority)
        return f"{authority}:{rule(identifier, at) if rule else identifier}"

    def literal(self, stem: Tokens, text: str) -> str:
        """Authorities and LEIs ignore case; other identifiers do not."""
        _check_part(text, 0, part="identifier", limit=_MAX_IDENTIFIER, not_first="")
        return text.lower() if stem[2:] in ((), ("lei",)) else text

    def name(self, nss: str) -> Name:
        """Later drafts write it without `urn:`, and an LEI also has its `urn:lei` name."""
        urn = self.start + nss
        authority, _, identifier = nss.partition(":")
        lei_names = (f"urn:lei:{identifier.upper()}",) if authority == "lei" and identifier else ()
        warnings = iso6523.warnings(identifier) if authority == "iso6523" else ()
        fields = _fields(authority, identifier)
        equivalents = (*lei_names, f"glue:{nss}")
        return Name(urn, self.nid, urn, fields, equivalents=equivalents, warnings=warnings)

    def repair(self, text: str) -> str:
        """Read a bare LEI, or a participant as Peppol writes it."""
        return _BARE_LEI.sub("urn:glue:lei:", _PEPPOL.sub(r"urn:glue:iso6523:\1.", text))


class Lei(Namespace):
    """`urn:lei`, which is resolved as `urn:glue:lei`."""

    def __init__(self) -> None:
        super().__init__("lei")

    def canonical(self, nss: str, at: int) -> str:
        """A checked LEI, in upper case."""
        return identifiers.lei(nss, at).upper()

    def key(self, nss: str) -> str:
        """The GLUE name."""
        return f"urn:glue:lei:{nss.lower()}".rstrip(":")

    def name(self, nss: str) -> Name:
        """It is equivalent to its GLUE name."""
        key = self.key(nss)
        fields = _fields("lei", nss.lower())
        return Name(self.start + nss, self.nid, key, fields, equivalents=(key, key[4:]))


def _check_part(text: str, at: int, *, part: str, limit: int, not_first: str) -> None:
    if fault := _FOREIGN.search(text):
        rule = f"a GLUE {part} has only letters, digits and + - . characters."
        raise unexpected(text, fault.start(), at, rule)
    if not text or text[0] in not_first:
        raise unexpected(text, 0, at, f"a GLUE {part} starts with a letter or a digit.")
    if len(text) > limit:
        raise unexpected(text, limit, at, f"a GLUE {part} has at most {limit} characters.")


def _fields(authority: str, identifier: str) -> dict[str, Any]:
    fields: dict[str, Any] = {"authority": authority}
    if identifier:
        fields["identifier"] = identifier
        if authority == "pen":
            fields["oid"] = f"{PEN_ARC}.{identifier}"
        elif authority == "iso6523":
            code, _, number = identifier.partition(".")
            fields |= {"icd": code, "scheme": SCHEMES.get(code), "number": number}
    return fields
