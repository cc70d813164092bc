"""Where the next page of a listing is: by SCIM's index or cursor, or by a `Link` header."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

from yarl import URL

from resolver.net.transport import FetchError
from resolver.net.trust import origin_of
from resolver.sources.fetcher import Download

_LINK = re.compile(r"<([^<>]*+)>([^<]*)")
_NEXT = re.compile(r';\s*rel\s*=\s*(?:"[^"]*)?\bnext\b', re.IGNORECASE)


class Pager:
    """Follows one listing, and notices when it is cut short."""

    def __init__(self, url: str) -> None:
        self._first = URL(url)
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
        if following is None and self._total is not None and self._count < self._total:
            raise FetchError(f"the listing is cut short, at {self._count:,} of {self._total:,}")
        if following is not None and origin_of(following) != origin_of(self._first):
            raise FetchError("the listing's next page is on another origin")
        return following

    def _note(self, items: Sequence[Hashable]) -> None:
        """If something comes twice, then something else was skipped, or paging is ignored."""
        before = len(self._seen)
        self._seen.update(items)
        if len(self._seen) < before + len(items):
            raise FetchError("the listing repeats itself")

    def _by_scim(self, data: dict[str, Any]) -> str | None:
        """RFC 7644 and 9865. A server's own `startIndex` is not used, since some count from 0."""
        page, total = data.get("resources") or [], data.get("totalresults")
        if isinstance(total, str) and total.isdecimal():
            total = int(total)
        if not isinstance(page, list) or not isinstance(total, int | None):
            raise FetchError("the listing is not valid SCIM")
        ids = [str(each["id"]) for each in page if isinstance(each, dict) and "id" in each]
        if None not in (total, self._total) and total != self._total:
            raise FetchError("the listing changed while it was being read")
        self._note(ids)
        self._count, self._total = self._count + len(page), self._total if total is None else total
        start = self._first.without_query_params("startIndex", "cursor")
        if cursor := data.get("nextcursor"):
            return str(start.update_query(cursor=str(cursor)))
        if page and total is not None and self._count < total:
            return str(start.update_query(startIndex=self._count + 1))
        return None


def _linked(url: str, target: str) -> str:
    try:
        return str(URL(url).join(URL(target.strip())))
    except ValueError:
        raise FetchError("the link to the listing's next page is malformed") from None
