"""Tells which format a source is in, and hands it to that format's reader."""

from pathlib import PurePosixPath
from urllib.parse import urlsplit

from msgspec import Struct

from resolver.config.model import Format
from resolver.formats.json_reader import read_json
from resolver.registry.build import Observer
from resolver.registry.document import Remark
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.text.encoding import decode, encoding_of

_SIGNS: dict[Format, tuple[str, ...]] = {
    "json": ("application/json", ".json"),
    "html": ("text/html", "application/xhtml+xml", ".html", ".htm", ".xhtml"),
    "markdown": ("text/markdown", "text/x-markdown", ".md", ".markdown"),
    "csv": ("text/csv", "application/csv", "text/tab-separated-values", ".csv", ".tsv"),
    "list": ("text/uri-list", ".txt", ".list"),
}
_FORMATS = {sign: format for format, signs in _SIGNS.items() for sign in signs}
"""By media type and by file ending."""


class Options(Struct, frozen=True):
    """How to read a source. The defaults suit one that a registry delegates to."""

    prefix: str | None = None
    """The branch that a page is about. Without it only JSON can be read."""
    format: Format | None = "json"
    selector: str | None = None
    complete: bool | None = None


def detect(body: bytes, base: Source, content_type: str | None) -> Format:
    """By content type, then by ending. `text/plain` is sent for anything, so it says nothing."""
    start = decode(body[:512]).lstrip()
    if start.startswith("{") and start[1:].lstrip().startswith('"'):
        return "json"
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
) -> Registry:
    """Read a source in any format, or raise `DocumentError`."""
    format = options.format or detect(body, base, content_type)
    charset = (content_type or "").lower().partition("charset=")[2].partition(";")[0].strip('" ')
    if observer and not (encoding := encoding_of(body, charset)).startswith("utf"):
        detail = f"It is not UTF-8. Check the descriptions, which may have been read as {encoding}."
        observer("encoding", Remark("encoding", detail))
    if format == "json" or options.prefix is None:
        return read_json(body, base, options.complete, observer)
    from resolver.formats.scraping import Page, read_page

    page = Page(body, charset or None, format, options.prefix, options.selector, base)
    return read_page(page, bool(options.complete), observer)
