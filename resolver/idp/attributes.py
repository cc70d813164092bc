"""Recognises the attributes whose values are names, however a protocol spells them."""

import re
from collections.abc import Iterable

from resolver.namespaces import schac

ENTITLEMENT = "entitlement"
"""Also stands for any attribute that the operator adds: only its URNs are checked."""

_ENTITLEMENT_OID = "1.3.6.1.4.1.5923.1.1.1.7"
_ENTITLEMENT_NAMES = ("eduPersonEntitlement", "entitlement", "entitlements", _ENTITLEMENT_OID)
_PREFIX = re.compile(r"\Aurn:(?:oid|(?:mace:dir|schac|mace:terena\.org):attribute-def):")


class Attributes:
    """The attributes that we check: the standard ones, and the operator's."""

    def __init__(self, extra: Iterable[str] = ()) -> None:
        self._kinds = dict.fromkeys(map(_fold, (*extra, *_ENTITLEMENT_NAMES)), ENTITLEMENT)
        for attribute, oid in schac.ATTRIBUTES.items():
            self._kinds[_fold(f"schac{attribute}")] = self._kinds[oid] = attribute

    def kind(self, name: str) -> str | None:
        """`ENTITLEMENT`, a key of `schac.ATTRIBUTES`, or None for an attribute that is not ours."""
        return self._kinds.get(_fold(name))


def _fold(name: str) -> str:
    name = name.lower().partition(";")[0]  # LDAP options follow a semicolon.
    return _PREFIX.sub("", name).replace("_", "").replace("-", "")
