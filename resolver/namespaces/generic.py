"""Any other namespace: the bare grammar of RFC 8141."""

import re

from resolver.name import Name
from resolver.namespaces.base import BROKEN_ESCAPE, Namespace, unexpected, upper_escapes

_FAULT = re.compile(rf"[^A-Za-z0-9\-._~!$&'()*+,;=:@/?#%]|{BROKEN_ESCAPE}")
_COMPONENTS = re.compile(r"[?#]")


class Generic(Namespace):
    """A namespace that has no grammar of its own here."""

    def canonical(self, nss: str, at: int) -> str:
        """Check the characters, and drop the components."""
        if fault := _FAULT.search(nss):
            rule = "RFC 8141 allows this character only as a percent escape."
            raise unexpected(nss, fault.start(), at, rule)
        if not nss or nss[0] in "/?#":
            raise unexpected(nss, 0, at, "RFC 8141 needs a name after the namespace.")
        components = _COMPONENTS.search(nss)
        if components is None:
            return upper_escapes(nss)
        _check_components(nss, components.start(), at)
        # RFC 8141 section 3.1: the r-, q- and f-components take no part in equivalence.
        return upper_escapes(nss[: components.start()])

    def name(self, nss: str) -> Name:
        """It has no fields."""
        urn = self.start + nss
        return Name(urn, self.nid, urn, {})


def _check_components(nss: str, start: int, at: int) -> None:
    fragment = nss.find("#")
    if fragment >= 0 and (second := nss.find("#", fragment + 1)) >= 0:
        raise unexpected(nss, second, at, 'RFC 8141 allows one "#".')
    if nss[start] == "#":
        return
    if nss[start + 1 : start + 2] not in ("+", "="):
        raise unexpected(nss, start, at, 'RFC 8141 allows "?" only as "?+" or "?=".')
    if nss[start + 2 : start + 3] in ("", "/", "?", "#"):
        raise unexpected(nss, start + 2, at, 'RFC 8141 needs a value after "?+" and "?=".')
