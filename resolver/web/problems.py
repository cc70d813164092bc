"""Faults of the request itself, as RFC 9457 problem details."""

from http import HTTPStatus

import msgspec
from msgspec import Struct

from resolver.errors import ResolverError
from resolver.web.reply import Reply

MEDIA_TYPE = "application/problem+json"


class Problem(Struct, frozen=True):
    """The body of an error."""

    type: str
    title: str
    status: int
    detail: str


class ProblemError(ResolverError):
    """Raised by a handler to refuse a request."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.problem = Problem("about:blank", HTTPStatus(status).phrase, status, detail)
        self.headers = {"Cache-Control": "no-store", **(headers or {})}

    def response(self) -> Reply:
        """The error as JSON."""
        body = msgspec.json.encode(self.problem)
        headers = {"Content-Type": MEDIA_TYPE, **self.headers}
        return Reply(self.problem.status, body, headers)
