"""From a request to its handler, and what is done for every request alike.

aiohttp's router is not used: it decodes the path in a way that loses a name's own escapes.
"""

from time import perf_counter
from urllib.parse import unquote

from aiohttp.web import BaseRequest, StreamResponse

from resolver.telemetry.log import describe, log
from resolver.web.call import Call
from resolver.web.pages import rendering
from resolver.web.problems import ProblemError
from resolver.web.reply import Reply
from resolver.web.routes.table import ROUTES, Route
from resolver.web.service import Service

_PREFLIGHT = {
    "Access-Control-Allow-Headers": "Accept, Content-Type, If-None-Match",
    "Access-Control-Max-Age": "3600",
}


class App:
    """Serves one listener."""

    def __init__(self, service: Service, *, admin: bool = False) -> None:
        self._admin = admin
        self.draining = False
        """If set, each response closes its connection."""
        self.use(service)

    def use(self, service: Service) -> None:
        """Requests under way finish with the service that they began with."""
        server = service.config.server
        offered = {
            "api": not self._admin,
            "pages": server.pages and not self._admin,
            "admin": self._admin or server.admin_listen is None,
            "everywhere": True,
        }
        self._routes = {key: route for key, route in ROUTES.items() if offered[route.group]}
        self._service = service

    async def __call__(self, request: BaseRequest) -> StreamResponse:
        """Answer one request. Whatever a handler raises becomes problem details."""
        started = perf_counter()
        service = self._service
        target = request.raw_path
        if target[:1] != "/":  # The absolute form, which proxies may send.
            target = request.rel_url.raw_path_qs
        path, _, query = target.partition("?")
        first, slash, rest = path[1:].partition("/")
        route = self._routes.get(first + slash) or self._routes.get(unquote(first) + slash)
        call = Call(service, request, rest, query, self._admin)
        service.in_flight += 1
        try:
            if route is None:
                raise ProblemError(404, "There is no such route; /openapi.json lists them.")
            if route.methods is None or request.method in route.methods:
                response = await route.handler(call)
            else:
                response = _other_method(request, route.methods)
        except ProblemError as fault:
            if route and route.label == "check" and fault.problem.status in (400, 413):
                service.engine.metrics.rejected()
            response = _problem(call, fault)
        except Exception as error:
            log.error("internal_error", **describe(error))
            response = ProblemError(500, "The resolver failed; its log says where.").response()
        finally:
            service.in_flight -= 1
        if self.draining:
            response.force_close()
        server = service.config.server
        if server.cors_origins:
            _allow_origin(request, response, server.cors_origins)
        seconds = perf_counter() - started
        service.engine.metrics.timed(route.label if route else "other", seconds)
        if server.access_log:
            _log_access(request, route, response, seconds)
        return response


def _other_method(request: BaseRequest, methods: tuple[str, ...]) -> StreamResponse:
    allowed = ", ".join((*methods, "OPTIONS"))
    if request.method != "OPTIONS":
        raise ProblemError(405, f"This route takes {allowed}.", {"Allow": allowed})
    return Reply(204, b"", {"Allow": allowed})


def _problem(call: Call, fault: ProblemError) -> StreamResponse:
    if call.wants_page:
        response = rendering.page(call, "problem.html", fault.problem.status, problem=fault.problem)
        response.headers.update(fault.headers)
    else:
        response = fault.response()
        response.headers["Vary"] = "Accept"
    if not call.request.content.is_eof():
        response.force_close()
    return response


def _allow_origin(request: BaseRequest, response: StreamResponse, origins: tuple[str, ...]) -> None:
    headers = response.headers
    origin = request.headers.get("Origin")
    headers["Vary"] = ", ".join(filter(None, (headers.get("Vary"), "Origin")))
    if origin is not None and (origin in origins or "*" in origins):
        headers["Access-Control-Allow-Origin"] = origin if origin in origins else "*"
        headers["Access-Control-Expose-Headers"] = "ETag, Retry-After"
        if response.status == 204:
            headers.update({"Access-Control-Allow-Methods": headers["Allow"], **_PREFLIGHT})


def _log_access(
    request: BaseRequest, route: Route | None, response: StreamResponse, seconds: float
) -> None:
    """The route's name and not its path, which holds the name asked."""
    name = next((f"/{key}" for key, known in ROUTES.items() if known is route), None)
    asked = {"client": request.remote, "method": request.method, "route": name}
    log.info("request", **asked, status=response.status, ms=round(seconds * 1000, 2))
