"""The rules of the identifiers that GLUE wraps. Each function gives the canonical form."""

import re
from collections.abc import Callable

from resolver.name import InvalidNameError
from resolver.namespaces.base import unexpected

IdentifierRule = Callable[[str, int], str]

_NOT_DIGIT = re.compile(r"[^0-9]")
_NOT_ALPHANUMERIC = re.compile(r"[^A-Za-z0-9]")


def lei(text: str, at: int) -> str:
    """A Legal Entity Identifier (ISO 17442)."""
    from stdnum.iso7064 import mod_97_10

    rule = "an LEI has 18 letters or digits, then 2 check digits."
    _check_shape(text, at, _NOT_ALPHANUMERIC, 20, rule)
    _check_shape(text[18:], at + 18, _NOT_DIGIT, 2, rule)
    if not mod_97_10.is_valid(text.upper()):
        raise wrong_check_digit(at + 19, "an LEI's last two digits must pass mod 97-10.")
    return text.lower()


def gln(text: str, at: int) -> str:
    """A GS1 Global Location Number."""
    from stdnum import ean

    _check_shape(text, at, _NOT_DIGIT, 13, "a GLN has 13 digits.")
    if not ean.is_valid(text):
        raise wrong_check_digit(at + 13, "a GLN's last digit must pass the GS1 check.")
    return text


def duns(text: str, at: int) -> str:
    """A D-U-N-S number, which may be written with hyphens."""
    rule = "a D-U-N-S number has 9 digits."
    if fault := re.search(r"[^0-9-]", text):
        raise unexpected(text, fault.start(), at, rule)
    digits = [index for index, character in enumerate(text) if character != "-"]
    if len(digits) != 9:
        raise unexpected(text, digits[9] if len(digits) > 9 else len(text), at, rule)
    return text.replace("-", "")


def pen(text: str, at: int) -> str:
    """An IANA Private Enterprise Number."""
    _check_shape(text, at, _NOT_DIGIT, len(text), "a Private Enterprise Number has only digits.")
    return text.lstrip("0") or "0"


def wrong_check_digit(position: int, rule: str) -> InvalidNameError:
    """The error for a number that has the right shape."""
    return InvalidNameError(f"Wrong check digit at position {position}: {rule}", position)


def _check_shape(text: str, at: int, foreign: re.Pattern[str], length: int, rule: str) -> None:
    if fault := foreign.search(text):
        raise unexpected(text, fault.start(), at, rule)
    if len(text) != length:
        raise unexpected(text, min(len(text), length), at, rule)
