"""Tells which format a source is in, and hands it to that format's reader."""

import re
from functools import partial
from pathlib import PurePosixPath
from urllib.parse import urlsplit

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from resolver.config.model import Format
from resolver.formats import signed
from resolver.formats.json_reader import read_json
from resolver.formats.templates import Recipe
from resolver.registry.build import Observer
from resolver.registry.document import DocumentError, ItemProblem, ListingReport, Remark
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.text import ldif, workbook
from resolver.text.encoding import decode, encoding_of

_SIGNS: dict[Format, tuple[str, ...]] = {
    "json": ("application/json", ".json"),
    "html": ("text/html", "application/xhtml+xml", ".html", ".htm", ".xhtml"),
    "markdown": ("text/markdown", "text/x-markdown", ".md", ".markdown"),
    "csv": ("text/csv", "application/csv", "text/tab-separated-values", ".csv", ".tsv"),
    "ldif": ("text/x-ldif", "text/ldif", ".ldif", ".ldf"),
    "xlsx": (".xlsx", ".xlsm", ".ods"),
    "list": ("text/uri-list", ".txt", ".list"),
}
_FORMATS = {sign: format for format, signs in _SIGNS.items() for sign in signs}
"""By media type and by file ending."""
_JSON = re.compile(r'(?:\[\s*)?\{\s*"')


class Options(Struct, frozen=True):
    """How to read a source. The defaults suit one that a registry delegates to."""

    prefix: str | None = None
    """The branch that a page is about. Without it only JSON can be read."""
    format: Format | None = "json"
    selector: str | None = None
    complete: bool | None = None
    recipe: Recipe | None = None
    """With one, what `read` gets is the document that the source's rows have made."""
    keys: tuple[str, ...] = ()
    """With any, only a document that one of them has signed is read."""


def detect(body: bytes, base: Source, content_type: str | None) -> Format:
    """Tell a format by its first bytes, then by its content type, and then by its ending.

    `text/plain` is sent for anything, so it says nothing.
    """
    if body.startswith(workbook.SIGNATURE):
        return "xlsx"
    start = decode(body[:4096]).lstrip()
    if _JSON.match(start) or signed.is_signed(body):
        return "json"
    if ldif.START.match(start):
        return "ldif"
    media_type = (content_type or "").partition(";")[0].strip().lower()
    path = urlsplit(base.location).path if base.kind == "url" else base.location
    guess: Format = "html" if start.startswith("<") else "list"
    return _FORMATS.get(media_type) or _FORMATS.get(PurePosixPath(path).suffix.lower(), guess)


def read(
    body: bytes,
    base: Source,
    content_type: str | None,
    options: Options,
    observer: Observer | None = None,
    *,
    previous: Registry | None = None,
) -> Registry:
    """Read a source in any format, or raise `DocumentError`. `previous` only saves memory."""
    read_document = partial(
        read_json, base=base, complete=options.complete, observer=observer, previous=previous
    )
    if options.keys:
        payload, signature = signed.verify(body, options.keys)
        return replace(read_document(payload), signature=signature)

    format = "json" if options.recipe else options.format or detect(body, base, content_type)
    if format == "ldif":
        raise DocumentError("is LDIF, which needs a template")
    charset = _charset_in(content_type or "")
    if observer and format != "xlsx":
        _remark_on_encoding(encoding_of(body, charset), observer)
    if options.recipe:
        return _with_listing_report(read_document(body), body, observer)
    if format == "json" or options.prefix is None:
        return read_document(signed.payload_of(body))

    from resolver.formats.scraping import Page, read_page

    page = Page(
        body=body,
        charset=charset or None,
        format=format,
        prefix=options.prefix,
        selector=options.selector,
        base=base,
    )
    return read_page(page, complete=bool(options.complete), observer=observer)


def _charset_in(content_type: str) -> str:
    _, _, rest = content_type.lower().partition("charset=")
    return rest.partition(";")[0].strip('" ')


def _remark_on_encoding(encoding: str, observer: Observer) -> None:
    if not encoding.startswith("utf"):
        detail = f"It is not UTF-8. Check the descriptions, which may have been read as {encoding}."
        observer("encoding", Remark("encoding", detail))


class _WithReport(Struct):
    listing: ListingReport | None = None


def _with_listing_report(registry: Registry, body: bytes, observer: Observer | None) -> Registry:
    """Add how a template's rows were read. With a sign of more, the list is not complete."""
    try:
        report = msgspec.json.decode(body, type=_WithReport).listing
    except msgspec.DecodeError:
        report = None
    if report is None:  # An earlier release has stored it.
        return registry
    signs = [ItemProblem("The listing has more", f"{sign}.") for sign in report.signs_of_more]
    problems = (*signs, *report.problems)
    if observer is not None:
        for problem in problems:
            observer(problem.place, problem)
    return replace(
        registry,
        rows_read=report,
        complete=registry.complete and not signs,
        damaged=registry.damaged or bool(signs),
        problems=problems + registry.problems,
        skipped=registry.skipped + report.skipped,
    )
