"""ISO/IEC 6523 identifiers in GLUE: `<four-digit scheme code>.<identifier>`."""

import re
from importlib import import_module

from resolver.name import InvalidNameError
from resolver.namespaces import identifiers
from resolver.namespaces.base import unexpected
from resolver.namespaces.iso6523_schemes import SCHEMES
from resolver.record import Notice
from resolver.text.tokens import is_digits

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
_UNCHECKED = {"0196": re.compile("[0-9]{10}"), "0218": re.compile("[0-9]{9}")}
"""Numbers that are issued although python-stdnum refuses them."""
# What Peppol's code list 9.7 gives for schemes that have no check here: any letters before the
# digits, and their count. For 0106 it gives 17, though a KvK number has 8.
_DIGITS = {
    "0096": ("", [10]), "0106": ("", [8, 17]), "0158": ("", [8]), "0190": ("", [20]),
    "0198": ("DK", [8]), "0200": ("", [9]), "0235": ("", [10]), "0240": ("", [11]),
    "0244": ("", [13]), "0245": ("", [10]), "0248": ("OM", [10]), "9902": ("", [8]),
    "9904": ("DK", [8]), "9906": ("IT", [11]), "9908": ("", [9]), "9910": ("HU", [8]),
    "9917": ("", [10]), "9956": ("", [10]),
}  # fmt: skip
_FRENCH_ADDRESS = "0225"
_FORM = "an ISO 6523 name has a four-digit scheme code, a period and an identifier."


def check(text: str, at: int) -> str:
    """Apply the scheme's own check. The text stays as it is: no canonical form is defined."""
    digits = min(len(text) - len(text.lstrip("0123456789")), 4)
    if digits < 4 or text[4:5] != ".":
        raise unexpected(text, digits, at, _FORM)
    code = text[:4]
    identifier = text[5:]
    if not identifier:
        raise unexpected(text, len(text), at, _FORM)
    if code in SAME_AS:
        getattr(identifiers, SAME_AS[code])(identifier, at + 5)
    elif code in _CHECKS and not _passes(code, identifier):
        raise InvalidNameError(
            f"The identifier at position {at + 6} fails the length or check digit rule of "
            f"scheme {code} ({SCHEMES[code]}).",
            at + 6,
        )
    return text


def compact(text: str) -> str:
    """Return a checked identifier without the separators and letter case that its scheme allows."""
    code, _, identifier = text.partition(".")
    if code in SAME_AS:
        identifier = getattr(identifiers, SAME_AS[code])(identifier, 0)
    elif code in _CHECKS:
        identifier = import_module(f"stdnum.{_CHECKS[code][0]}").compact(identifier)
    return f"{code}.{identifier}"


def warnings(text: str) -> tuple[Notice, ...]:
    """For a checked identifier of an unusual form. It is no fault: the list is sometimes wrong."""
    code, _, identifier = text.partition(".")
    if code == _FRENCH_ADDRESS and not import_module("stdnum.fr.siren").is_valid(identifier[:9]):
        return (Notice("scheme-format", f"An identifier of scheme {code} starts with a SIREN."),)
    if code not in _DIGITS:
        return ()
    letters, counts = _DIGITS[code]
    start = identifier[: len(letters)]
    digits = identifier[len(letters) :]
    if start.upper() == letters and is_digits(digits) and len(digits) in counts:
        return ()
    form = f"{' or '.join(map(str, counts))} digits"
    if letters:
        form = f"{letters} and {form}"
    return (Notice("scheme-format", f"An identifier of scheme {code} usually has {form}."),)


def _passes(code: str, identifier: str) -> bool:
    if code in _UNCHECKED and _UNCHECKED[code].fullmatch(identifier):
        return True
    return any(import_module(f"stdnum.{module}").is_valid(identifier) for module in _CHECKS[code])
