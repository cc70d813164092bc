"""`/resolve`."""

from itertools import chain

import msgspec
from aiohttp.web import StreamResponse
from msgspec import Struct
from multidict import istr

from resolver.record import Record
from resolver.sources.peer.fetcher import HOPS_HEADER, MAX_FORWARDS
from resolver.text.tokens import is_digits
from resolver.web.call import Call, check_count
from resolver.web.pages import rendering
from resolver.web.problems import ProblemError
from resolver.web.responses import record_list, record_response, streamed_json


class Batch(Struct):
    """The body of `POST /resolve`."""

    urns: list[str]


class Results(Struct):
    """A record for each name, in order."""

    results: list[Record]


_HOPS = istr(HOPS_HEADER)

decode_batch = msgspec.json.Decoder(Batch).decode


async def resolve_one(call: Call) -> StreamResponse:
    """`/resolve/{name}`."""
    hops = call.request.headers.get(_HOPS)
    forwards = 0 if hops is None else _forwards(hops)
    answer = await call.service.engine.answer(call.rest, forwards)
    if call.wants_page:
        return rendering.record_page(call, answer)
    return record_response(call, answer)


async def resolve_many(call: Call) -> StreamResponse:
    """`/resolve`, with the names in the query or the body."""
    names = await _posted_names(call) if call.request.method == "POST" else _queried_names(call)
    check_count(names)
    forwards = _forwards(call.request.headers.get(_HOPS, "0"))
    return await results_response(await call.service.engine.records(names, forwards=forwards))


async def results_response(records: list[Record]) -> StreamResponse:
    """`Results`, streamed if it is large."""
    return await streamed_json(chain([b'{"results":'], record_list(records), [b"}"]))


async def _posted_names(call: Call) -> list[str]:
    body = await call.body(decode_batch)
    if isinstance(body, Batch):
        return body.urns
    names = [value for key, value in body if key in ("urn", "urns")]
    if body and not names:
        raise ProblemError(400, 'Give each name in a field called "urn".')
    return names


def _queried_names(call: Call) -> list[str]:
    names = call.query("urn")
    if not names:
        raise ProblemError(400, "Give names as /resolve?urn=…&urn=…, or one as /resolve/{name}.")
    return names


def _forwards(header: str) -> int:
    """Return how many resolvers a request has come through."""
    if not is_digits(header):
        raise ProblemError(400, f"{HOPS_HEADER} must be a whole number.")
    return min(int(header.lstrip("0")[:3] or 0), MAX_FORWARDS)
