"""One request, and the reading of its parts within their limits."""

import asyncio
import re
from collections.abc import Callable, Sized
from typing import TypeVar
from urllib.parse import parse_qsl, unquote

import msgspec
from aiohttp import HttpVersion11
from aiohttp.hdrs import ACCEPT
from aiohttp.http import HttpProcessingError
from aiohttp.web import BaseRequest, RequestPayloadError
from msgspec import Struct

from resolver.formats.json_reader import as_utf8
from resolver.name import MAX_NAMES
from resolver.text.display import excerpt
from resolver.web.negotiation import prefers_html
from resolver.web.problems import ProblemError
from resolver.web.service import Service

MAX_BODY = 4 << 20
MAX_VALUES = 5 * MAX_NAMES
FORM = "application/x-www-form-urlencoded"

TOO_MANY_NAMES = f"A request has at most {MAX_NAMES:,} names."

T = TypeVar("T")
Pairs = list[tuple[str, str]]

_ONE_PLAIN_PAIR = re.compile(r"[a-z]+=[a-z0-9]+")
_LARGE_FORM = 1 << 16
_TOO_LARGE = f"A request's body has at most {MAX_BODY >> 20} MiB."


class Call(Struct, frozen=True, gc=False):
    """What a handler is given."""

    service: Service
    request: BaseRequest
    raw_rest: str
    """The path after the route's own part, as it was sent."""
    raw_query: str
    is_admin: bool = False
    """Whether it came to `admin_listen`."""

    @property
    def rest(self) -> str:
        """Decoded exactly once, with `+` left a plus."""
        return unquote(self.raw_rest) if "%" in self.raw_rest else self.raw_rest

    @property
    def wants_page(self) -> bool:
        """Whether the client prefers HTML, and pages are turned on."""
        accept = self.request.headers.get(ACCEPT)
        return accept is not None and prefers_html(accept) and self.service.config.server.pages

    def query(self, key: str) -> list[str]:
        """Every value of one query parameter."""
        if key not in self.raw_query and "%" not in self.raw_query:
            return []
        return [value for name, value in _pairs(self.raw_query) if name == key]

    async def body(self, decode: Callable[[bytes], T]) -> T | Pairs:
        """What `decode` makes of JSON, or a form's fields."""
        request = self.request
        if request.headers.get("Content-Encoding", "identity").lower() != "identity":
            raise ProblemError(415, "Send the body without compression.")
        content_type = request.content_type
        if content_type.startswith("multipart/"):
            raise ProblemError(415, f"Send application/json or {FORM}.")
        body = await self._read()
        # curl calls whatever it posts a form, unless it is told otherwise.
        if content_type == FORM and body.lstrip(b" \t\r\n'")[:1] not in (b"{", b"["):
            text = body.decode(errors="replace")
            is_large = len(text) >= _LARGE_FORM
            return await asyncio.to_thread(_pairs, text) if is_large else _pairs(text)
        try:
            return decode(as_utf8(body))
        except (msgspec.DecodeError, ValueError) as fault:
            raise ProblemError(400, f"The body cannot be read: {excerpt(str(fault))}.") from None
        except RecursionError:
            raise ProblemError(400, "The body is nested too deeply.") from None

    async def _read(self) -> bytes:
        request = self.request
        timeout = self.service.config.server.client_timeout
        if (request.content_length or 0) > MAX_BODY:
            raise ProblemError(413, _TOO_LARGE)
        if request.content.is_eof() and request.content_length:  # It has all arrived already.
            return request.content.read_nowait()
        expects = request.headers.get("Expect", "").lower() == "100-continue"
        if expects and request.version >= HttpVersion11 and request.transport:
            request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        body = bytearray()
        try:
            async with asyncio.timeout(timeout):
                async for chunk in request.content.iter_any():
                    body += chunk
                    if len(body) > MAX_BODY:
                        raise ProblemError(413, _TOO_LARGE)
        except TimeoutError:
            raise ProblemError(408, f"The body did not arrive within {timeout:g} s.") from None
        except (RequestPayloadError, HttpProcessingError, ConnectionError):
            raise ProblemError(400, "The body is cut short or wrongly framed.") from None
        return bytes(body)


def check_count(names: Sized) -> None:
    """Refuse a request with too many names."""
    if len(names) > MAX_NAMES:
        raise ProblemError(413, TOO_MANY_NAMES)


def _pairs(text: str) -> Pairs:
    if _ONE_PLAIN_PAIR.fullmatch(text):  # Such as "results=false", for a tenth of the cost.
        name, _, value = text.partition("=")
        return [(name, value)]
    try:
        return parse_qsl(text, keep_blank_values=True, max_num_fields=MAX_VALUES)
    except ValueError:
        raise ProblemError(413, f"A form has at most {MAX_VALUES:,} fields.") from None
