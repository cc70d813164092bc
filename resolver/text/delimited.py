"""CSV as spreadsheets save it."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from resolver.errors import ResolverError

FENCE = re.compile(r"^```\w*[ \t]*\r?(?:\n|\Z)", re.MULTILINE)
"""Markdown's, which comes along when a table is copied from a chat or a wiki."""

_DELIMITERS = ("\t", ",", ";", "|")
_SAMPLE = 50
_DECLARATION = re.compile(r'"?sep=([^\w\n "])"?[,;\t]*\s*', re.IGNORECASE)


class DelimitedError(ResolverError):
    """The text cannot be split into rows."""


def rows(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line. `lines` keep their line ends."""
    rest = ("\n" if FENCE.fullmatch(line) else line for line in lines)
    sample = list(islice(rest, _SAMPLE))
    if sample and (declared := _DECLARATION.fullmatch(sample[0])):
        delimiter = declared[1]
        sample[0] = "\n"
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate))
    ended = False

    def all_lines() -> Iterator[str]:
        nonlocal ended
        yield from chain(sample, rest)
        ended = True

    line = 1
    try:
        reader = csv.reader(all_lines(), delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            if ended:  # The reader ran off the end in search of a closing quote.
                raise DelimitedError(f"a quote that opens on line {line} is never closed")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise DelimitedError(f"line {line} is not CSV ({error})") from None


def _fit(sample: list[str], delimiter: str) -> int:
    """How many rows a delimiter splits to one width. A tie goes to the first, the tab.

    Commas and semicolons are legal in names, so one that splits only a few rows counts for nothing.
    """
    try:
        table = list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return 0
    widths = [len(row) for row in table if len(row) > 1]
    splits_few_rows = 4 * len(widths) <= sum(map(bool, table))
    if splits_few_rows and not any("urn:" in "".join(row[1:]) for row in table):
        return 0
    return max(map(widths.count, set(widths)), default=0)
