"""Counts the instructions that a request takes, since the clock of a shared machine is noisy.

Requests are fed to a connection's handler, with no socket, under valgrind's callgrind.
"""

import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import uvloop
from aiohttp import web

from resolver import Config
from resolver.web.app import App
from resolver.web.protocol import HttpServer
from resolver.web.service import Service
from tests.bench.rig import LEAF, leaf, row
from tests.support.daemon import settings
from tests.support.logins import U, branch
from tests.support.upstream import document

REQUESTS = 600
BATCH = 1000


def get(path, headers=""):
    return f"GET {path} HTTP/1.1\r\nHost: h\r\n{headers}\r\n".encode()


def post(path, content):
    body = json.dumps(content)
    head = f"POST {path} HTTP/1.1\r\nHost: h\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode()


def values(number):
    groups = [1, *range(10 + number % 50, 29 + number % 50)]
    return [f"{U}:group:g{group}#login.uni.example" for group in groups]


def batch(number):
    return post("/resolve", {"urns": [f"{LEAF}:student:{number}{n:04}" for n in range(BATCH)]})


CEILING = "The ceiling"
BATCHES = "A new name in a batch of 1,000"
LOADS = {
    CEILING: lambda n: get(f"/resolve/{LEAF}:course:c{n % 100}"),
    "A name asked before": lambda n: get(f"/resolve/{LEAF}:course:c{n % 100}"),
    "A new name that a pattern matches": lambda n: get(f"/resolve/{LEAF}:room:{n}"),
    "A new name that is near nothing": lambda n: get(f"/resolve/{LEAF}:nothing:zzzz{n}"),
    BATCHES: batch,
    "/authorize": lambda n: get("/authorize/rule", f"X-Entitlements: {';'.join(values(n))}\r\n"),
    "/check": lambda n: post("/check?results=false", {"attributes": {"entitlements": values(n)}}),
}


class Wire(asyncio.Transport):
    """Stands in for the socket, and wakes the client when a reply is written."""

    def write(self, data):
        if not self.reply.done():
            self.reply.set_result(data)

    def writelines(self, pieces):
        self.write(b"".join(pieces))

    def is_closing(self):
        return False

    def pause_reading(self):
        pass

    resume_reading = pause_reading


async def send(handler, wire, requests):
    loop = asyncio.get_running_loop()
    for request in requests:
        wire.reply = loop.create_future()
        handler.data_received(request)
        assert bytes((await wire.reply)[9:12]) in (b"200", b"404")


async def feed(folder):
    """Each call of `getppid` makes callgrind write out its count."""
    groups = document(U, *(f"group:g{number}" for number in range(100)))
    registry = [branch(folder, leaf(entries=2500)), branch(folder, groups)]
    tables = settings(registry=registry, authorize={"rule": [f"{U}:group:g1"]})
    service = Service(Config.from_dict(tables))
    await service.engine.background.read_files()

    async def constant(_request):
        return web.Response(body=b" " * 1085, content_type="application/json")

    for name, make in LOADS.items():
        is_ceiling = name == CEILING
        server = (
            web.Server(constant, access_log=None) if is_ceiling else HttpServer(App(service), 99)
        )
        handler, wire = server(), Wire()
        handler.connection_made(wire)
        count = 2 if name == BATCHES else REQUESTS
        await send(handler, wire, map(make, range(count)))
        requests = list(map(make, range(count, 2 * count)))
        if is_ceiling:
            subprocess.run(["callgrind_control", "-i", "on", str(os.getpid())], capture_output=True)
        os.getppid()
        await send(handler, wire, requests)
        os.getppid()


def run(rig):
    flags = ["--tool=callgrind", "--instr-atstart=no", "--dump-before=getppid", "--quiet"]
    output = f"--callgrind-out-file={rig.folder}/counts"
    program = [sys.executable, "-m", "tests.bench.instructions"]
    environment = os.environ | {"PYTHONHASHSEED": "0"}
    subprocess.run(["valgrind", *flags, output, *program], check=True, env=environment)
    for number, name in enumerate(LOADS, 1):
        text = (rig.folder / f"counts.{2 * number}").read_text()
        total = int(re.search(r"^totals: (\d+)", text, re.MULTILINE)[1])
        row(name, f"{total / (2 * BATCH if name == BATCHES else REQUESTS):,.0f} instructions")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        uvloop.run(feed(Path(name)))
