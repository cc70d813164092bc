"""Notices when a listing says that it has more than we have read.

Each sign comes with the key that would mend it. docs/templates.md lists them.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

_TOKENS = {
    ("pagination", "next"): 'next = "$.pagination.next" and next_param = "page"',
    ("nextPageToken",): 'next = "$.nextPageToken" and next_param = "pageToken"',
    ("@odata.nextLink",): "next and next_param, since it is no URL",
    ("next", "href"): 'next = "$.next.href"',
    ("next",): 'next = "$.next", and next_param to the parameter that takes it',
}
_TOTALS = (("totalResults",), ("pagination", "count"), ("count",), ("@odata.count",))
_TREE_KEYS = frozenset(("subGroupCount", "subGroups", "path", "parentId"))
_ADVICE = "set next and next_param, or ask for larger pages in url"
_KEYCLOAK = 'for Keycloak, end url with "/groups?search=%25&populateHierarchy=false"'


class SignsOfMore:
    """Is shown each page of one reading."""

    def __init__(self) -> None:
        self._pages = 0
        self._rows = 0
        self._ids: set[str] = set()
        self._failed_page: int | None = None
        self._totals: list[int] = []
        self._page_count = 0
        self._last_page: Any = None
        self._subgroups: list[tuple[int, Any, Any]] = []
        """For each group that has any: how many, its id, and its path."""
        self._children = Counter[Any]()

    def see(self, data: Any, rows: list[Any], header_total: int | None) -> None:
        """Note a page. Its rows are counted before any filter in `rows`."""
        self._pages += 1
        self._rows += self._count_new(rows)
        if _at(data, ("error",)) or _at(data, ("errors",)):
            self._failed_page = self._pages
        self._last_page = data
        totals = [header_total, *(_at(data, path) for path in _TOTALS)]
        if known := [total for total in map(_number, totals) if total is not None]:
            self._totals.append(max(known))
        self._page_count = _number(_at(data, ("pageCount",))) or 0

    def see_table(self, row_count: int, header_total: int | None) -> None:
        """Note a page that is not JSON."""
        self._rows += row_count
        self.see(None, [], header_total)

    def see_groups(self, groups: Iterable[Any]) -> None:
        """Note the groups that were read, with the subgroups that Keycloak says they have."""
        for group in groups:
            if not isinstance(group, dict) or _TREE_KEYS.isdisjoint(group):
                continue
            nested = group.get("subGroups")
            count = max(_number(group.get("subGroupCount")) or 0, len(_list(nested)))
            path = str(group.get("path", ""))
            if count:
                self._subgroups.append((count, str(group.get("id")), path))
            self._children[str(group.get("parentId") or _parent_path(group, path))] += 1

    def found(self, *, has_next: bool) -> Iterator[str]:
        """Yield each sign, once the last page has been seen.

        `has_next` is whether the key `next` has led the way, so that no token need be guessed at.
        """
        if self._failed_page is not None:
            yield f"its page {self._failed_page} reports an error; see the server's log"
        for path, keys in _TOKENS.items():
            if not has_next and _is_token(_at(self._last_page, path)):
                yield f"its last page has a {'.'.join(path)}; set {keys}"
                return
        # A group that is deleted between two pages lowers the total.
        if self._totals and self._rows < min(self._totals):
            yield f"it has {min(self._totals):,} rows, and we read {self._rows:,}; {_ADVICE}"
        elif self._pages < self._page_count:
            yield f"it has {self._page_count:,} pages, and we read {self._pages:,}; {_ADVICE}"
        unread = 0
        for count, id, path in self._subgroups:
            unread += max(count - self._children[id] - self._children[path], 0)
        if unread:
            yield f"its groups have subgroups that we did not read, {unread:,} in all; {_KEYCLOAK}"

    def _count_new(self, rows: list[Any]) -> int:
        """If the order changes between two pages, then one row comes twice and another never."""
        objects = (row for row in rows if isinstance(row, dict))
        found = (row.get("id", row.get("pk")) for row in objects)
        ids = [str(id) for id in found if id is not None]
        before = len(self._ids)
        self._ids.update(ids)
        return len(rows) - len(ids) + len(self._ids) - before


def _parent_path(group: dict[str, Any], path: str) -> str:
    """A group's name may itself have a slash."""
    ending = f"/{group.get('name')}"
    return path.removesuffix(ending) if path.endswith(ending) else path.rpartition("/")[0]


def _at(data: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        data = data.get(key) if isinstance(data, dict) else None
    return data


def _is_token(value: Any) -> bool:
    return isinstance(value, str | int) and value not in ("", "0", 0)


def _number(value: Any) -> int | None:
    if isinstance(value, str) and value.isascii() and value.isdecimal() and len(value) < 12:
        return int(value)
    return value if type(value) is int else None


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []
