"""The readers of LDIF, CSV, JSON and plain text."""

import binascii
import json
import re
from base64 import b64decode
from collections.abc import Iterator
from typing import TextIO

from resolver.scan.candidates import LONGEST_VALUE, Found, ScanError, in_cell, in_text, in_value
from resolver.text import delimited

_CHUNK = 1 << 20
_COLON = re.compile(r" *:")
_JSON_TOKEN = re.compile(r'"(?:[^"\\\n]|\\.)*+("|\\?\Z)?|[\[\]{}\n]')


def ldif(file: TextIO) -> Iterator[Found]:
    """RFC 2849. A value that points at a file (`:<`) is never followed."""
    damaged = []
    for line, text in _unfolded(file):
        attribute, _, value = text.partition(":")
        if attribute.startswith("#") or value.startswith("<"):
            continue
        if value.startswith(":"):
            try:
                encoded = value[1:].strip()[:LONGEST_VALUE]
                value = b64decode(encoded, validate=True).decode(errors="replace")
            except (binascii.Error, ValueError):
                damaged.append(line)
                continue
        else:
            value = value.lstrip(" ")
        if ":" in value and attribute.lower() != "dn":
            yield from ((line, name, attribute) for name in in_value(value))
    if damaged:
        raise ScanError(
            f"{len(damaged)} base64 value(s) are damaged, the first on line {damaged[0]}"
        )


def cells(file: TextIO) -> Iterator[Found]:
    """The names in a CSV file, each under its column's header."""
    header: dict[int, str] = {}
    for line, row in delimited.rows(file):
        if len(row) > len(header):  # The first row of full width, below any titles.
            header = dict(enumerate(row))
        for column, cell in enumerate(row):
            offset = at = 0
            for name in in_cell(cell):
                found = cell.find(name, at)
                offset, at = offset + cell.count("\n", at, found), found
                yield line + offset, name, header[column]
            line += cell.count("\n")


def json_strings(file: TextIO) -> Iterator[Found]:
    """Every key and string. The structure is checked only for being closed, which allows JSON
    Lines and needs no memory.
    """
    line, depth, rest, key = 1, 0, "", ""
    while chunk := file.read(_CHUNK):
        text, rest = rest + chunk, ""
        for token in _JSON_TOKEN.finditer(text):
            first = token[0][0]
            if first == "\n":
                line += 1
            elif first != '"':
                depth += 1 if first in "[{" else -1
            elif token[1] is None:
                raise ScanError(f"a string on line {line} is never closed")
            elif token[1] != '"':  # It goes on in the next chunk. A huge one is no name.
                rest = token[0] if len(token[0]) < LONGEST_VALUE else '"' + token[1]
            else:
                if _COLON.match(text, token.end()):
                    key = token[0]
                if ":" in token[0] or "\\u003" in token[0]:
                    yield from ((line, name, key) for name in in_value(_unescape(token[0], line)))
    if depth or rest:
        raise ScanError("the JSON is cut short, or its brackets do not match")


def words(file: TextIO) -> Iterator[Found]:
    """The names in plain text."""
    line, rest = 1, ""
    while chunk := file.readline(_CHUNK):
        text, rest = rest + chunk, ""
        if len(chunk) == _CHUNK and not chunk.endswith("\n"):
            cut = max(text.rfind(" "), len(text) - LONGEST_VALUE)
            text, rest = text[:cut], text[cut:]
        if ":" in text:
            # On a line of its own, "urn:x: y" is one name with a stray space in it.
            whole = re.fullmatch(r"\s*(urn:\S*: \S*[^\s:]:\S+)\s*", text[:4096], re.IGNORECASE)
            alone = whole and "urn:" not in whole[1][4:].lower()
            yield from (
                (line, name, "") for name in ([whole[1]] if whole and alone else in_text(text))
            )
        line += chunk.endswith("\n")
    yield from ((line, name, "") for name in in_text(rest))


def _unfolded(file: TextIO) -> Iterator[tuple[int, str]]:
    """Logical lines. Of a very long one, such as a photograph, only the start is kept."""
    start, text = 0, ""
    for number, physical in enumerate(file, 1):
        physical = physical.removesuffix("\n")
        if physical.startswith(" ") and text:
            if len(text) < 2 * LONGEST_VALUE:
                text += physical[1:]
        else:
            if text:
                yield start, text
            start, text = number, physical
    if text:
        yield start, text


def _unescape(literal: str, line: int) -> str:
    try:
        return str(json.loads(literal, strict=False))
    except ValueError:
        raise ScanError(f"a string on line {line} has a bad escape") from None
