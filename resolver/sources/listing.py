"""A source with a `template`: its rows are kept only as the registry that they make."""

import asyncio
from hashlib import sha256

from msgspec.structs import replace

from resolver.formats import reading
from resolver.formats.reading import Options
from resolver.formats.templates import EntryList, Recipe
from resolver.formats.templates.rows import decode_json, json_rows, other_rows
from resolver.net.transport import MAX_DOCUMENT, FetchError
from resolver.registry.document import DocumentError
from resolver.registry.source import Source
from resolver.sources.fetcher import Download, Location, NotModified
from resolver.sources.paging import Pager

MAX_PAGES = 2000
MAX_SECONDS = 300
MAX_DOWNLOAD = 256 << 20


class ListingLocation(Location):
    """Wraps the location of the first page."""

    def __init__(self, first: Location, recipe: Recipe, options: Options) -> None:
        self._first, self._recipe, self._options = first, recipe, options
        self.label, self.local = first.label, first.local
        how = (first.key, recipe, options.prefix, options.format)
        self.key = sha256(repr(how).encode()).hexdigest()

    async def fetch(self, held: Download | None) -> Download | NotModified:
        """Every page, or none. An unchanged first page says nothing of the others."""
        try:
            async with asyncio.timeout(MAX_SECONDS):
                first = await self._first.fetch(held if self.local else None)
                return first if isinstance(first, NotModified) else await self._gather(first)
        except TimeoutError:
            raise FetchError(f"the listing takes more than {MAX_SECONDS} s") from None
        except DocumentError as fault:
            raise FetchError(f"the listing {fault}") from None

    def has_changed(self) -> bool:
        """Ask the file."""
        return self._first.has_changed()

    async def _gather(self, first: Download) -> Download:
        listing, pager = EntryList(self._recipe, self._options.prefix or ""), Pager(self._first.url)
        page, size, unframed = first, 0, False
        for number in range(1, MAX_PAGES + 1):
            if (size := size + len(page.body)) > MAX_DOWNLOAD:
                raise DocumentError(f"is larger than {MAX_DOWNLOAD >> 20} MiB")
            data = await asyncio.to_thread(self._read, listing, page, number)
            unframed |= page.unframed and data is None
            following = pager.next_url(page, data)
            if following is None:
                body = await asyncio.to_thread(listing.document)
                if len(body) > MAX_DOCUMENT:
                    raise DocumentError(f"makes a document of over {MAX_DOCUMENT >> 20} MiB")
                return replace(first, body=body, content_type=None, link="", unframed=unframed)
            page = await self._first.fetch_page(following)
        raise DocumentError(f"has more than {MAX_PAGES:,} pages")

    def _read(self, listing: EntryList, page: Download, number: int) -> object:
        """Add a page's rows. Gives its JSON, if it is JSON, for the pager."""
        base = Source("url" if page.url else "file", page.url or self._first.key)
        format = self._options.format or reading.detect(page.body, base, page.content_type)
        where = f" of page {number}" if number > 1 else ""
        if format == "json" or self._recipe.rows:
            data = decode_json(page.body)
            listing.add(json_rows(data, self._recipe.rows, where))
            return data
        listing.add(other_rows(page.body, format, listing.columns, where))
        return None
