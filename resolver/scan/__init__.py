"""Streams the names out of a file. The readers yield values, and `scan` picks the names."""

import gzip
import io
import re
import zlib
from base64 import urlsafe_b64decode
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import PurePath
from typing import BinaryIO, NamedTuple, TextIO

from resolver.idp.attributes import PERSONAL, Attributes
from resolver.idp.joined import is_checked, names_to_judge, split_parts
from resolver.name import MAX_NAMES
from resolver.scan import readers, saml
from resolver.scan.candidates import NotTextError, ScanError, Value, in_value, is_candidate
from resolver.text import ldif, workbook
from resolver.text.delimited import DelimitedError
from resolver.text.encoding import AS_WINDOWS, encoding_of
from resolver.text.ldif import LdifError

__all__ = ["Found", "NotTextError", "ScanError", "scan"]

_HEAD = 1 << 16
_LARGEST_WORKBOOK = 64 << 20
_DECLARED = re.compile(rb"<\?xml[^>]{0,100}encoding=[\"']([\w-]+)")
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*["{\[])')
_XML = re.compile(r"\s*<(?:\?xml|!--|[\w:]+\s[^>]*xmlns)")
_TEMPLATE_TAG = re.compile(r"\{%[-\s]|\{\{|\{#[-\s]")
"""Jinja's. A template of XML need not be XML."""
_JWT = re.compile(r"(?:Authorization:)?(?:Bearer)?eyJ[\w-]++\.(?P<claims>eyJ[\w-]++)\.[\w-]*+")

Reader = Callable[[TextIO], Iterator[Value]]

_BY_ENDING: dict[str, Reader] = {
    ".ldif": readers.ldif,
    ".ldf": readers.ldif,
    ".xml": saml.values,
    ".csv": readers.csv_cells,
    ".tsv": readers.csv_cells,
    ".json": readers.json_strings,
    ".jsonl": readers.json_strings,
}


class Found(NamedTuple):
    """A name, and where it stands."""

    line: int
    text: str
    where: str
    """The DN of its entry, or the name of its sheet, if it has either."""
    personal: bool
    """Whether it is the value of a personal attribute."""


def scan(
    file: BinaryIO,
    name: str,
    extra_nids: frozenset[str] = frozenset(),
    extra_attributes: tuple[str, ...] = (),
) -> Iterator[Found]:
    """Whatever `/check` would check, and elsewhere the names in served namespaces and near misses
    of them. Raises `ScanError`.
    """
    kind_of = lru_cache(maxsize=4096)(Attributes(extra_attributes).kind)
    try:
        for line, value, attribute, where in _values(file, name):
            if kind := kind_of(attribute):
                for text in _in_checked_value(value, kind):
                    yield Found(line, text, where, kind in PERSONAL)
            elif ":" in value:
                for text in in_value(value):
                    if is_candidate(text, extra_nids):
                        yield Found(line, text, where, False)
    except (OSError, EOFError, zlib.error, DelimitedError, LdifError) as error:
        raise ScanError(getattr(error, "strerror", None) or str(error)) from None
    except workbook.WorkbookError as error:
        is_meant = PurePath(name).suffix.lower() in (".xlsx", ".xlsm", ".ods")
        raise (ScanError if is_meant else NotTextError)(f"it {error}") from None


def _in_checked_value(value: str, kind: str) -> list[str]:
    """Return the texts that `/check` would judge, and any that only lack their `urn:`."""
    parts = split_parts(value, MAX_NAMES)
    if len(parts) > MAX_NAMES or (len(parts) == 1 and is_checked(value, kind)):
        return [value]
    names = names_to_judge(value, parts, kind)
    # `/check` keeps `mace:dir:x` as a bare word, but it is worth pointing out.
    if not is_checked(parts[0], kind) and is_candidate(parts[0], frozenset()):
        names.insert(0, parts[0])
    return names


def _values(file: BinaryIO, name: str) -> Iterator[Value]:
    head = file.read(_HEAD)
    if head.startswith(b"\x1f\x8b"):
        file = gzip.GzipFile(fileobj=_Rewound(head, file))  # type: ignore[assignment]
        head, name = file.read(_HEAD), name.removesuffix(".gz")
    if head.startswith(workbook.SIGNATURE):
        return readers.workbook_cells(head + file.read(_LARGEST_WORKBOOK))
    declared = _DECLARED.match(head)
    encoding = encoding_of(head, declared and declared[1].decode(), whole=False)
    start = head.decode(encoding, "replace").replace("\r\n", "\n")
    zeros = start.rstrip("\0").count("\0")
    if start.startswith(("%PDF", "\0" * 8)) or zeros > 4 + len(start) // 500:
        raise NotTextError("it is not text; save an old spreadsheet as XLSX or CSV first")
    text = io.TextIOWrapper(io.BufferedReader(_Rewound(head, file), _HEAD), encoding, AS_WINDOWS)
    if claims := _jwt_claims(start):
        return _values(io.BytesIO(claims), "claims.json")
    if message := saml.unwrapped(start, text):
        return _values(io.BytesIO(message), "message.xml")
    return _reader(name, start)(text)


def _jwt_claims(text: str) -> bytes | None:
    """Return the claims of a text that is a JWT. Its signature is not checked."""
    token = _JWT.fullmatch("".join(text.split()))
    with suppress(ValueError):
        return urlsafe_b64decode(token["claims"] + "==") if token else None
    return None


def _reader(name: str, start: str) -> Reader:
    reader = _BY_ENDING.get(PurePath(name).suffix.lower())
    if reader is saml.values or (reader is None and _XML.match(start)):
        return readers.words if _TEMPLATE_TAG.search(start) else saml.values
    if reader is not None:
        return reader
    if _JSON.match(start):
        return readers.json_strings
    return readers.ldif if ldif.START.match(start) else readers.words


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        data = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
