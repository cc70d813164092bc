"""Responses, with the headers that say how long they hold."""

import asyncio
import math
from collections.abc import AsyncIterator, Iterator

import msgspec
from aiohttp.hdrs import CACHE_CONTROL, CONTENT_TYPE, IF_NONE_MATCH, RETRY_AFTER, VARY
from aiohttp.web import Response, StreamResponse
from multidict import CIMultiDict, istr

from resolver.engine.answers import Answer
from resolver.record import HTTP_STATUS, Record
from resolver.text.etags import etag_of, matches
from resolver.web.call import Call
from resolver.web.reply import Reply

ETAG = istr("ETag")
JSON = "application/json"
NO_STORE = "no-store"

_UNSTORED_JSON = CIMultiDict({CONTENT_TYPE: JSON, CACHE_CONTROL: NO_STORE, VARY: "Accept"})
_LARGEST_WHOLE = 16 << 20
_CHUNK = 1 << 20
_RECORDS_A_PIECE = 32


def json_response(value: object, status: int = 200) -> Reply:
    """A value as JSON that nobody may store."""
    return Reply(status, msgspec.json.encode(value), _UNSTORED_JSON)


async def streamed_json(pieces: Iterator[bytes]) -> StreamResponse:
    """The same for JSON that may be huge, since each record repeats its entry.

    A reply of the usual size is sent whole, with its length. A larger one is made as it is sent.
    """
    chunks = _chunks(pieces)
    first = []
    size = 0
    async for chunk in chunks:
        first.append(chunk)
        size += len(chunk)
        if size > _LARGEST_WHOLE:
            return Response(body=_joined(first, chunks), headers=_UNSTORED_JSON)
    return Reply(200, b"".join(first), _UNSTORED_JSON)


def record_list(records: list[Record]) -> Iterator[bytes]:
    """A JSON array, in pieces."""
    for start in range(0, len(records) or 1, _RECORDS_A_PIECE):
        encoded = msgspec.json.encode(records[start : start + _RECORDS_A_PIECE])
        yield (b"," if start else b"[") + encoded[1:-1]
    yield b"]"


async def _chunks(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    chunk = []
    size = 0
    for piece in pieces:
        chunk.append(piece)
        size += len(piece)
        if size >= _CHUNK:
            yield b"".join(chunk)
            chunk = []
            size = 0
            await asyncio.sleep(0)  # A client that reads quickly would otherwise keep others out.
    yield b"".join(chunk)


async def _joined(first: list[bytes], rest: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    while first:
        yield first.pop(0)
    async for chunk in rest:
        yield chunk


def cacheable(call: Call, status: int, body: bytes, headers: dict[str, str]) -> Reply:
    """Return a response with an `ETag`, or 304 if the client has it already."""
    if ETAG not in headers:
        headers[ETAG] = etag_of(body)
    known_tags = call.request.headers.get(IF_NONE_MATCH)
    if known_tags is not None and status == 200 and matches(known_tags, headers[ETAG]):
        del headers[CONTENT_TYPE]
        return Reply(304, b"", headers)
    return Reply(status, body, headers)


def answer_headers(call: Call, answer: Answer, content_type: str) -> dict[str, str]:
    """The headers that say how long an answer may be cached, and by whom."""
    record = answer.record
    headers: dict[str, str] = {CONTENT_TYPE: content_type, CACHE_CONTROL: NO_STORE, VARY: "Accept"}
    if record.status == "unavailable":
        headers[RETRY_AFTER] = retry_after(call, answer.retry_at)
    elif not record.personal and record.status != "invalid":
        age = max_age(call, answer.until)
        headers[CACHE_CONTROL] = f"private, {age}" if answer.private else age
    return headers


def record_response(call: Call, answer: Answer, status: int | None = None) -> Reply:
    """An answer as JSON, by default with its verdict's HTTP status."""
    headers = answer_headers(call, answer, JSON)
    headers[ETAG] = answer.etag
    return cacheable(call, status or HTTP_STATUS[answer.record.status], answer.body, headers)


def max_age(call: Call, until: float) -> str:
    """Return a `max-age` that ends by `until`.

    Even the snapshot's answers get a limit, because a reload can change them.
    """
    service = call.service
    seconds = until - service.engine.clock.now()
    if seconds > service.config.cache.default_ttl:
        seconds = service.config.cache.default_ttl
    return f"max-age={int(seconds)}" if seconds > 0 else "max-age=0"


def retry_after(call: Call, moment: float) -> str:
    """Return a `Retry-After` value for a moment, between a second and an hour."""
    seconds = min(moment - call.service.engine.clock.now(), 3600)
    return str(max(math.ceil(seconds), 1))
