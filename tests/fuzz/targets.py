"""Each target takes any bytes, and may raise only what its callers handle."""

import io
import json
import zipfile
from contextlib import suppress

import msgspec

from resolver import Config, namespaces
from resolver.engine.engine import Engine
from resolver.engine.privacy import mask
from resolver.engine.records import RecordMaker
from resolver.formats import reading
from resolver.formats.export import export
from resolver.formats.templates import EntryList, Recipe
from resolver.formats.templates.rows import decode_json, json_rows, other_rows, rows_on_page
from resolver.idp.attributes import Attributes
from resolver.idp.headers import split_values
from resolver.idp.issuers import Issuers
from resolver.idp.joined import names_to_judge, split_parts
from resolver.idp.patterns import PatternRequirement
from resolver.idp.requirements import ParsedValue
from resolver.idp.values import is_name
from resolver.net import headers as http
from resolver.net.transport import FetchError, Response
from resolver.registry.document import DocumentError
from resolver.registry.pattern import Pattern
from resolver.registry.source import Source
from resolver.scan import readers
from resolver.scan.candidates import ScanError
from resolver.scan.logs import LogReader
from resolver.scan.opening import READ_ERRORS
from resolver.scan.person import read_person
from resolver.sources.fetcher import Download
from resolver.sources.paging import Pager
from resolver.sources.signs_of_more import SignsOfMore
from resolver.text import workbook
from resolver.text.encoding import decode
from resolver.text.json_text import JsonText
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
    mask(ENGINE, text_of(data))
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
    names_to_judge(text, split_parts(text, 10_000), "eduPersonEntitlement")
    ISSUERS.check_for(None).may_assert(text)
    for header in ("cache-control", "expires", "retry-after"):
        response = Response(200, "", {header: text, "age": text}, b"")
        http.max_age(response)
        http.retry_after(response)
    with suppress(FetchError):
        Pager(BASE.location, None, None).next_url(Download(b"", BASE.location, link=text), None)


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


def rules(data):
    """A pattern in a rule, and on the next line a value. The quick filter loses none that fits."""
    pattern, _, text = text_of(data).partition("\n")
    try:
        requirement = PatternRequirement(pattern)
    except ValueError:
        return
    value = ParsedValue.of(text)
    if value is not None and requirement.fits(value):
        assert requirement.candidates([text]) == [text]


def listings(data):
    """A page of a directory's JSON."""
    with suppress(DocumentError, FetchError):
        page = decode_json(data)
        Pager(BASE.location, "$.pagination.next", "page").next_url(
            Download(data, BASE.location), page
        )
        query = None if isinstance(page, list) else "$.Resources[*]"
        rows = list(json_rows(page, query, ""))
        signs = SignsOfMore()
        signs.see(page, rows_on_page(page, query), None)
        signs.see_groups(row.content for row in rows)
        list(signs.found(has_next=False))
        listing = EntryList(Recipe((f"{P}:group:${{path}}",), split="/"), P)
        listing.add(rows)
        reading.read(listing.document(), BASE, None, reading.Options())


def sheets(data):
    """The content of an OpenDocument workbook."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", data)
    with suppress(workbook.WorkbookError):
        list(workbook.sheets(packed.getvalue()))


def logs(data):
    reader = LogReader()
    with suppress(ScanError, *READ_ERRORS):
        list(reader.read(io.BytesIO(data)))
    msgspec.json.encode(reader.summary())


def people(data):
    with suppress(ScanError):
        read_person(io.BytesIO(data), "", ENGINE.config.policy)


def edits(data):
    """Editing a document's text changes its value in just the same way."""
    try:
        text = data.decode()
        value = json.loads(text)
    except (ValueError, RecursionError):
        return
    if not isinstance(value, dict) or value != json.loads(text):  # NaN equals nothing.
        return
    edited = JsonText(text, ascii_only=True)
    edited.add_item("entries", {"urn": "x"})
    edited.set(edited.top, "holder", "y")
    edited.remove(edited.top, "page")
    entries = value["entries"] if isinstance(value.get("entries"), list) else []
    value |= {"entries": [*entries, {"urn": "x"}], "holder": "y"}
    value.pop("page", None)
    assert json.loads(edited.text) == value


_ALL = (
    names,
    patterns,
    rules,
    headers,
    ldif,
    templates,
    listings,
    sheets,
    pages,
    logs,
    people,
    edits,
)
TARGETS = {each.__name__: each for each in _ALL}
