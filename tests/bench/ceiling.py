"""The ceiling: aiohttp on uvloop, with a constant body. Arguments: the port and the size."""

import sys

import uvloop
from aiohttp import web

BODY = b"x" * int(sys.argv[2])


async def constant(request):
    return web.Response(body=BODY, content_type="application/json")


application = web.Application()
application.add_routes([web.get("/", constant), web.get("/resolve/{name}", constant)])
web.run_app(
    application,
    host="127.0.0.1",
    port=int(sys.argv[1]),
    access_log=None,
    loop=uvloop.new_event_loop(),
)
