"""A source with a `template`: its rows are kept only as the registry that they make."""

import asyncio
import zlib
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from functools import partial
from hashlib import sha256
from typing import Any, TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import astuple, replace

from resolver.formats import reading
from resolver.formats.reading import Options
from resolver.formats.templates import EntryList, Recipe
from resolver.formats.templates.rows import decode_json, json_rows, other_rows, rows_on_page
from resolver.net.transport import MAX_DOCUMENT, FetchError, RateLimitedError
from resolver.registry.document import DocumentError
from resolver.registry.source import Source
from resolver.sources.fetcher import Download, Location, NotModified
from resolver.sources.paging import Pager
from resolver.sources.signs_of_more import SignsOfMore

T = TypeVar("T")

MAX_PAGES = 2000
MAX_SECONDS = 300
MAX_DOWNLOAD = 256 << 20

page_watcher = ContextVar[Callable[[str, int, int], None] | None]("page_watcher", default=None)
"""A command sets this to show progress. It gets the source, the page and the names so far."""

_LONGEST_PAUSE = 30
_MOST_PAUSES = 5
_FirstRecipe = msgspec.defstruct("Recipe", ["templates", "title", "rows", "split"])
"""As it was when store format 1 made its `repr` a part of the key."""


class _Key(Struct, gc=False):
    urn: str = ""
    pattern: str = ""


class _Keys(Struct):
    entries: list[_Key] = []


class ListingLocation(Location):
    """Wraps the location of the first page."""

    def __init__(self, first: Location, recipe: Recipe, options: Options) -> None:
        self._first = first
        self._recipe = recipe
        self._options = options
        self.label = first.label
        self.local = first.local
        first_keys = astuple(recipe)[:4]
        how: tuple[object, ...] = (
            first.key,
            _FirstRecipe(*first_keys),
            options.prefix,
            options.format,
        )
        if recipe != Recipe(*first_keys):
            how += (recipe,)
        self.key = sha256(repr(how).encode()).hexdigest()

    async def fetch(self, cached: Download | None) -> Download | NotModified:
        """Every page, or none. An unchanged first page says nothing of the others."""
        try:
            async with asyncio.timeout(MAX_SECONDS):
                return await self._fetch(cached)
        except TimeoutError:
            raise FetchError(f"the listing takes more than {MAX_SECONDS} s") from None
        except DocumentError as fault:
            raise FetchError(f"the listing {fault}") from None

    def has_changed(self) -> bool:
        """Ask the file."""
        return self._first.has_changed()

    async def _fetch(self, cached: Download | None) -> Download | NotModified:
        first = await _patiently(partial(self._first.fetch, cached if self.local else None))
        if isinstance(first, NotModified):
            return first
        listing = EntryList(self._recipe, self._options.prefix or "")
        pages, unframed = await self._read_pages(first, listing)

        # A group that is deleted between two pages moves another out of our sight.
        if pages > 1 and cached and await asyncio.to_thread(_has_lost_any, cached, listing):
            again = await _patiently(partial(self._first.fetch_page, self._first.url))
            listing.start_reading()
            pages, unframed = await self._read_pages(again, listing)

        if self._recipe.next is False:
            listing.signs_of_more.clear()
        claims_complete = bool(self._options.complete)
        body = await asyncio.to_thread(listing.document, pages, claims_complete=claims_complete)
        if len(body) > MAX_DOCUMENT:
            raise DocumentError(f"makes a document of over {MAX_DOCUMENT >> 20} MiB")
        return replace(first, body=body, content_type=None, link="", unframed=unframed)

    async def _read_pages(self, page: Download, listing: EntryList) -> tuple[int, bool]:
        """Read from the first page on. Return how many there were, and whether one may be cut."""
        pager = Pager(self._first.url, self._recipe.next, self._recipe.next_param)
        signs = SignsOfMore()
        size = 0
        unframed = False
        for number in range(1, MAX_PAGES + 1):
            size += len(page.body)
            if size > MAX_DOWNLOAD:
                raise DocumentError(f"is larger than {MAX_DOWNLOAD >> 20} MiB")
            data = await asyncio.to_thread(self._read_page, page, number, listing, signs)
            unframed |= page.unframed and data is None
            if watcher := page_watcher.get():
                watcher(self.label, number, len(listing.entries))
            following = pager.next_url(page, data)
            if following is None:
                found = signs.found(has_next=pager.has_found_next)
                listing.signs_of_more += [pager.dead_end] if pager.dead_end else found
                return number, unframed
            page = await _patiently(partial(self._first.fetch_page, following))
        raise DocumentError(f"has more than {MAX_PAGES:,} pages")

    def _read_page(
        self, page: Download, number: int, listing: EntryList, signs: SignsOfMore
    ) -> Any:
        """Add a page's rows. Return its JSON, if it is JSON, for the pager."""
        base = Source("url" if page.url else "file", page.url or self._first.key)
        format = self._options.format or reading.detect(page.body, base, page.content_type)
        where = f" of page {number}" if number > 1 else ""
        if format != "json" and not self._recipe.rows:
            before = listing.rows_read
            listing.add(other_rows(page.body, format, listing.columns, where))
            signs.see_table(listing.rows_read - before, page.total)
            return None
        data = decode_json(page.body)
        rows = list(json_rows(data, self._recipe.rows, where))
        listing.add(rows)
        signs.see(data, rows_on_page(data, self._recipe.rows), page.total)
        groups = [*(data if isinstance(data, list) else ()), *(row.content for row in rows)]
        signs.see_groups({id(group): group for group in groups}.values())
        return data


async def _patiently(fetch: Callable[[], Awaitable[T]]) -> T:
    """Fetch a page, and wait out a rate limit if the server says that it will soon be over."""
    for _ in range(_MOST_PAUSES):
        try:
            return await fetch()
        except RateLimitedError as error:
            if error.retry_after > _LONGEST_PAUSE:
                raise
            await asyncio.sleep(error.retry_after)
    return await fetch()


def _has_lost_any(cached: Download, listing: EntryList) -> bool:
    """Whether the cached copy, whose body is compressed, has a name that the listing lacks."""
    try:
        before = msgspec.json.decode(zlib.decompress(cached.body), type=_Keys)
    except (zlib.error, msgspec.DecodeError):
        return False  # It is from before the source had a template.
    return any((key.urn or key.pattern) not in listing.entries for key in before.entries)
