"""`/uri-res/…`: URN resolution as RFC 2169 and RFC 2483 have it."""

from urllib.parse import quote

from aiohttp import HttpVersion10

from resolver.record import HTTP_STATUS
from resolver.text.urls import is_link
from resolver.web.call import Call
from resolver.web.pages.rendering import record_page
from resolver.web.problems import ProblemError
from resolver.web.reply import Reply
from resolver.web.responses import answer_headers, cacheable, record_response

URI_LIST = "text/uri-list"
SERVICES = [f"{start}2{end}" for start in "NI" for end in ("L", "Ls", "Ns", "C")]

_LEFT_AS_IS = "%/:?#[]@!$&'()*+,;=~"


async def uri_res(call: Call) -> Reply:
    """`/uri-res/{service}?{name}`."""
    if call.rest.lower() not in map(str.lower, SERVICES):
        raise ProblemError(404, f"The services are {', '.join(SERVICES)}.")
    service = call.rest.lower()[2:]
    # The query is the bare name, with its own escapes kept.
    answer = await call.service.engine.answer(call.raw_query)
    record = answer.record
    if service == "c":
        return record_page(call, answer) if call.wants_page else record_response(call, answer)
    if HTTP_STATUS[record.status] != 200:
        return record_response(call, answer)
    listed_urls = record.entry.urls if record.entry else ()
    urls = [quote(url, _LEFT_AS_IS) for url in listed_urls if is_link(url)]
    headers = answer_headers(call, answer, URI_LIST)
    if service != "l":
        lines = [f"# {record.urn}", *(urls if service == "ls" else record.equivalents)]
        return cacheable(call, 200, "".join(f"{line}\r\n" for line in lines).encode(), headers)
    if not urls:
        return record_response(call, answer, 404)
    status = 302 if call.request.version == HttpVersion10 else 303
    return Reply(status, f"{urls[0]}\r\n".encode(), {**headers, "Location": urls[0]})
