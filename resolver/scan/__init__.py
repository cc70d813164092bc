"""Streams the names out of a file. Each reader yields whatever looks like one."""

import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import BinaryIO, TextIO

from resolver.scan import readers, saml
from resolver.scan.candidates import Found, ScanError, is_candidate
from resolver.text.delimited import DelimitedError
from resolver.text.encoding import AS_WINDOWS, encoding_of

__all__ = ["ScanError", "scan"]

_HEAD = 1 << 16
_ARCHIVES = ("PK\x03\x04", "%PDF")
_DECLARED = re.compile(rb"<\?xml[^>]{0,100}encoding=[\"']([\w-]+)")
_LDIF = re.compile(r"(?:#.*\n| .*\n|\n)*+(?:version: ?1\s+(?:#.*\n|\n)*+)?dn:", re.IGNORECASE)
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*["{\[])')

Reader = Callable[[TextIO], Iterator[Found]]

_BY_ENDING: dict[str, Reader] = {
    ".ldif": readers.ldif,
    ".ldf": readers.ldif,
    ".xml": saml.values,
    ".csv": readers.cells,
    ".tsv": readers.cells,
    ".json": readers.json_strings,
    ".jsonl": readers.json_strings,
}


def scan(file: BinaryIO, name: str, extra_nids: frozenset[str] = frozenset()) -> Iterator[Found]:
    """The names in served namespaces, and near misses of them. Raises `ScanError`."""
    try:
        head = file.read(_HEAD)
        if head.startswith(b"\x1f\x8b"):
            file = gzip.GzipFile(fileobj=_Rewound(head, file))  # type: ignore[assignment]
            head, name = file.read(_HEAD), name.removesuffix(".gz")
        declared = _DECLARED.match(head)
        encoding = encoding_of(head, declared and declared[1].decode(), whole=False)
        start = head.decode(encoding, "replace").replace("\r\n", "\n")
        if start.startswith(_ARCHIVES) or start.rstrip("\0").count("\0") > 4 + len(start) // 500:
            raise ScanError("it is not text; save a spreadsheet as CSV first")
        text = io.TextIOWrapper(io.BufferedReader(_Rewound(head, file)), encoding, AS_WINDOWS)
        for line, value, attribute in _reader(name, start)(text):
            if is_candidate(value, extra_nids):
                yield line, value, attribute
    except (OSError, EOFError, zlib.error, DelimitedError) as error:
        raise ScanError(getattr(error, "strerror", None) or str(error)) from None


def _reader(name: str, start: str) -> Reader:
    if reader := _BY_ENDING.get(PurePath(name).suffix.lower()):
        return reader
    if re.match(r"\s*<(?:\?xml|!--|[\w:]+\s[^>]*xmlns)", start):
        return saml.values
    if _JSON.match(start):
        return readers.json_strings
    return readers.ldif if _LDIF.match(start) else readers.words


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
