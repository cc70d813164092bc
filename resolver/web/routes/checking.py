"""`POST /check`."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import msgspec
from aiohttp.web import StreamResponse
from msgspec import UNSET, Raw, Struct

from resolver.idp.check import Checked
from resolver.idp.login import TooManyNamesError
from resolver.record import Record
from resolver.web.call import MAX_VALUES, TOO_MANY_NAMES, Call
from resolver.web.problems import ProblemError
from resolver.web.responses import json_response, record_list, streamed_json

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


async def check(call: Call) -> StreamResponse:
    """`POST /check`."""
    with_results = _wants_results(call)
    login = await _read_login(call)
    issuers = {*call.query("issuer"), login.issuer} - {None, ""}
    issuer = issuers.pop() if len(issuers) == 1 else None  # Of two, neither is believed.
    try:
        checked = await call.service.checker.check(
            login.attributes, issuer, with_results=with_results
        )
    except TooManyNamesError:
        raise ProblemError(413, TOO_MANY_NAMES) from None
    results = checked.results
    checked.results = UNSET
    try:
        head = _encode(checked)
    except RecursionError:
        raise ProblemError(400, "The body is nested too deeply.") from None
    if results is UNSET:
        return json_response(Raw(head))
    return await streamed_json(_with_results(head, results))


def _wants_results(call: Call) -> bool:
    wanted = {value.lower() for value in call.query("results")}
    if not wanted <= {"true", "false", "1", "0"}:
        raise ProblemError(400, '"results" is true or false.')
    return wanted <= {"true", "1"}


async def _read_login(call: Call) -> Login:
    body = await call.body(_decode)
    if isinstance(body, Login):
        return body
    login = Login({})
    for name, value in body:
        login.attributes.setdefault(name, []).append(value)
    return login


def _with_results(head: bytes, results: dict[str, list[Record]]) -> Iterator[bytes]:
    yield head[:-1] + b',"results":{'
    for index, (name, records) in enumerate(results.items()):
        separator = b"," if index else b""
        yield separator + json.dumps(name).encode() + b":"
        yield from record_list(records)
    yield b"}}"


def _encode(checked: Checked) -> bytes:
    try:
        return msgspec.json.encode(checked)
    except UnicodeEncodeError:
        attributes, dropped = _escaped([checked.attributes, checked.dropped])
        return msgspec.json.encode(Checked(checked.id, attributes, dropped))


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
