"""A real web server on loopback, in a thread of its own."""

import asyncio
import json
import threading
from zlib import crc32

from aiohttp import web


def document(prefix, *entries, delegations=(), **keys):
    """A complete registry. An entry given as text is a name or pattern below the prefix."""
    listed = [
        {"pattern" if "{" in entry else "urn": f"{prefix}:{entry}"}
        if isinstance(entry, str)
        else entry
        for entry in entries
    ]
    head = {"version": 1, "prefixes": [prefix], "complete": True}
    return head | {"entries": listed, "delegations": list(delegations)} | keys


class Upstream:
    def __init__(self, tls):
        self.routes, self.requests, self._tls = {}, [], tls

    def serve(self, path, content, content_type="application/json", headers=None):
        """`content` is a handler, a status, or a body. Returns the URL."""
        if isinstance(content, dict):
            content = json.dumps(content)
        body = content.encode() if isinstance(content, str) else content
        etag = f'"{crc32(body)}"' if isinstance(body, bytes) else None

        async def handle(request):
            if isinstance(content, int):
                return web.Response(status=content, headers=headers)
            if request.headers.get("If-None-Match") == etag:
                return web.Response(status=304, headers=headers)
            return web.Response(
                body=body, headers={"Content-Type": content_type, "ETag": etag, **(headers or {})}
            )

        self.routes[path] = content if callable(content) else handle
        return self.url + path

    def slow(self, path, content, seconds):
        async def handle(request):
            await asyncio.sleep(seconds)
            return web.json_response(content)

        return self.serve(path, handle)

    @property
    def paths(self):
        return [request.path for request in self.requests]

    def __enter__(self):
        ready = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run(ready)), daemon=True)
        self._thread.start()
        ready.wait()
        return self

    def __exit__(self, *_):
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()

    async def _run(self, ready):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        server = web.Server(
            self._handle, handler_cancellation=True, access_log=None, max_field_size=1 << 17
        )
        runner = web.ServerRunner(server, shutdown_timeout=0.05)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=self._tls).start()
        self.port = runner.addresses[0][1]
        self.url = f"{'https' if self._tls else 'http'}://127.0.0.1:{self.port}"
        ready.set()
        await self._stop.wait()
        await runner.cleanup()

    async def _handle(self, request):
        self.requests.append(request)
        handler = self.routes.get(request.path) or self.routes.get("*")
        return await handler(request) if handler else web.Response(status=404)
