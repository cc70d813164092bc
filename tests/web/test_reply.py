"""Our replies are framed byte for byte as aiohttp frames its own."""

import asyncio
import re
from email.utils import parsedate_to_datetime

import pytest
from aiohttp import web

from resolver.web.reply import Reply

HEADERS = {"Content-Type": "text/plain", "ETag": '"1"'}


def ours(status, body):
    return Reply(status, body, HEADERS)


def aiohttps(status, body):
    return web.Response(status=status, body=body, headers=HEADERS)


async def sent_by(make, request, status, body, is_closed):
    """What a server sends for this request, and for one more if it keeps the connection open."""

    async def handler(_request):
        response = make(status, body)
        if is_closed:
            response.force_close()
        return response

    loop = asyncio.get_running_loop()
    async with await loop.create_server(web.Server(handler), "127.0.0.1", 0) as server:
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        writer.write(request)
        if b"close" not in request and (b"1.1" in request or b"keep-alive" in request):
            writer.write(b"GET / HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n")
        sent = await asyncio.wait_for(reader.read(), 20)
        writer.close()
    for date in re.findall(rb"Date: (.*)\r\n", sent):
        assert parsedate_to_datetime(date.decode()).tzname() == "UTC"
    return re.sub(rb"(Date|Server): .*\r\n", rb"\1\r\n", sent)


@pytest.mark.parametrize("method", ["GET", "HEAD"])
@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize("connection", ["", "Connection: close\r\n", "Connection: keep-alive\r\n"])
@pytest.mark.parametrize("is_closed", [False, True])
async def test_framing(method, version, connection, is_closed):
    request = f"{method} / HTTP/{version}\r\nHost: h\r\n{connection}\r\n".encode()
    for status, body in [(200, b"yes"), (404, b"x" * 200_000), (204, b""), (304, b"")]:
        expected = await sent_by(aiohttps, request, status, body, is_closed)
        assert await sent_by(ours, request, status, body, is_closed) == expected
