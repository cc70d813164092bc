"""An engine with a scripted network and a scripted clock."""

import asyncio
import json
from urllib.parse import urlsplit
from zlib import crc32

from resolver import Config
from resolver.clock import Clock
from resolver.engine.engine import Engine
from resolver.net.transport import FetchError, Response
from tests.support.daemon import settings

START = 1_800_000_000.0  # 2027-01-15T08:00:00Z


def url(name):
    return f"https://registry.test/{name}"


class Script:
    """A transport. Sources are known by the path of their URL."""

    def __init__(self):
        self.replies, self.zones, self.held = {}, {}, {}
        self.asked, self.requests = [], []

    async def get(self, request):
        name = urlsplit(request.url).path[1:]
        self.requests.append(request)
        reply = self.replies.get(name) or self.replies.get("*") or (404, {}, b"")
        if callable(reply):
            reply = reply(request)
        status, headers, body = (0, {}, b"") if isinstance(reply, Exception) else reply
        if "etag" in headers and request.headers.get("If-None-Match") == headers["etag"]:
            status, body = 304, b""
        self.asked.append(f"{name} 304" if status == 304 else name)
        if name in self.held:
            await self.held[name].wait()
        if isinstance(reply, Exception):
            raise reply
        return Response(status, request.url, headers, body)

    async def naptr(self, name):
        self.asked.append(f"dns {name}")
        if isinstance(answer := self.zones.get(name, ([], None)), Exception):
            raise answer
        return answer

    async def close(self):
        pass


class Story:
    def __init__(self):
        self.now, self.script, self.engine, self._engines = START, Script(), None, []
        self.clock_error = 0
        """How far the machine's time of day is from `now`, which is the true one."""
        self.clock = Clock(lambda: self.now - START + 50, lambda: self.now + self.clock_error)

    def start(self, **tables):
        """Starts, or restarts, the resolver."""
        tables["cache"] = {"stale_wait": 5} | tables.get("cache", {})
        config = Config.from_dict(settings(**tables))
        self.engine = Engine(config, clock=self.clock, transport=self.script)
        self._engines.append(self.engine)
        return self

    async def reload(self, **tables):
        """Starts an engine that takes over from the present one."""
        old = self.engine
        await self.start(**tables).engine.inherit(old)
        await self.engine.background.check_store()
        return self

    async def close(self):
        for engine in self._engines:
            await engine.close()

    def serve(self, name, content, status=200, **headers):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        named = {key.replace("_", "-"): value for key, value in headers.items()}
        named = {"etag": f'"{crc32(body)}"', "content-length": str(len(body))} | named
        self.script.replies[name] = (status, {k: v for k, v in named.items() if v}, body)

    def break_(self, name):
        self.script.replies[name] = FetchError("cannot connect")

    def hold(self, name):
        """Keeps the source's replies, as they are when asked, in flight until `release`."""
        self.script.held[name] = asyncio.Event()

    def release(self, name):
        self.script.held.pop(name).set()

    async def record(self, name):
        return (await self.engine.answer(name)).record

    async def ask(self, name, status, *fetches, stale=False):
        """Checks the answer, and that it took exactly these fetches."""
        record = await self.record(name)
        assert (record.status, record.stale) == (status, stale), record.detail
        await self.fetched(*fetches)
        return record

    async def wait(self, seconds, *fetches):
        """Moves the clock, and checks what is then fetched in the background."""
        self.now += seconds
        await self.engine.sources.maintenance.run()
        await self.fetched(*fetches)

    async def fetched(self, *fetches):
        if self.script.held:
            await asyncio.sleep(0.02)
        else:
            await self.engine.sources.cache.settle()
        asked, self.script.asked = self.script.asked, []
        assert sorted(asked) == sorted(fetches)
