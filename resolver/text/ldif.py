"""LDIF (RFC 2849), as `ldapsearch` and `slapcat` write it."""

import binascii
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from resolver.errors import ResolverError

START = re.compile(
    r"(?:#.*\n| .*\n|\n)*+(?:version: ?1\s+(?:#.*\n|\n)*+)?dn:|# extended LDIF", re.I
)
"""How to know it by its content."""

Line = tuple[int, str, str]

_STARTS = frozenset(("dn", "DN", "Dn", "ref"))
_TOMBSTONE = "nstombstone"
_LONGEST_LINE = 1 << 17
"""Of a longer one, such as a photograph, only the start is kept."""


class LdifError(ResolverError):
    """The file is damaged, or the search that made it did not finish."""


def attributes(lines: Iterable[str]) -> Iterator[Line]:
    """Each line's number, attribute and value. `dn` starts an entry, and `ref` is a referral.

    What the file marks as deleted is left out. A value that points at a file (`:<`) is never
    followed. `LdifError` comes only after all that could be read.
    """
    entry: list[Line] = []
    has_deletions = False
    try:
        for line in _lines(lines):
            _, attribute, value = line
            if attribute in _STARTS:
                yield from _without_deleted(entry) if has_deletions else entry
                entry = []
                has_deletions = False
            entry.append(line)
            if ";" in attribute or attribute.lower() == "changetype" or value.lower() == _TOMBSTONE:
                has_deletions = True
    except LdifError:
        yield from _without_deleted(entry)
        raise
    yield from _without_deleted(entry)


def _without_deleted(entry: list[Line]) -> Iterator[Line]:
    """Leave out 389-ds's tombstones and deleted values, and what a change record deletes."""
    pairs = {(attribute.lower().partition(";")[0], value.lower()) for _, attribute, value in entry}
    if ("objectclass", _TOMBSTONE) in pairs or ("changetype", "delete") in pairs:
        return
    is_deleting = False
    for line in entry:
        name, *options = line[1].lower().split(";")
        if name in ("add", "replace", "delete") and ("changetype", "modify") in pairs:
            is_deleting = name == "delete"
        elif not is_deleting and "deleted" not in options and "deletedattribute" not in options:
            yield line


def _lines(lines: Iterable[str]) -> Iterator[Line]:
    damaged: list[int] = []
    search = _Search()
    start = 0
    text = ""
    for number, physical in enumerate(chain(lines, [""]), 1):
        if physical[:1] == " " and len(text) > 1:
            if len(text) < _LONGEST_LINE:
                text = text.removesuffix("\n") + physical[1:]
            continue
        attribute, colon, value = text.partition(":")
        line = start
        start = number
        text = physical
        if not colon or attribute[:1] == "#":
            search.comment(attribute, value)
            if attribute.startswith("# refldap"):  # With -LLL, ldapsearch writes a referral so.
                yield line, "ref", value.strip()
        elif value[:1] == ":":
            try:
                decoded = binascii.a2b_base64(
                    value[1:].strip()[: _LONGEST_LINE // 2], strict_mode=True
                )
                yield line, attribute, decoded.decode(errors="replace")
            except ValueError:
                damaged.append(line)
        elif (attribute == "search" or search.in_result) and search.takes(attribute, value):
            continue
        elif value[:1] != "<":
            yield line, attribute, value.lstrip(" ").removesuffix("\n")
    if damaged:
        raise LdifError(
            f"{len(damaged)} base64 value(s) are damaged, the first on line {damaged[0]}"
        )
    search.check()


class _Search:
    """What `ldapsearch` says about its own search. With `-L` it says nothing."""

    def __init__(self) -> None:
        self.in_result = False
        self._promised = False
        """Whether the file's first comment says that a result will follow."""
        self._more_pages = False
        self._results: list[str] = []

    def comment(self, start: str, rest: str) -> None:
        if start == "\n":
            self.in_result = False
        elif start.startswith("# extended LDIF"):
            self._promised = True
        elif start == "# pagedresults":
            self._more_pages = not rest.rstrip().endswith("cookie=")

    def takes(self, attribute: str, value: str) -> bool:
        """Note a line if it is part of the search's result, and return whether it is."""
        self.in_result |= attribute == "search" and value.strip().isdecimal()
        self.in_result &= attribute != "dn"
        if self.in_result and attribute == "result":
            self._results.append(value.strip())
        elif self.in_result and attribute == "pagedresults":
            self.comment("# pagedresults", value)
        return self.in_result

    def check(self) -> None:
        if failure := next((r for r in self._results if not r.startswith("0 ")), None):
            raise LdifError(f'the search was cut off: it ended with "result: {failure[:60]}"')
        if self._more_pages or (self._promised and not self._results):
            raise LdifError("the search was cut off before its end")
