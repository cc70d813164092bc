"""Opens a stream as text, however it was compressed and encoded. The stream may be a pipe."""

import gzip
import io
import re
import zlib
from typing import BinaryIO, TextIO

from resolver.text.encoding import AS_WINDOWS, encoding_of

READ_ERRORS = (OSError, EOFError, zlib.error)
"""What reading can raise if the file is unreadable or its compression is damaged."""

_HEAD = 1 << 16
_GZIP = b"\x1f\x8b"
_DECLARED = re.compile(rb"<\?xml[^>]{0,100}encoding=[\"']([\w-]+)")


class PeekedFile:
    """A stream whose first bytes have been read, so that its kind can be told."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.head = file.read(_HEAD)
        self.rest = file
        self.name = name
        """The file's name, without the ending of its compression."""
        if self.head.startswith(_GZIP):
            self.rest = gzip.GzipFile(fileobj=_Rewound(self.head, file))  # type: ignore[assignment]
            self.head = self.rest.read(_HEAD)
            self.name = name.removesuffix(".gz")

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
