"""`/`, `/browse` and `/search`."""

import asyncio

from aiohttp.web import StreamResponse

from resolver import namespaces
from resolver.idp.joined import split_parts
from resolver.name import MAX_NAMES, InvalidNameError
from resolver.text.tokens import is_digits
from resolver.web.call import Call, check_count
from resolver.web.pages import rendering
from resolver.web.problems import ProblemError
from resolver.web.responses import json_response
from resolver.web.routes.resolving import Batch, decode_batch, results_response

MAX_PAGE = 999_999
MAX_QUERY = 200


async def home(call: Call) -> StreamResponse:
    """`/`: the paste box or the roots; a POST is the box's form."""
    if call.request.method == "POST":
        return await _pasted(call)
    if call.wants_page:
        return _home_page(call)
    return json_response(await call.service.explorer.browse("", 1))


async def browse(call: Call) -> StreamResponse:
    """`/browse/{prefix}`."""
    try:
        prefix = call.rest and namespaces.prefix(call.rest)
    except InvalidNameError as fault:
        raise ProblemError(400, f"That is not a prefix. {fault}") from None
    listing = await call.service.explorer.browse(prefix, _page_number(call))
    if listing is None:
        raise ProblemError(404, "No known authority answers for that prefix.")
    return rendering.page_or_json(call, "browse.html", listing=listing)


async def search(call: Call) -> StreamResponse:
    """`/search?q=`."""
    query = " ".join(" ".join(call.query("q")).replace("\0", " ").split())
    if len(query) > MAX_QUERY:
        raise ProblemError(400, f"A search has at most {MAX_QUERY} characters.")
    hits = await call.service.searcher.search(query, _page_number(call))
    return rendering.page_or_json(call, "search.html", hits=hits)


def _home_page(call: Call) -> StreamResponse:
    return rendering.page(call, "home.html", branches=call.service.explorer.own_branches())


async def _pasted(call: Call) -> StreamResponse:
    """Spaces are kept: a stray one is often the very fault that someone is looking for."""
    body = await call.body(decode_batch)
    names = body.urns if isinstance(body, Batch) else [value for _, value in body]
    lines = [
        line for text in names for line in text.replace("\r", "\n").split("\n") if line.strip()
    ]
    check_count(lines)
    # People paste a whole header. A program that posts JSON gets one record for each line.
    names = lines if isinstance(body, Batch) else _parts(lines)
    records = await call.service.engine.records(names)
    if not call.wants_page:
        return await results_response(records)
    if len(records) > 1:
        return await asyncio.to_thread(
            rendering.page, call, "list.html", records=records, was_split=len(names) > len(lines)
        )
    if records:
        return rendering.page(call, "record.html", record=records[0])
    return _home_page(call)


def _parts(lines: list[str]) -> list[str]:
    parts: list[str] = []
    for line in lines:
        parts += filter(None, split_parts(line, MAX_NAMES))
        check_count(parts)
    return parts


def _page_number(call: Call) -> int:
    text = next(iter(call.query("page")), "1")
    if not (is_digits(text) and len(text) <= len(str(MAX_PAGE)) and int(text) >= 1):
        raise ProblemError(400, f'"page" is a whole number from 1 to {MAX_PAGE}.')
    return int(text)
