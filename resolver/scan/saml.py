"""The reader of SAML metadata and assertions."""

import re
from collections.abc import Iterator
from typing import TextIO
from xml.parsers import expat

from resolver.scan.candidates import LONGEST_VALUE, Found, ScanError, in_value

_CHUNK = 1 << 16
# These list XML namespaces and protocols, which only look like values.
_NOT_VALUES = re.compile(r"xmlns(?::.*)?|(?:.*:)?schemaLocation|protocolSupportEnumeration")


def values(file: TextIO) -> Iterator[Found]:
    """Attribute values and element text. Entities are never expanded, or even accepted."""
    collector = _Collector()
    try:
        chunk = file.read(_CHUNK)
        stripped = chunk.lstrip("\ufeff \t\n")  # Nothing may precede the XML declaration.
        collector.offset = chunk.count("\n", 0, len(chunk) - len(stripped))
        chunk = stripped
        while chunk:
            collector.parser.Parse(chunk, False)
            yield from collector.take()
            chunk = file.read(_CHUNK)
        collector.parser.Parse("", True)
    except expat.ExpatError as error:
        yield from collector.take()
        cause = expat.ErrorString(error.code)
        raise ScanError(f"not well-formed XML on line {error.lineno}: {cause}") from None
    yield from collector.take()


class _Collector:
    def __init__(self) -> None:
        self.parser = parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda _name: self._end_text()
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = self._refuse
        self.offset, self._attribute = 0, ""
        self._found: list[Found] = []
        self._text, self._line = "", 0

    def take(self) -> list[Found]:
        found, self._found = self._found, []
        return [(line + self.offset, name, attribute) for line, name, attribute in found]

    def _start(self, _name: str, attributes: dict[str, str]) -> None:
        self._end_text()
        self._attribute = attributes.get("Name", self._attribute)
        for key, value in attributes.items():
            if ":" in value and not _NOT_VALUES.fullmatch(key):
                self._found += (
                    (self.parser.CurrentLineNumber, name, "") for name in in_value(value)
                )

    def _characters(self, text: str) -> None:
        if not self._line and text.strip():
            self._line = self.parser.CurrentLineNumber
        if len(self._text) < LONGEST_VALUE:
            self._text += text

    def _end_text(self) -> None:
        text, line = self._text, self._line
        self._text, self._line = "", 0
        if ":" in text:
            self._found += (
                (line, name, self._attribute) for name in in_value(_without_layout(text))
            )

    def _refuse(self, *_declaration: object) -> None:
        raise ScanError("it declares XML entities, which SAML never needs and we never expand")


def _without_layout(text: str) -> str:
    """White space with a line break in it is layout. A lone space is part of the value."""
    core = text.strip(" \t\n")
    before, _, after = text.partition(core)
    return ("" if "\n" in before else before) + core + ("" if "\n" in after else after)
