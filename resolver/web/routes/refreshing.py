"""`POST /refresh`. It makes the daemon fetch, so only the operator's own listener serves it."""

from resolver.name import InvalidNameError
from resolver.namespaces.identity import prefix_identity
from resolver.web.call import Call
from resolver.web.problems import ProblemError
from resolver.web.reply import Reply
from resolver.web.responses import json_response

_IS_OFF = (
    'This route is off. To turn it on, set admin_listen = "127.0.0.1:9090" under [server] and '
    "restart the daemon."
)
_IS_ELSEWHERE = "This route is served only at the address in server.admin_listen."


async def refresh(call: Call) -> Reply:
    """`POST /refresh?prefix=`."""
    if not call.is_admin:
        is_off = call.service.config.server.admin_listen is None
        raise ProblemError(404, _IS_OFF if is_off else _IS_ELSEWHERE)
    prefix = _prefix(call)
    service = call.service
    reply = await service.refresh_desk.refresh(prefix)
    # A reload meanwhile may have taken over the old copies, so its service must refresh them too.
    while service.successor is not None and (successor := await service.successor):
        service = successor
        later = await service.refresh_desk.refresh(prefix)
        if not (reply.has_ended_well and later.has_ended_well):
            reply = later
        reply.status = later.status
    return json_response(reply)


def _prefix(call: Call) -> str:
    given = call.query("prefix")
    if len(given) > 1 or (call.raw_query and not given):
        raise ProblemError(400, 'The only parameter is one "prefix".')
    try:
        return prefix_identity(given[0]) if any(given) else ""
    except InvalidNameError as fault:
        raise ProblemError(400, f"That is not a prefix. {fault}") from None
