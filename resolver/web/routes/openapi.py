"""`/openapi.json`. Its schemas come from the very types that the handlers encode."""

from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from resolver.admin.explore import Listing
from resolver.admin.refresh import Refreshed
from resolver.admin.search import Hits
from resolver.admin.status import StatusReport
from resolver.idp.check import Checked
from resolver.idp.explain import Explanation
from resolver.name import MAX_NAMES
from resolver.record import HTTP_STATUS, Record
from resolver.web import problems
from resolver.web.call import FORM, Call
from resolver.web.problems import Problem
from resolver.web.reply import Reply
from resolver.web.responses import JSON, cacheable
from resolver.web.routes import thttp
from resolver.web.routes.authorizing import Authorization
from resolver.web.routes.checking import Login
from resolver.web.routes.explaining import Inquiry
from resolver.web.routes.exploring import MAX_PAGE, MAX_QUERY
from resolver.web.routes.operations import Health
from resolver.web.routes.resolving import Batch, Results

Json = dict[str, Any]

_models: dict[type, None] = {}
"""The types that the paths refer to, collected as those are described."""
_TEXT: Json = {"type": "string"}
_TEXTS: Json = {"type": "array", "items": _TEXT}
_EXAMPLE = "urn:schac:homeOrganizationType:za:university"
_FAULTS = {
    400: "The request is malformed.",
    404: "There is no such thing here, or the operator has turned it off.",
    408: "The body came too slowly.",
    413: f"The body is too large, or has over {MAX_NAMES:,} names.",
    415: "The body is compressed, or neither JSON nor a form.",
    503: "The source cannot be read just now.",
}
_BODY_FAULTS = (400, 408, 413, 415)
_NOT_MODIFIED = {"304": {"description": "It still has the ETag given in If-None-Match."}}


async def openapi(call: Call) -> Reply:
    """`/openapi.json`."""
    headers = {"Content-Type": JSON, "Cache-Control": "max-age=3600"}
    return cacheable(call, 200, _encoded(), headers)


@cache
def _encoded() -> bytes:
    paths = _resolving() | _sidecar() | _exploring() | _operations()
    _, schemas = msgspec.json.schema_components(_models, ref_template="#/components/schemas/{name}")
    summary = "Who answers for a name, whether they vouch for it, and how we know."
    info = {"title": "urn-resolver", "version": version("urn-resolver"), "summary": summary}
    document = {"openapi": "3.1.0", "info": info, "paths": paths}
    return msgspec.json.encode(document | {"components": {"schemas": schemas}})


def _resolving() -> Json:
    records = {
        str(code): _reply(
            ", ".join(s for s, c in HTTP_STATUS.items() if c == code), Record, page=True
        )
        for code in sorted(set(HTTP_STATUS.values()))
    }
    for code in ("400", "404"):
        records[code]["content"] |= _fault(int(code))["content"]
    name = _parameter("name", "path", _TEXT, "Percent-encoded once: # as %23, and % as %25.")
    batch = {"200": _reply("A record for each name, in order.", Results)}
    urns = _parameter("urn", "query", _TEXTS | {"minItems": 1}, "A name.") | {"required": True}
    service = _parameter("service", "path", _TEXT | {"enum": thttp.SERVICES}, "In any case.")
    listed = {
        **records["200"],
        "content": records["200"]["content"] | {thttp.URI_LIST: {"schema": _TEXT}},
    }
    moved = {code: {"description": "N2L: the entry's first URL."} for code in ("302", "303")}
    return {
        "/resolve/{name}": {
            "get": _operation(
                "Resolve one name", records | _NOT_MODIFIED, [name | {"example": _EXAMPLE}]
            )
        },
        "/resolve": {
            "get": _operation("Resolve several names", batch, [urns], faults=(400, 413)),
            "post": _operation("Resolve a batch", batch, faults=_BODY_FAULTS)
            | _body(Batch, {"type": "object", "properties": {"urn": _TEXTS}}),
        },
        "/uri-res/{service}": {
            "get": _operation(
                f"RFC 2169; the whole query is the name, as in /uri-res/N2L?{_EXAMPLE}",
                records | {"200": listed} | moved | _NOT_MODIFIED,
                [service],
            )
        },
    }


