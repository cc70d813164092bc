"""A response whose whole body is known before it is sent, which is nearly every one of ours.

aiohttp's own `Response` also provides for cookies, compression and streamed bodies. Deciding each
time that none of them is wanted takes a sixth of a whole request.
"""

import time
from collections.abc import Mapping
from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus

from aiohttp import HttpVersion10, HttpVersion11
from aiohttp.abc import AbstractStreamWriter
from aiohttp.hdrs import CONNECTION, CONTENT_LENGTH, DATE, METH_HEAD, SERVER
from aiohttp.web import BaseRequest, StreamResponse

_WITHOUT_A_BODY = (204, 304)


class Reply(StreamResponse):
    """Frames a body of bytes as aiohttp's `Response` does, and sends it through the same writer."""

    keep_alive = True

    def __init__(self, status: int, body: bytes, headers: Mapping[str, str]) -> None:
        super().__init__(status=status, headers=headers)
        self._content = body

    def force_close(self) -> None:
        """Close the connection after this reply."""
        self.keep_alive = False

    async def prepare(self, request: BaseRequest) -> AbstractStreamWriter:
        """Complete the headers, and send them together with the body."""
        status = self.status
        version = request.version
        headers = self.headers
        if status not in _WITHOUT_A_BODY:
            headers[CONTENT_LENGTH] = str(len(self._content))
        headers[DATE] = _http_date(int(time.time()))
        headers[SERVER] = "urn-resolver"

        self.keep_alive = self.keep_alive and request.keep_alive
        if self.keep_alive and version == HttpVersion10:
            headers[CONNECTION] = "keep-alive"
        elif not self.keep_alive and version == HttpVersion11:
            headers[CONNECTION] = "close"

        writer = request.writer
        await writer.write_headers(_status_line(*version, status), headers)
        await writer.write_eof(b"" if request.method == METH_HEAD else self._content)
        return writer

    async def write_eof(self, data: bytes = b"") -> None:
        """Do nothing, since `prepare` has sent everything."""


@lru_cache(maxsize=1)
def _http_date(second: int) -> str:
    return formatdate(second, usegmt=True)


@lru_cache(maxsize=64)
def _status_line(major: int, minor: int, status: int) -> str:
    return f"HTTP/{major}.{minor} {status} {HTTPStatus(status).phrase}"
