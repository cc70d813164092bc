"""Each target takes any bytes, and may raise only what its callers handle."""

import io
from contextlib import suppress

import msgspec

from resolver import Config, namespaces
from resolver.engine.engine import Engine
from resolver.engine.privacy import masked
from resolver.engine.records import RecordMaker
from resolver.formats import reading
from resolver.formats.export import export
from resolver.formats.templates import EntryList, Recipe
from resolver.formats.templates.rows import other_rows
from resolver.idp.attributes import Attributes
from resolver.idp.headers import split_values
from resolver.idp.issuers import Issuers
from resolver.idp.values import is_name, split_joined
from resolver.net import headers as http
from resolver.net.transport import FetchError, Response
from resolver.registry.document import DocumentError
from resolver.registry.pattern import Pattern
from resolver.registry.source import Source
from resolver.scan import readers
from resolver.scan.candidates import ScanError
from resolver.sources.fetcher import Download
from resolver.sources.paging import Pager
from resolver.text.encoding import decode
from resolver.text.ldif import LdifError
from resolver.walk.lookup import CACHE_ONLY
from resolver.web.negotiation import prefers_html

P = "urn:mace:uni.example"
BASE = Source("url", "https://uni.example/urn")
OFFLINE = {"network": {"offline": True}, "cache": {"store": "memory"}}
ENGINE = Engine(Config.from_dict(OFFLINE))
MAKER, ATTRIBUTES, ISSUERS = RecordMaker(ENGINE.sources), Attributes(), Issuers({P: ()})


def text_of(data):
    return data.decode(errors="surrogateescape")


def names(data):
    record = MAKER.make(text_of(data), CACHE_ONLY, 0).record
    msgspec.json.encode(record)
    masked(ENGINE, text_of(data))
    assert record.urn is None or namespaces.canonical(record.urn) == record.urn


def patterns(data):
    with suppress(ValueError):
        Pattern.salvage(text_of(data))
    try:
        pattern = Pattern.parse(text_of(data))
    except ValueError:
        return
    assert len(pattern.text) > 2048 or Pattern.parse(pattern.text) == pattern


def headers(data):
    text = text_of(data)
    for format in ("semicolon", "comma", "json"):
        with suppress(ValueError):
            split_values(text, format)
    for read in (prefers_html, is_name, ATTRIBUTES.kind):
        read(text)
    split_joined(text, 10_000)
    ISSUERS.allows(text, None)
    for header in ("cache-control", "expires", "retry-after"):
        response = Response(200, "", {header: text, "age": text}, b"")
        http.max_age(response)
        http.retry_after(response)
    with suppress(FetchError):
        Pager(BASE.location).next_url(Download(b"", BASE.location, link=text), None)


def ldif(data):
    """Also the scanner's other readers of text."""
    reading.detect(data, BASE, None)
    for reader in (readers.ldif, readers.words, readers.json_strings):
        with suppress(LdifError, ScanError):
            list(reader(io.StringIO(decode(data))))


def templates(data):
    template, _, rows = data.partition(b"\n")
    try:
        listing = EntryList(Recipe((template.decode()[:2048],), "${b}", split="/"), P)
    except ValueError:
        return
    with suppress(DocumentError):
        listing.add(other_rows(rows, "ldif" if rows[:2] == b"dn" else "csv", listing.columns, ""))
        reading.read(listing.document(), BASE, None, reading.Options())


def pages(data):
    """In the format that the first byte chooses. What is read can be written and read again."""
    format = ("html", "markdown", "csv", "list", "json")[sum(data[:1]) % 5]
    try:
        registry = reading.read(data[1:], BASE, None, reading.Options(P, format))
    except DocumentError:
        return
    reading.read(export(registry), BASE, None, reading.Options())


TARGETS = {each.__name__: each for each in (names, patterns, headers, ldif, templates, pages)}
