"""The ceiling: aiohttp's bare server on uvloop, with a constant body. Takes a port and a size."""

import asyncio
import sys

import uvloop
from aiohttp import web

BODY = b"x" * int(sys.argv[2])


async def constant(request):
    return web.Response(body=BODY, content_type="application/json")


async def main():
    runner = web.ServerRunner(web.Server(constant, access_log=None))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", int(sys.argv[1])).start()
    await asyncio.Event().wait()


uvloop.run(main())
