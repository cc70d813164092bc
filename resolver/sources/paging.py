"""Where the next page of a listing is: by SCIM, by a `Link` header, or by a member of its JSON."""

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

from yarl import URL

from resolver.formats.templates.rows import find_first
from resolver.net.transport import FetchError
from resolver.net.trust import origin_of
from resolver.sources.fetcher import Download
from resolver.text.urls import is_https

_MOST_DIGITS = 12
_USUAL_LINKS = ("@odata.nextLink", "next")
_LINK = re.compile(r"<([^<>]*+)>([^<]*)")
_NEXT = re.compile(r';\s*rel\s*=\s*(?:"[^"]*)?\bnext\b', re.IGNORECASE)


class Pager:
    """Follows one listing, and notices when it is cut short."""

    def __init__(self, url: str, next: str | bool | None, next_param: str | None) -> None:
        """`url` is that of the first page, and is empty for a file. The others are the keys."""
        self._first = URL(url)
        self._next = next
        self._next_param = next_param
        self.has_found_next = False
        """Whether any page had the member that `next` names. If none had, that may be a slip."""
        self.dead_end: str | None = None
        """Why a page's link to the next one cannot be followed."""
        self._total: int | None = None
        self._count = 0
        self._seen: set[Hashable] = set()

    def next_url(self, page: Download, data: Any) -> str | None:
        """Given a page and any JSON in it. Raises `FetchError`."""
        self._note([hash(page.body)])
        members = {key.lower(): data[key] for key in data} if isinstance(data, dict) else {}
        is_scim = "resources" in members or "ListResponse" in str(members.get("schemas"))
        following = self._by_scim(members) if is_scim else None
        for target, parameters in _LINK.findall(page.link):
            if _NEXT.search(parameters):
                following = _linked(page.url, target)
        if following is None and self._next is not False:
            following = self._by_member(page, data)
        if following is None and self._total is not None and self._count < self._total:
            raise FetchError(f"the listing is cut short, at {self._count:,} of {self._total:,}")
        if following is not None and origin_of(following) != origin_of(self._first):
            raise FetchError("the listing's next page is on another origin")
        return following

    def _by_member(self, page: Download, data: Any) -> str | None:
        """Follow the configured member, or else a link that is usual."""
        target = self._member(data)
        if target is None or target in ("", "0", 0):
            return None
        if not self._first.is_absolute():
            self.dead_end = "it is one of several pages; give the listing's url, and not a file"
        elif self._next_param is not None and isinstance(target, str | int):
            return str(self._first.update_query({self._next_param: str(target)}))
        elif not _is_url(target):
            self.dead_end = "its next page is no URL; set next_param to the parameter that takes it"
        elif following := self._on_our_origin(page.url, target):
            return following
        else:
            self.dead_end = "its next page is on another origin, or is not HTTPS; use that in url"
        return None

    def _member(self, data: Any) -> Any:
        if isinstance(self._next, str):
            node = find_first(self._next, data)
            self.has_found_next |= node is not None
            return node and node.value
        members = data if isinstance(data, dict) else {}
        return next(filter(_is_url, map(members.get, _USUAL_LINKS)), None)

    def _on_our_origin(self, url: str, target: str) -> str | None:
        """Credentials go with each page, so no other origin is asked."""
        with suppress(FetchError):
            following = _linked(url, target)
            if is_https(following) and origin_of(following) == origin_of(self._first):
                return following
        return None

    def _note(self, items: Sequence[Hashable]) -> None:
        """If something comes twice, then something else was skipped, or paging is ignored."""
        before = len(self._seen)
        self._seen.update(items)
        if len(self._seen) < before + len(items):
            raise FetchError("the listing repeats itself")

    def _by_scim(self, data: dict[str, Any]) -> str | None:
        """RFC 7644 and 9865. A server's own `startIndex` is not used, since some count from 0."""
        page = data.get("resources") or []
        total = data.get("totalresults")
        if isinstance(total, str) and total.isdecimal() and len(total) <= _MOST_DIGITS:
            total = int(total)
        if not isinstance(page, list) or not isinstance(total, int | None):
            raise FetchError("the listing is not valid SCIM")
        ids = [str(each["id"]) for each in page if isinstance(each, dict) and "id" in each]
        if None not in (total, self._total) and total != self._total:
            raise FetchError("the listing changed while it was being read")
        self._note(ids)
        self._count = self._count + len(page)
        self._total = self._total if total is None else total
        start = self._first.without_query_params("startIndex", "cursor")
        if cursor := data.get("nextcursor"):
            return str(start.update_query(cursor=str(cursor)))
        if page and total is not None and self._count < total:
            return str(start.update_query(startIndex=self._count + 1))
        return None


def _is_url(value: Any) -> bool:
    if not isinstance(value, str):
        return False
    return value.startswith(("https://", "http://", "/")) or "?" in value


def _linked(url: str, target: str) -> str:
    try:
        return str(URL(url).join(URL(target.strip())))
    except ValueError:
        raise FetchError("the link to the listing's next page is malformed") from None
