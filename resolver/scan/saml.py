"""The reader of SAML metadata and assertions."""

import re
import zlib
from base64 import b64decode
from collections.abc import Iterator
from typing import TextIO
from urllib.parse import unquote
from xml.parsers import expat

from resolver.scan.candidates import LONGEST_VALUE, ScanError, Value

_CHUNK = 1 << 16
_LARGEST_MESSAGE = 16 << 20
_BOM_AND_BLANKS = b"\xef\xbb\xbf \t\r\n"
_BASE64 = re.compile(r"\s*(?:SAMLResponse=)?([A-Za-z0-9+/%]{40})")
# These list XML namespaces and protocols, which only look like values.
_NOT_VALUES = re.compile(r"xmlns(?::.*)?|(?:.*:)?schemaLocation|protocolSupportEnumeration")


def values(file: TextIO) -> Iterator[Value]:
    """Attribute values and element text. Entities are never expanded, or even accepted."""
    collector = _Collector()
    try:
        chunk = file.read(_CHUNK)
        stripped = chunk.lstrip("\ufeff \t\n")  # Nothing may precede the XML declaration.
        collector.offset = chunk.count("\n", 0, len(chunk) - len(stripped))
        chunk = stripped
        while chunk:
            collector.parser.Parse(chunk)
            yield from collector.take()
            chunk = file.read(_CHUNK)
        collector.parser.Parse("", True)  # This is the end.
    except expat.ExpatError as error:
        yield from collector.take()
        cause = expat.ErrorString(error.code)
        raise ScanError(f"not well-formed XML on line {error.lineno}: {cause}") from None
    yield from collector.take()


def unwrapped(head: str, rest: TextIO) -> bytes | None:
    """The XML in a file that is a SAML message in base64, as a browser's tools copy it."""
    start = _BASE64.match(head)
    if start is None or not _decoded(head[start.start(1) :][:2000], partial=True).startswith(b"<"):
        return None
    return _decoded(rest.read(_LARGEST_MESSAGE).lstrip().removeprefix("SAMLResponse="))


def _decoded(text: str, *, partial: bool = False) -> bytes:
    bare = "".join(unquote(text.partition("&")[0]).split()).rstrip("=")
    if partial and len(bare) > 1000:  # Its end may be cut within a group of four.
        bare = bare[: len(bare) // 4 * 4 - 4]
    try:
        data = b64decode(bare + "=" * (-len(bare) % 4))
        if not data.lstrip(_BOM_AND_BLANKS).startswith(b"<"):  # The redirect binding deflates.
            data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, _LARGEST_MESSAGE)
    except (ValueError, zlib.error):
        if partial:
            return b""
        raise ScanError("its base64 is damaged") from None
    return data.lstrip(_BOM_AND_BLANKS)


class _Collector:
    def __init__(self) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = self._refuse
        self.parser = parser
        self.offset = 0
        self._attributes = [""]
        """For each open element, the SAML attribute that it lies in."""
        self._found: list[tuple[int, str, str]] = []
        self._text = ""
        self._line = 0

    def take(self) -> list[Value]:
        found = self._found
        self._found = []
        return [(line + self.offset, text, attribute, "") for line, text, attribute in found]

    def _start(self, _name: str, attributes: dict[str, str]) -> None:
        self._end_text()
        self._attributes.append(attributes.get("Name", self._attributes[-1]))
        for key, value in attributes.items():
            if ":" in value and not _NOT_VALUES.fullmatch(key):
                self._found.append((self.parser.CurrentLineNumber, value, ""))

    def _end(self, _name: str) -> None:
        self._end_text()
        self._attributes.pop()

    def _characters(self, text: str) -> None:
        if not self._line and text.strip():
            self._line = self.parser.CurrentLineNumber
        if len(self._text) < LONGEST_VALUE:
            self._text += text

    def _end_text(self) -> None:
        text = self._text
        line = self._line
        self._text = ""
        self._line = 0
        if line:
            self._found.append((line, _without_layout(text), self._attributes[-1]))

    def _refuse(self, *_declaration: object) -> None:
        raise ScanError("it declares XML entities, which SAML never needs and we never expand")


def _without_layout(text: str) -> str:
    """White space with a line break in it is layout. A lone space is part of the value."""
    core = text.strip(" \t\n")
    before, _, after = text.partition(core)
    return ("" if "\n" in before else before) + core + ("" if "\n" in after else after)
