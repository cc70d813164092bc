"""Health, status, metrics and the documents that are published."""

import math
from typing import Literal

from msgspec import Struct

from resolver.admin.status import StatusReport
from resolver.formats import signed
from resolver.net.headers import EXPIRED_HEADER
from resolver.walk.lookup import Unavailable
from resolver.web.call import Call
from resolver.web.pages import rendering
from resolver.web.problems import ProblemError
from resolver.web.reply import Reply
from resolver.web.responses import JSON, NO_STORE, cacheable, json_response, max_age, retry_after
from resolver.web.routes import metrics as exposition


class Health(Struct):
    """The body of `/healthz` and `/readyz`."""

    status: Literal["ok", "starting"]


_ENDINGS = {"json": JSON, "jwt": f"application/{signed.TYPE}"}


async def healthy(call: Call) -> Reply:
    """`/healthz`, which no upstream affects."""
    return json_response(Health("ok"))


async def ready(call: Call) -> Reply:
    """`/readyz`, which waits for the first round of preloading and for nothing after that."""
    if call.service.ready:
        return json_response(Health("ok"))
    return json_response(Health("starting"), 503)


async def status(call: Call) -> Reply:
    """`/status`."""
    return rendering.page_or_json(call, "status.html", report=_report(call))


async def metrics(call: Call) -> Reply:
    """`/metrics`."""
    body = exposition.render(call.service.engine.metrics, _report(call))
    return Reply(200, body, {"Content-Type": exposition.MEDIA_TYPE})


async def published(call: Call) -> Reply:
    """`/registries/{name}.json` and `.jwt`."""
    name, _, ending = call.rest.rpartition(".")
    publisher = call.service.publisher
    media_type = _ENDINGS.get(ending, "")
    found = await publisher.publication(name, signed=ending == "jwt") if media_type else None
    if found is None:
        raise ProblemError(404, "No registry is published under that name.")
    if isinstance(found, Unavailable):
        headers = {"Retry-After": retry_after(call, found.retry_at)}
        raise ProblemError(503, f"The registry cannot be read: {found.reason}.", headers)
    publication, copy = found
    control = NO_STORE if publication.personal else max_age(call, copy.until)
    headers = {"Content-Type": media_type, "ETag": publication.etag, "Cache-Control": control}
    if not copy.fresh:
        seconds = call.service.engine.clock.now() - copy.expires
        headers[EXPIRED_HEADER] = str(max(math.ceil(seconds), 0))
    return cacheable(call, 200, publication.body, headers)


def _report(call: Call) -> StatusReport:
    return call.service.workers.status(call.service.engine)
