"""Reads registries as they are really published: web pages, Markdown, CSV and plain lists.

Each format becomes the same `blocks`. `outline` decides which of them hold registrations,
`tables` and `items` find them, and `registration` turns each into an entry or a delegation.
"""

from msgspec import Struct

from resolver.config.model import Format
from resolver.formats.scraping.blocks import Block
from resolver.formats.scraping.outline import Outline
from resolver.formats.scraping.registration import Fault, Registration, Stray, register
from resolver.registry.build import Builder, Observer
from resolver.registry.document import Document, DocumentError
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.text.encoding import decode

_MAX_MARKUP = 8 << 20
"""A parsed page takes some thirty times its size."""


class Page(Struct, frozen=True):
    """A page to read, and what is known about it."""

    body: bytes
    charset: str | None
    format: Format
    prefix: str
    selector: str | None
    base: Source


def read_page(page: Page, *, complete: bool, observer: Observer | None = None) -> Registry:
    """The registrations on a page. Raises `DocumentError` if it has none."""
    url = page.base.location if page.base.kind == "url" else None
    head = Document(version=1, page=url, prefixes=(page.prefix,), complete=complete)
    builder = Builder(head, page.base, observer)
    outline = Outline(page.prefix, relative=page.format in ("csv", "xlsx"))
    findings = outline.findings(_blocks(page, url))
    # A stray name is a fault only if nothing else registers it, so those come last.
    for finding in sorted(findings, key=lambda finding: isinstance(finding, Stray)):
        if isinstance(finding, Registration):
            register(finding, page.prefix, builder)
        elif isinstance(finding, Fault):
            finding.report(builder)
        elif observer is not None:
            observer(finding.place, finding)
    registry = builder.finish(page.format, len(page.body))
    # A login page may well link back to the prefix itself.
    own_links = 1 if page.prefix in registry.entries else 0
    if registry.count <= own_links:
        first = registry.problems[0] if registry.problems else None
        hint = f" ({first.place}: {first.detail.rstrip('.')})" if first else ""
        raise DocumentError(f"holds no registrations under {page.prefix}{hint}")
    return registry


def _blocks(page: Page, url: str | None) -> list[Block]:
    if page.format == "xlsx":
        from resolver.formats.scraping import plain

        return plain.workbook_blocks(page.body)
    if page.body.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise DocumentError("is not text; save an old spreadsheet as XLSX or CSV first")
    if page.format in ("csv", "list"):
        from resolver.formats.scraping import plain

        text = decode(page.body, page.charset)
        return plain.csv_blocks(text) if page.format == "csv" else plain.list_blocks(text)
    from resolver.formats.scraping import html

    if len(page.body) > _MAX_MARKUP:
        raise DocumentError(f"is a page of more than {_MAX_MARKUP >> 20} MiB")
    text = decode(page.body, page.charset or html.declared_charset(page.body))
    if page.format == "markdown":
        from resolver.formats.scraping.markdown import to_html

        text = to_html(text)
    return html.html_blocks(text, page.selector, url)