def _sidecar() -> Json:
    results = _parameter("results", "query", {"type": "boolean"}, "False leaves out the records.")
    values = _parameter(
        "X-Entitlements", "header", _TEXT, "As policy.header and header_format say."
    )
    issuer = _parameter("issuer", "query", _TEXT, "For a form: who asserts the attributes.")
    require = _parameter("require", "query", _TEXTS, "A name that the user must have.")
    rule = _parameter("rule", "path", _TEXT, "A key of [authorize]. More path may follow.")
    verdicts = {"200": _reply("Allowed.", Authorization), "403": _reply("Refused.", Authorization)}
    explained = {"200": _reply("Each value, and each rule that was named.", Explanation)}
    inquiry = {JSON: {"schema": _reference(Inquiry)}}
    checked = {"200": _reply("What is kept and what is dropped.", Checked)}
    return {
        "/check": {
            "post": _operation(
                "Check a login's attributes", checked, [results, issuer], _BODY_FAULTS
            )
            | _body(Login, {"type": "object", "additionalProperties": _TEXTS})
        },
        "/explain": {
            "post": _operation("Explain one person's values", explained, faults=_BODY_FAULTS)
            | {"requestBody": {"required": True, "content": inquiry}}
        },
        "/authorize": {
            "get": _operation("Require names; any method", verdicts, [require, values], (400,))
        },
        "/authorize/{rule}": {
            "get": _operation("Apply a rule; any method", verdicts, [rule, values], (400,))
        },
    }


def _exploring() -> Json:
    page = _parameter(
        "page", "query", {"type": "integer", "minimum": 1, "maximum": MAX_PAGE}, "From 1."
    )
    prefix = _parameter("prefix", "path", _TEXT, "A prefix.") | {"example": "urn:schac"}
    words = _parameter(
        "q", "query", _TEXT | {"maxLength": MAX_QUERY}, "Part of a name, title or holder."
    )
    listing = {"200": _reply("One page of authorities and entries.", Listing, page=True)}
    hits = {"200": _reply("One page of hits.", Hits, page=True)}
    return {
        "/": {"get": _operation("The home page, or the roots", listing, faults=(404,))},
        "/browse/{prefix}": {
            "get": _operation("Browse a branch", listing, [prefix, page], (400, 404))
        },
        "/search": {
            "get": _operation("Search the cached registries", hits, [words, page], (400, 404))
        },
    }


def _operations() -> Json:
    def any_object(description: str) -> Json:
        content = {JSON: {"schema": {"type": "object"}}}
        return {"200": {"description": description, "content": content}} | _NOT_MODIFIED

    name = _parameter("name", "path", _TEXT, "The registry's `publish` name.")
    prefix = _parameter("prefix", "query", _TEXT, "A prefix or a name. By default, all sources.")
    refreshed = {"200": _reply("What each fetch has brought.", Refreshed)}
    health = {"200": _reply("It is serving.", Health)}
    report = {"200": _reply("Every source, and the store.", StatusReport, page=True)}
    text = {
        "200": {"description": "Prometheus text.", "content": {"text/plain": {"schema": _TEXT}}}
    }
    document = any_object("A registry document; `urn-resolver registry schema` prints its schema.")
    signed = {"application/urn-registry+jwt": {"schema": {"type": "string"}}}
    token = {"200": {"description": "A compact JWS.", "content": signed}}
    return {
        "/registries/{name}.json": {
            "get": _operation("A published registry", document, [name], (404, 503))
        },
        "/registries/{name}.jwt": {
            "get": _operation("The same, signed", token, [name], (404, 503))
        },
        "/healthz": {"get": _operation("Liveness", health)},
        "/readyz": {
            "get": _operation("Readiness", health | {"503": _reply("It is preloading.", Health)})
        },
        "/status": {"get": _operation("The state of each source", report, faults=(404,))},
        "/refresh": {
            "post": _operation(
                "Fetch a prefix's sources now; only on admin_listen",
                refreshed,
                [prefix],
                (400, 404),
            )
        },
        "/metrics": {"get": _operation("Metrics", text, faults=(404,))},
        "/openapi.json": {"get": _operation("This description", any_object("OpenAPI 3.1."))},
    }


def _operation(
    summary: str, replies: Json, parameters: list[Json] | None = None, faults: tuple[int, ...] = ()
) -> Json:
    responses = replies | {str(code): _fault(code) for code in faults}
    return {"summary": summary, "parameters": parameters or [], "responses": responses}


def _parameter(name: str, place: str, schema: Json, text: str) -> Json:
    required = place == "path"
    return {"name": name, "in": place, "required": required, "schema": schema, "description": text}


def _body(model: type, form: Json) -> Json:
    content = {JSON: {"schema": _reference(model)}, FORM: {"schema": form}}
    return {"requestBody": {"required": True, "content": content}}


def _reply(description: str, model: type, *, page: bool = False) -> Json:
    html = {"text/html": {"schema": _TEXT}} if page else {}
    return {"description": description, "content": {JSON: {"schema": _reference(model)}, **html}}


def _fault(code: int) -> Json:
    content = {problems.MEDIA_TYPE: {"schema": _reference(Problem)}}
    return {"description": _FAULTS[code], "content": content}


def _reference(model: type) -> Json:
    _models[model] = None
    return {"$ref": f"#/components/schemas/{model.__name__}"}
