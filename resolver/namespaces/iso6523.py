"""ISO/IEC 6523 identifiers in GLUE: `<four-digit scheme code>.<identifier>`."""

import re
from importlib import import_module

from resolver.name import InvalidNameError
from resolver.namespaces import identifiers
from resolver.namespaces.base import unexpected
from resolver.namespaces.iso6523_schemes import SCHEMES

SAME_AS = {"0060": "duns", "0088": "gln", "0199": "lei"}
"""Schemes whose identifiers belong to another GLUE authority."""

PERSONAL = re.compile(r"iso6523\W*(?:3a)?(?:0007|0196|0210|0218|9901|9907|9917)")
"""Finds, in lower-case text, the schemes that can hold a person's own number."""

_CHECKS = {
    "0002": ("fr.siren", "fr.siret"),  # Peppol's code list allows either under 0002.
    "0007": ("se.orgnr",),
    "0009": ("fr.siret",),
    "0151": ("au.abn",),
    "0183": ("ch.uid",),
    "0184": ("dk.cvr",),
    "0188": ("jp.cn",),
    "0191": ("ee.registrikood",),
    "0192": ("no.orgnr",),
    "0196": ("is_.kennitala",),
    "0204": ("de.leitweg",),
    "0208": ("be.vat",),
    "0210": ("it.codicefiscale",),
    "0211": ("it.iva",),
    "0212": ("fi.ytunnus",),
    "0218": ("lv.pvn",),
}
_FORM = "an ISO 6523 name has a four-digit scheme code, a period and an identifier."


def check(text: str, at: int) -> str:
    """Apply the scheme's own check. The text stays as it is: no canonical form is defined."""
    digits = min(len(text) - len(text.lstrip("0123456789")), 4)
    if digits < 4 or text[4:5] != ".":
        raise unexpected(text, digits, at, _FORM)
    code, identifier = text[:4], text[5:]
    if not identifier:
        raise unexpected(text, len(text), at, _FORM)
    if code in SAME_AS:
        getattr(identifiers, SAME_AS[code])(identifier, at + 5)
    elif code in _CHECKS and not any(
        import_module(f"stdnum.{module}").is_valid(identifier) for module in _CHECKS[code]
    ):
        raise InvalidNameError(
            f"The identifier at position {at + 6} fails the length or check digit rule of "
            f"scheme {code} ({SCHEMES[code]}).",
            at + 6,
        )
    return text
