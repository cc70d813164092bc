"""What a namespace's handler does, and the pieces that handlers share."""

import re
import unicodedata
from abc import ABC, abstractmethod
from urllib.parse import unquote

from resolver.name import InvalidNameError, Name, Tokens

_ESCAPE = re.compile(r"%[0-9A-Fa-f]{2}")
_UNRESERVED = re.compile(r"%(2[DE]|3[0-9]|[46][1-9A-F]|[57][0-9A]|5F)", re.IGNORECASE)
BROKEN_ESCAPE = r"%(?![0-9A-Fa-f]{2})"


class Namespace(ABC):
    """The grammar of one namespace.

    `nss` is the text after `urn:<nid>:`, and `at` is how many characters of the input precede it,
    so that an error can give a position in what the caller wrote.
    """

    def __init__(self, nid: str) -> None:
        self.nid = nid
        self.start = f"urn:{nid}:"

    @abstractmethod
    def canonical(self, nss: str, at: int) -> str:
        """The canonical NSS, or `InvalidNameError`."""

    @abstractmethod
    def name(self, nss: str) -> Name:
        """The name with this canonical NSS."""

    def canonical_prefix(self, nss: str, at: int) -> str:
        """As `canonical`, for an authority's prefix, which may stop short of a whole name."""
        return self.canonical(nss, at)

    def key(self, nss: str) -> str:
        """The spelling under which registries hold this canonical NSS."""
        return self.start + nss

    def literal(self, stem: Tokens, text: str) -> str:
        """The canonical form of a pattern's literal text, somewhere after `stem`."""
        return self.canonical(text, 0)

    def implied(self, tokens: Tokens) -> tuple[int, ...]:
        """The lengths, in tokens, of the prefixes that the grammar itself gives to an authority."""
        return ()

    def is_kept_by_root(self, tokens: Tokens) -> bool:
        """Whether this is the prefix of an authority that the standard leaves with the root."""
        return False

    def respell(self, tokens: Tokens) -> Tokens | None:
        """The name with the grammar's own words spelt right, if they were not."""
        return None

    def repair(self, text: str) -> str:
        """Undo the ways in which this namespace's names are known to be miswritten."""
        return text


def unexpected(text: str, index: int, at: int, rule: str) -> InvalidNameError:
    """The error for `text[index]`, or for a text that ends there."""
    position = at + index + 1
    if index >= len(text):
        return InvalidNameError(f"The name ends too soon, at position {position}: {rule}", position)
    character = _describe(text[index])
    return InvalidNameError(f"Unexpected {character} at position {position}: {rule}", position)


def upper_escapes(text: str) -> str:
    """Put the hex digits of percent escapes in upper case."""
    return _ESCAPE.sub(lambda match: match[0].upper(), text) if "%" in text else text


def decode_unreserved(text: str) -> str:
    """Decode the escapes of letters, digits, `-`, `.` and `_`, as some services do.

    `%7E` stays, because MACE, GEANT and SCHAC do not allow a bare `~`.
    """
    return _UNRESERVED.sub(lambda match: chr(int(match[1], 16)), text) if "%" in text else text


def unescaped(text: str) -> str:
    """Return what is the same however an issuer escapes a name, and however it writes a space."""
    return unquote(text).replace("+", " ")


def escape(match: re.Match[str]) -> str:
    """What a pattern has matched, as percent escapes of its UTF-8."""
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="replace"))


def _describe(character: str) -> str:
    code = f"U+{ord(character):04X}"
    if character == " ":
        return 'space (" ")'
    if character.isprintable():
        return f'"{character}"' if character.isascii() else f'"{character}" ({code})'
    return f"{unicodedata.name(character, 'control character').lower()} ({code})"
