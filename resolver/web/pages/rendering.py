"""Renders the pages. Jinja escapes everything, and the policy lets nothing run or load."""

from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

from resolver.engine.answers import Answer
from resolver.record import HTTP_STATUS
from resolver.web.call import Call
from resolver.web.pages import views
from resolver.web.problems import ProblemError
from resolver.web.reply import Reply
from resolver.web.responses import NO_STORE, answer_headers, cacheable, json_response

if TYPE_CHECKING:
    from jinja2 import Environment

HTML = "text/html; charset=utf-8"

_SECURITY = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_STATIC = {"style.css": "text/css; charset=utf-8", "icon.svg": "image/svg+xml"}


def page(call: Call, template: str, status: int = 200, **context: object) -> Reply:
    """A template as a response that nobody may store."""
    headers = {"Content-Type": HTML, "Cache-Control": NO_STORE, "Vary": "Accept", **_SECURITY}
    return Reply(status, _render(call, template, **context), headers)


def page_or_json(call: Call, template: str, **context: object) -> Reply:
    """A page for a browser. Any other client gets the one value in `context` as JSON."""
    (value,) = context.values()
    return page(call, template, 200, **context) if call.wants_page else json_response(value)


def record_page(call: Call, answer: Answer) -> Reply:
    """A record's page, which may be cached as long as the record."""
    body = _render(call, "record.html", record=answer.record)
    headers = answer_headers(call, answer, HTML) | _SECURITY
    return cacheable(call, HTTP_STATUS[answer.record.status], body, headers)


def _render(call: Call, template: str, **context: object) -> bytes:
    html = (
        _environment()
        .get_template(template)
        .render(
            now=call.service.engine.clock.wall_time(),
            has_status=call.service.config.server.admin_listen is None,
            is_admin=call.is_admin,
            **context,
        )
    )
    return html.encode(errors="replace")


async def static(call: Call) -> Reply:
    """`/static/{file}`."""
    if call.rest not in _STATIC:
        raise ProblemError(404, "There is no such file.")
    headers = {"Content-Type": _STATIC[call.rest], "Cache-Control": "max-age=3600"}
    return cacheable(call, 200, _static_file(call.rest), headers)


@cache
def _static_file(name: str) -> bytes:
    return (files("resolver.web.pages") / "static" / name).read_bytes()


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("resolver.web.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals["views"] = views
    return environment
