"""Responses, with the headers that say how long they hold."""

import math

import msgspec
from aiohttp.hdrs import CACHE_CONTROL, CONTENT_TYPE, IF_NONE_MATCH, RETRY_AFTER, VARY
from aiohttp.web import Response
from multidict import istr

from resolver.engine.answers import Answer
from resolver.record import HTTP_STATUS
from resolver.text.etags import etag_of, matches
from resolver.web.call import Call
from resolver.web.problems import ProblemError

ETAG = istr("ETag")
JSON = "application/json"
NO_STORE = "no-store"


def json_response(value: object, status: int = 200) -> Response:
    """A value as JSON that nobody may store."""
    try:
        body = msgspec.json.encode(value)
    except RecursionError:  # Only what a client sent can be this deep.
        raise ProblemError(400, "The body is nested too deeply.") from None
    headers = {CONTENT_TYPE: JSON, CACHE_CONTROL: NO_STORE, VARY: "Accept"}
    return Response(status=status, body=body, headers=headers)


def cacheable(call: Call, status: int, body: bytes, headers: dict[str, str]) -> Response:
    """A response with an `ETag`, or 304 if the client has it already."""
    if ETAG not in headers:
        headers[ETAG] = etag_of(body)
    held = call.request.headers.get(IF_NONE_MATCH)
    if held is not None and status == 200 and matches(held, headers[ETAG]):
        del headers[CONTENT_TYPE]
        return Response(status=304, headers=headers)
    return Response(status=status, body=body, headers=headers)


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


def record_response(call: Call, answer: Answer, status: int | None = None) -> Response:
    """An answer as JSON, by default with its verdict's HTTP status."""
    headers = answer_headers(call, answer, JSON)
    headers[ETAG] = answer.etag
    return cacheable(call, status or HTTP_STATUS[answer.record.status], answer.body, headers)


def max_age(call: Call, until: float) -> str:
    """Never past `until`. Even the snapshot's answers get a limit, as a reload can change them."""
    service = call.service
    left, limit = until - service.engine.clock.now(), service.config.cache.default_ttl
    return f"max-age={int(limit if left > limit else left if left > 0 else 0)}"


def retry_after(call: Call, moment: float) -> str:
    """A `Retry-After` value for a moment: from a second to an hour."""
    return str(max(math.ceil(min(moment - call.service.engine.clock.now(), 3600)), 1))
