"""Bodies from Python's own server, which closes without ending its TLS session."""

import asyncio
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import uvloop

from resolver.config import Config
from resolver.net.https import HttpsClient
from resolver.net.transport import FetchError, Request
from resolver.net.trust import Trust, origin_of


@pytest.fixture
def server(pki, stack):
    """Its path says how many bytes to send."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = bytes(int(self.path[1:]))
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    server = stack.enter_context(HTTPServer(("127.0.0.1", 0), Handler))
    server.socket = pki.server_context().wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    stack.callback(server.shutdown)
    return f"https://127.0.0.1:{server.server_port}"


@pytest.mark.slow
def test_a_whole_body_always_arrives_at_a_busy_worker_and_the_limit_holds(server, pki):
    config = Config.from_dict({"network": {"ca_file": pki.ca_file, "timeout": 30}})
    trust = Trust(config, frozenset([origin_of(server)]))

    async def be_busy():
        while True:
            time.sleep(0.003)
            await asyncio.sleep(0)

    async def fetch_all():
        client, busy = HttpsClient(config.network), asyncio.create_task(be_busy())
        try:
            for size in [7_000_000, *range(600_000, 2_000_000, 70_001)]:
                assert len((await client.get(Request(f"{server}/{size}", trust))).body) == size
            with pytest.raises(FetchError, match="larger than 1 MiB"):
                await client.get(Request(f"{server}/{(1 << 20) + 1}", trust, limit=1 << 20))
        finally:
            busy.cancel()
            await client.close()

    uvloop.run(fetch_all())
