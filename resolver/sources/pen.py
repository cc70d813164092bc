"""IANA's list of Private Enterprise Numbers."""

import html
import re

from msgspec import Struct

from resolver.net.transport import FetchError
from resolver.sources.fetcher import Download, Summary
from resolver.sources.whole import FileDocument, WebDocument, WholeFetcher
from resolver.text.encoding import decode

# The number stands at column 0 and the organisation at column 2. The lines below those, at columns
# 4 and 6, are a person's name and address, and are never read.
_RECORD = re.compile(r"^([0-9]{1,10})[ \t]*\n(?: {2}(?! {2})(.*))?", re.MULTILINE)
_NOT_ASSIGNED = re.compile(r"\W*(?:unassigned|reserved)\W*", re.IGNORECASE)
_NAMELESS = "---none---"
_ENTITY = re.compile(r"&#?\w+;")
_END = "End of Document"
_BYTES_A_RECORD = 190


class Enterprises(Struct, frozen=True):
    names: dict[int, str | None]
    """The assigned numbers. A few have no name."""
    highest: int


def read_enterprises(body: bytes) -> Enterprises:
    text = decode(body)
    if not text[-200:].rstrip().endswith(_END):
        raise FetchError(f'the list is cut short: it does not end with "{_END}"')
    names: dict[int, str | None] = {}
    highest = -1
    for record in _RECORD.finditer(text):
        number, name = int(record[1]), (record[2] or "").strip()
        highest = max(highest, number)
        if not _NOT_ASSIGNED.fullmatch(name):
            # Only whole entities: "R&micro" is a name, though a browser would show a symbol.
            name = _ENTITY.sub(lambda entity: html.unescape(entity[0]), name)
            names[number] = name if name and name != _NAMELESS else None
    if not names:
        raise FetchError("the list holds no enterprise numbers")
    return Enterprises(names, highest)


class PenFetcher(WholeFetcher[Enterprises]):
    def __init__(self, place: WebDocument | FileDocument) -> None:
        super().__init__(place, "pen")
        self.prefixes.add("urn:glue:pen")

    def parse(self, download: Download, previous: Enterprises | None) -> Enterprises:
        return read_enterprises(download.body)

    def summary(self, value: Enterprises) -> Summary:
        return Summary(_BYTES_A_RECORD * len(value.names), entries=len(value.names))
