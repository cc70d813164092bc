"""`/check` and `/authorize`."""

from typing import Any
from urllib.parse import unquote

from aiohttp.web import Response
from msgspec import UNSET, Struct

from resolver.idp.authorize import authorize, split_values
from resolver.web.call import MAX_NAMES, Call, check_count
from resolver.web.problems import ProblemError
from resolver.web.responses import json_response

HEADER = "X-Entitlements"


class Login(Struct):
    """The body of `POST /check`."""

    attributes: dict[str, Any]


class Authorization(Struct):
    """The body of `/authorize`'s reply."""

    allowed: bool
    detail: str


async def check(call: Call) -> Response:
    """`POST /check`."""
    wanted = [value.lower() for value in call.query("results")]
    if not set(wanted) <= {"true", "false", "1", "0"}:
        raise ProblemError(400, '"results" is true or false.')
    body = await call.body(Login)
    attributes = body.attributes if isinstance(body, Login) else {}
    if not isinstance(body, Login):
        for name, value in body:
            attributes.setdefault(name, []).append(value)
    names = call.service.checker.names_in(attributes)
    check_count(names)
    checked = await call.service.checker.check(attributes, names)
    if {"false", "0"} & set(wanted):
        checked.results = UNSET
    return json_response(checked)


async def authorize_query(call: Call) -> Response:
    """`/authorize?require=`."""
    required = call.query("require")
    if len(required) < sum(map(bool, call.raw_query.split("&"))):
        # A misspelt parameter would otherwise quietly require less.
        return _verdict(False, 'The only parameter is "require".')
    return await _authorize(call, required)


async def authorize_rule(call: Call) -> Response:
    """Envoy appends the client's own path and query, so nothing after the rule's name is read."""
    rule = unquote(call.raw_rest.partition("/")[0])
    required = call.service.config.authorize.get(rule)
    if required is None:
        return _verdict(False, "No rule has that name.")
    return await _authorize(call, list(required))


async def _authorize(call: Call, required: list[str]) -> Response:
    headers = call.request.headers.getall(HEADER, [])
    if not required:
        return _verdict(False, "Nothing is required, so nothing is allowed.")
    if len(headers) > 1:  # A proxy that adds its header to the client's would let the client in.
        return _verdict(False, f"{HEADER} was sent more than once.")
    held = split_values(headers[0]) if headers else []
    if len(held) + len(required) > MAX_NAMES:
        return _verdict(False, "There are too many entitlements.")
    if await authorize(call.service.policy, required, held):
        return _verdict(True, "Every required name is held.")
    return _verdict(False, "A required name is not held, or is not valid.")


def _verdict(allowed: bool, detail: str) -> Response:
    return json_response(Authorization(allowed, detail), 200 if allowed else 403)
