"""LDIF (RFC 2849), as `ldapsearch` and `slapcat` write it."""

import binascii
import re
from collections.abc import Iterable, Iterator
from itertools import chain

START = re.compile(
    r"(?:#.*\n| .*\n|\n)*+(?:version: ?1\s+(?:#.*\n|\n)*+)?dn:|# extended LDIF", re.I
)
"""How to know it by its content."""

_LONGEST_LINE = 1 << 17
"""Of a longer one, such as a photograph, only the start is kept."""


class LdifError(Exception):
    """The file is damaged, or the search that made it did not finish."""


def attributes(lines: Iterable[str]) -> Iterator[tuple[int, str, str]]:
    """Each line's number, attribute and value. `dn` starts an entry.

    A value that points at a file (`:<`) is never followed. `LdifError` comes only after all that
    could be read.
    """
    damaged: list[int] = []
    search = _Search()
    start, text = 0, ""
    for number, physical in enumerate(chain(lines, [""]), 1):
        if physical[:1] == " " and len(text) > 1:
            if len(text) < _LONGEST_LINE:
                text = text.removesuffix("\n") + physical[1:]
            continue
        attribute, colon, value = text.partition(":")
        line, start, text = start, number, physical
        if not colon or attribute[:1] == "#":
            search.comment(attribute, value)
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
        self._promised = self.in_result = self._more_pages = False
        self._results: list[str] = []

    def comment(self, start: str, rest: str) -> None:
        if start == "\n":
            self.in_result = False
        elif start.startswith("# extended LDIF"):
            self._promised = True
        elif start == "# pagedresults":
            self._more_pages = not rest.rstrip().endswith("cookie=")

    def takes(self, attribute: str, value: str) -> bool:
        self.in_result |= attribute == "search" and self._promised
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
