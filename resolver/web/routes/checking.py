"""`POST /check`."""

import json
import re
from itertools import islice
from typing import Any

from aiohttp.web import Response
from msgspec import UNSET, Raw, Struct

from resolver.idp.check import TooManyNamesError
from resolver.web.call import MAX_VALUES, TOO_MANY_NAMES, Call
from resolver.web.problems import ProblemError
from resolver.web.responses import json_response

_VALUE = re.compile(rb'"(?:[^"\\]++|\\.)*+"?(\s*+:)?|[\[{]|[\w.+-]++')
"""A JSON value or, with its colon, a key."""
# msgspec refuses half an emoji and huge numbers, which other people's attributes may well hold.
_DECODER = json.JSONDecoder(
    parse_int=Raw, parse_float=Raw, parse_constant=lambda _: None, strict=False
)


class Login(Struct):
    """The body of `POST /check`."""

    attributes: dict[str, Any]
    issuer: str | None = None


async def check(call: Call) -> Response:
    """`POST /check`."""
    wanted = [value.lower() for value in call.query("results")]
    if not set(wanted) <= {"true", "false", "1", "0"}:
        raise ProblemError(400, '"results" is true or false.')
    login = await call.body(_decode)
    if not isinstance(login, Login):
        fields, login = login, Login({})
        for name, value in fields:
            login.attributes.setdefault(name, []).append(value)
    issuers = {*call.query("issuer"), login.issuer} - {None, ""}
    try:
        issuer = issuers.pop() if len(issuers) == 1 else None  # Of two, neither is believed.
        checked = await call.service.checker.check(login.attributes, issuer)
    except TooManyNamesError:
        raise ProblemError(413, TOO_MANY_NAMES) from None
    if {"false", "0"} & set(wanted):
        checked.results = UNSET
    try:
        return json_response(checked)
    except UnicodeEncodeError:
        checked.attributes, checked.dropped = _escaped([checked.attributes, checked.dropped])
        checked.results = checked.results and _escaped(checked.results)
        return json_response(checked)


def _decode(body: bytes) -> Login:
    if body.count(b",") >= MAX_VALUES:  # Else there cannot be too many, and we need not count.
        values = (token for token in islice(_VALUE.finditer(body), 3 * MAX_VALUES) if not token[1])
        if next(islice(values, MAX_VALUES, None), None):
            raise ProblemError(413, f"A login has at most {MAX_VALUES:,} values.")
    login = _DECODER.decode(body.decode())
    if isinstance(login, dict) and login.get("attributes") == []:  # PHP's empty object.
        login["attributes"] = {}
    if not (isinstance(login, dict) and isinstance(login.get("attributes"), dict)):
        raise ValueError('it needs an object called "attributes"')
    issuer = login.get("issuer")
    return Login(login["attributes"], issuer if isinstance(issuer, str) else None)


def _escaped(value: Any) -> Any:
    """The value with its strings as JSON escapes, since UTF-8 cannot hold half an emoji."""
    if isinstance(value, dict):
        return {key.encode(errors="replace").decode(): _escaped(v) for key, v in value.items()}
    if isinstance(value, list):
        return list(map(_escaped, value))
    return Raw(json.dumps(value)) if isinstance(value, str) else value
