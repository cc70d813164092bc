"""IANA's list of Private Enterprise Numbers."""

import html
import re

from msgspec import Struct

from resolver.config.model import GlueSettings
from resolver.name import Name
from resolver.net.transport import FetchError
from resolver.record import Match
from resolver.registry.source import Source
from resolver.sources.base import GlueAuthority
from resolver.sources.fetcher import CacheKey, DocumentFetcher, Download, Location, Summary
from resolver.sources.file import FileLocation
from resolver.sources.url import WebLocation
from resolver.text.encoding import decode
from resolver.walk.lookup import Pending
from resolver.walk.position import Position
from resolver.walk.reader import Query
from resolver.walk.verdict import Verdict, absent

# The number stands at column 0 and the organisation at column 2. The lines below those, at columns
# 4 and 6, are a person's name and address, and are never read.
_RECORD = re.compile(r"^([0-9]{1,10})[ \t]*\n(?: {2}(?! {2})(.*))?", re.MULTILINE)
_NOT_ASSIGNED = re.compile(r"\W*(?:unassigned|reserved)\W*", re.IGNORECASE)
_NAMELESS = "---none---"
_ENTITY = re.compile(r"&#?\w+;")
_END = "End of Document"
_BYTES_A_RECORD = 190


class Enterprises(Struct, frozen=True):
    """The list, without its contacts."""

    names: dict[int, str | None]
    """The assigned numbers. A few have no name."""
    highest: int


def read_enterprises(body: bytes) -> Enterprises:
    """Raises `FetchError` for a list that is cut short or empty."""
    text = decode(body)
    if not text[-200:].rstrip().endswith(_END):
        raise FetchError(f'the list is cut short: it does not end with "{_END}"')
    names: dict[int, str | None] = {}
    highest = -1
    for record in _RECORD.finditer(text):
        number = int(record[1])
        name = (record[2] or "").strip()
        highest = max(highest, number)
        if not _NOT_ASSIGNED.fullmatch(name):
            # Only whole entities: "R&micro" is a name, though a browser would show a symbol.
            name = _ENTITY.sub(lambda entity: html.unescape(entity[0]), name)
            names[number] = name if name and name != _NAMELESS else None
    if not names:
        raise FetchError("the list holds no enterprise numbers")
    return Enterprises(names, highest)


class PenFetcher(DocumentFetcher[Enterprises]):
    """The whole list."""

    def __init__(self, location: Location) -> None:
        super().__init__(location, "file" if location.local else "pen")
        self.prefixes.add("urn:glue:pen")

    def parse(self, download: Download, previous: Enterprises | None) -> Enterprises:
        """Read the list."""
        return read_enterprises(download.body)

    def summary(self, value: Enterprises) -> Summary:
        """Its size and its length."""
        return Summary(_BYTES_A_RECORD * len(value.names), entries=len(value.names))


class Iana(GlueAuthority):
    """`urn:glue:pen`, judged by a copy of the whole list."""

    name = "pen"
    metric = "pen"

    def judge(self, query: Query) -> Verdict | Pending:
        """A number above the highest in our copy may simply be newer."""
        return self.consult(CacheKey(Source(self.name, "")), query, _verdict)

    def fetcher(self, key: CacheKey) -> PenFetcher:
        """Of the operator's local copy, or else of IANA's."""
        env = self.env
        glue = self.env.config.glue
        if glue.pen_file is not None:
            return PenFetcher(FileLocation(glue.pen_file))
        accept = "text/plain, */*;q=0.5"
        return PenFetcher(WebLocation(glue.pen_url, env.trust(), env.transport, accept))

    def probe(self, source: Source, prefix: str) -> CacheKey | None:
        """The list, but only if the operator has said where it is."""
        glue = self.env.config.glue
        return CacheKey(source) if glue.pen_file or glue.pen_url != GlueSettings().pen_url else None


def _verdict(position: Position, name: Name, enterprises: Enterprises) -> Verdict:
    number = int(name.fields["identifier"])
    if number in enterprises.names:
        match = Match(
            title=enterprises.names[number],
            description=None,
            pattern=None,
            captures={},
            urls=(),
            data={"oid": name.fields["oid"]},
        )
        return Verdict("registered", f"Listed by {position.keeper}.", position, match)
    if number > enterprises.highest:
        detail = f"Our copy of the list ends at {enterprises.highest}; this number may be newer."
        return Verdict("unknown", detail, position)
    return absent(position)
