"""The readers of LDIF, CSV, JSON and plain text."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import TextIO

from resolver.scan.candidates import (
    LONGEST_VALUE,
    ScanError,
    Value,
    in_text,
    split_cell,
)
from resolver.text import delimited
from resolver.text.ldif import attributes
from resolver.text.workbook import sheets

_CHUNK = 1 << 20
_COLON = re.compile(r"\s*:")
_JSON_TOKEN = re.compile(r'"(?:[^"\\\n]|\\.)*+("|\\?\Z)?|[\[\]{}\n]')


def ldif(file: TextIO) -> Iterator[Value]:
    """Each attribute's value, in its entry."""
    dn = ""
    for line, attribute, value in attributes(file):
        if attribute in ("dn", "DN"):
            dn = value
        else:
            yield line, value, attribute, dn


def csv_cells(file: TextIO) -> Iterator[Value]:
    """The values in a CSV file."""
    return _cells(delimited.rows(file), "")


def workbook_cells(body: bytes) -> Iterator[Value]:
    """The values in each sheet. A line is a row."""
    for name, rows in sheets(body):
        yield from _cells(rows, f"sheet {name}")


def _cells(rows: Iterable[tuple[int, list[str]]], sheet: str) -> Iterator[Value]:
    header: dict[int, str] = {}
    width = 0
    for line, row in rows:
        filled = max((column + 1 for column, cell in enumerate(row) if cell), default=0)
        is_header = filled > width and (width < 2 or not any(":" in cell for cell in row))
        if is_header:  # The first row of full width, below any titles.
            header = dict(enumerate(row))
            width = filled
        for column, cell in enumerate(row):
            attribute = "" if is_header else header.get(column, "")
            at = 0
            for value in filter(None, split_cell(cell)):
                found = cell.find(value, at)
                if not sheet:  # In CSV, a line break within a cell starts a line of the file.
                    line += cell.count("\n", at, found)
                at = found
                yield line, value, attribute, sheet
            if not sheet:
                line += cell.count("\n", at)


def json_strings(file: TextIO) -> Iterator[Value]:
    """Yield every key and string.

    The structure is checked only for being closed, which allows JSON Lines and needs no memory.
    """
    line = 1
    rest = ""
    keys = [""]
    while chunk := file.read(_CHUNK):
        text = rest + chunk
        rest = ""
        for token in _JSON_TOKEN.finditer(text):
            first = token[0][0]
            if first == "\n":
                line += 1
            elif first in "[{":
                keys.append(keys[-1])
            elif first != '"':
                keys.pop()
                if not keys:
                    raise ScanError(f"a bracket on line {line} closes nothing")
            elif token[1] is None:
                raise ScanError(f"a string on line {line} is never closed")
            elif token[1] != '"' or (token.end() == len(text) and len(chunk) == _CHUNK):
                # It, or the colon after it, is in the next chunk. A huge one is no name.
                rest = token[0] if len(token[0]) < LONGEST_VALUE else '"' + token[1]
            elif _COLON.match(text, token.end()):
                keys[-1] = _unescape(token[0], line)
                yield line, keys[-1], "", ""
            else:
                yield line, _unescape(token[0], line), keys[-1], ""
    if len(keys) > 1 or rest:
        raise ScanError("the JSON is cut short, or its brackets do not match")


def words(file: TextIO) -> Iterator[Value]:
    """The names in plain text."""
    line = 1
    rest = ""
    while chunk := file.readline(_CHUNK):
        text = rest + chunk
        rest = ""
        if len(chunk) == _CHUNK and not chunk.endswith("\n"):
            cut = max(text.rfind(" "), len(text) - LONGEST_VALUE)
            rest = text[cut:]
            text = text[:cut]
        if ":" in text:
            # On a line of its own, "urn:x: y" is one name with a stray space in it.
            whole = re.fullmatch(r"\s*(urn:\S*: \S*[^\s:]:\S+)\s*", text[:4096], re.IGNORECASE)
            names = [whole[1]] if whole and "urn:" not in whole[1][4:].lower() else in_text(text)
            yield from ((line, name, "", "") for name in names)
        line += chunk.endswith("\n")
    yield from ((line, name, "", "") for name in in_text(rest))


def _unescape(literal: str, line: int) -> str:
    if "\\" not in literal:
        return literal[1:-1]
    try:
        return str(json.loads(literal, strict=False))
    except ValueError:
        raise ScanError(f"a string on line {line} has a bad escape") from None
