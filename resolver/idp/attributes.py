"""Recognises the attributes whose values are names, however a protocol spells them."""

import re
from collections.abc import Iterable

from resolver.namespaces import schac

ENTITLEMENT = "entitlement"
"""Also stands for any attribute that the operator adds: only its URNs are checked."""

_LONGEST = 500
_ENTITLEMENT_OID = "1.3.6.1.4.1.5923.1.1.1.7"
_ENTITLEMENT_NAMES = ("eduPersonEntitlement", "entitlement", "entitlements", _ENTITLEMENT_OID)
_PREFIX = re.compile(r"\Aurn:(?:oid|(?:mace:dir|schac|mace:terena\.org):attribute-def):")
_INDEX = re.compile(r"(?:\[.*|(?<=[a-z])[._-]?[0-9]++(?:[._-].*)?|(?<=[0-9])_[0-9]++)\Z", re.DOTALL)
"""How forms and flattened JSON number an attribute's values."""
PERSONAL = ("personalUniqueCode", "personalUniqueID")


class Attributes:
    """The attributes that we check: the standard ones, and the operator's."""

    def __init__(self, extra: Iterable[str] = ()) -> None:
        self._kinds = dict.fromkeys(map(_fold, (*extra, *_ENTITLEMENT_NAMES)), ENTITLEMENT)
        for attribute, oid in schac.ATTRIBUTES.items():
            self._kinds[_fold(f"schac{attribute}")] = self._kinds[oid] = attribute

    def kind(self, name: str) -> str | None:
        """`ENTITLEMENT`, a key of `schac.ATTRIBUTES`, or None for an attribute that is not ours."""
        kinds = self._kinds
        if kind := kinds.get(name.lower()):
            return kind
        folded = _fold(name[:_LONGEST])
        for singular in (folded, folded.removesuffix("s"), folded.removesuffix("es")):
            if singular in kinds:
                return kinds[singular]
        return None


def _fold(name: str) -> str:
    name = name.strip().lower().partition(";")[0]  # LDAP options follow a semicolon.
    return _INDEX.sub("", _PREFIX.sub("", name)).rstrip().replace("_", "").replace("-", "")
