"""Opens a stream as text, however it was compressed and encoded. The stream may be a pipe."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO, TextIO

from resolver.text.encoding import AS_WINDOWS, encoding_of

READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError)
"""What reading can raise if the file is unreadable or its compression is damaged."""

_HEAD = 1 << 16
_COMPRESSIONS: list[tuple[re.Pattern[bytes], str, Callable[..., Any]]] = [
    (re.compile(rb"\x1f\x8b"), ".gz", gzip.open),
    (re.compile(rb"\xfd7zXZ\0"), ".xz", lzma.open),
    (re.compile(rb"BZh[1-9]1AY&SY"), ".bz2", bz2.open),
]
_ZSTD = b"\x28\xb5\x2f\xfd"
_DECLARED = re.compile(rb"<\?xml[^>]{0,100}encoding=[\"']([\w-]+)")


class PeekedFile:
    """A stream whose first bytes have been read, so that its kind can be told."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.head = file.read(_HEAD)
        self.rest: BinaryIO = file
        self.name = name
        """The file's name, without the ending of its compression."""
        for signature, ending, decompressed in _COMPRESSIONS:
            if signature.match(self.head):
                self.rest = decompressed(_Rewound(self.head, file))
                self.head = self.rest.read(_HEAD)
                self.name = name.removesuffix(ending)
                break
        if self.head.startswith(_ZSTD):
            raise OSError("it is compressed with zstd; pipe it in through zstdcat")

    def skip_padding(self) -> None:
        """Skip the zeros that a log starts with if it was truncated while it was open."""
        while self.head.startswith(b"\0" * 8):
            self.head = self.head.lstrip(b"\0") or self.rest.read(_HEAD)

    def start(self) -> str:
        """Return the start of its text."""
        return self.head.decode(self._encoding(), "replace").replace("\r\n", "\n")

    def text(self) -> TextIO:
        """Return its whole text, as a stream."""
        whole = io.BufferedReader(_Rewound(self.head, self.rest), _HEAD)
        return io.TextIOWrapper(whole, self._encoding(), AS_WINDOWS)

    def _encoding(self) -> str:
        declared = _DECLARED.match(self.head)
        return encoding_of(self.head, declared and declared[1].decode(), whole=False)


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head = io.BytesIO(head)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        data = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
