"""aiohttp's server, with our limits, and with its handling of malformed requests replaced."""

import asyncio

from aiohttp.web import BaseRequest, RequestHandler, Server, StreamResponse

from resolver.telemetry.log import log
from resolver.web.app import App
from resolver.web.problems import ProblemError

_MAX_LINE = 64 * 1024
_LINGER = 2.0
"""How long a refused body is still read, so that the client gets to see the refusal."""


class _Connection(RequestHandler):
    def handle_error(
        self,
        request: BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> StreamResponse:
        """aiohttp would log and echo the request line, which holds the name."""
        log.info("malformed_request", client=request.remote, error=type(exc).__name__)
        detail = "This is not valid HTTP, or its request line or a header is over 64 KiB."
        response = ProblemError(status, detail).response()
        response.force_close()
        return response


class HttpServer(Server):
    """Makes the protocol object for each connection."""

    def __init__(self, app: App, client_timeout: float) -> None:
        super().__init__(app)
        self.app = app
        self.client_timeout = client_timeout

    def __call__(self) -> RequestHandler:
        """The handler of a new connection."""
        return _Connection(
            self,
            loop=asyncio.get_running_loop(),
            # This also limits how long a request's headers may take to arrive.
            keepalive_timeout=self.client_timeout,
            lingering_time=_LINGER,
            max_line_size=_MAX_LINE,
            max_field_size=_MAX_LINE,
            auto_decompress=False,
            access_log=None,  # type: ignore[arg-type]  # aiohttp documents None as "off".
        )
