"""Every route, by the first segment of its path. One that ends with `/` takes any rest."""

from collections.abc import Awaitable, Callable
from typing import Literal

from aiohttp.web import StreamResponse
from msgspec import Struct

from resolver.telemetry.metrics import RouteLabel
from resolver.web.call import Call
from resolver.web.pages import rendering
from resolver.web.routes import (
    authorizing,
    checking,
    explaining,
    exploring,
    openapi,
    operations,
    refreshing,
    resolving,
    thttp,
)

_READ = ("GET", "HEAD")
_READ_OR_POST = (*_READ, "POST")


class Route(Struct, frozen=True):
    """A handler, the methods that it takes, and the listeners that offer it."""

    handler: Callable[[Call], Awaitable[StreamResponse]]
    methods: tuple[str, ...] | None = _READ
    """None takes any."""
    label: RouteLabel = "other"
    group: Literal["api", "pages", "admin", "everywhere"] = "api"
    """Without `admin_listen`, the API's listener also serves the group `admin`."""


ROUTES = {
    "resolve/": Route(resolving.resolve_one, label="resolve"),
    "resolve": Route(resolving.resolve_many, _READ_OR_POST, "batch"),
    "check": Route(checking.check, ("POST",), "check"),
    "authorize": Route(authorizing.authorize_query, None, "authorize"),
    "authorize/": Route(authorizing.authorize_rule, None, "authorize"),
    "explain": Route(explaining.explain, ("POST",)),
    "uri-res/": Route(thttp.uri_res, label="resolve"),
    "registries/": Route(operations.published),
    "openapi.json": Route(openapi.openapi),
    "": Route(exploring.home, _READ_OR_POST, group="pages"),
    "browse": Route(exploring.browse, group="pages"),
    "browse/": Route(exploring.browse, group="pages"),
    "search": Route(exploring.search, group="pages"),
    "status": Route(operations.status, group="admin"),
    "metrics": Route(operations.metrics, group="admin"),
    "refresh": Route(refreshing.refresh, ("POST",), group="everywhere"),
    "healthz": Route(operations.healthy, group="everywhere"),
    "readyz": Route(operations.ready, group="everywhere"),
    "static/": Route(rendering.static, group="everywhere"),
}
