"""IVIS (RFC 4617): `urn:ivis:<subsystem>:<resource>`, in which case does not count."""

import re

from resolver.name import Name, Tokens
from resolver.namespaces.base import Namespace, unexpected

_NOT_RESOURCE = re.compile(r"[^A-Za-z0-9()+,\-.=@;$_!*]")
_FORM = "RFC 4617 needs a subsystem's number, a colon and a resource."


class Ivis(Namespace):
    """`urn:ivis`."""

    def __init__(self) -> None:
        super().__init__("ivis")

    def canonical(self, nss: str, at: int) -> str:
        """A subsystem and a resource, in lower case."""
        nss = self.canonical_prefix(nss, at)
        if ":" not in nss:
            raise unexpected(nss, len(nss), at, _FORM)
        return nss

    def canonical_prefix(self, nss: str, at: int) -> str:
        """The resource may be missing."""
        digits = len(nss) - len(nss.lstrip("0123456789"))
        if not digits or nss[digits : digits + 1] not in ("", ":"):
            raise unexpected(nss, digits, at, _FORM)
        if nss[digits:] == ":":
            raise unexpected(nss, len(nss), at, _FORM)
        return nss[: digits + 1] + _resource(nss[digits + 1 :], at + digits + 1)

    def literal(self, stem: Tokens, text: str) -> str:
        """Part of a resource."""
        return _resource(text, 0)

    def name(self, nss: str) -> Name:
        """Its fields are the subsystem and the resource."""
        urn = self.start + nss
        subsystem, _, resource = nss.partition(":")
        return Name(urn, self.nid, urn, {"subsystem": subsystem, "resource": resource})

    def implied(self, tokens: Tokens) -> tuple[int, ...]:
        """Each subsystem is an authority."""
        return (3,)


def _resource(text: str, at: int) -> str:
    if fault := _NOT_RESOURCE.search(text):
        rule = "RFC 4617 allows only letters, digits and ( ) + , - . = @ ; $ _ ! * in a resource."
        raise unexpected(text, fault.start(), at, rule)
    return text.lower()
