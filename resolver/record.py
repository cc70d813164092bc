"""The record: who answers for a name, whether they vouch for it, and how we know."""

from typing import Any, Literal

from msgspec import Struct

Status = Literal[
    "registered",
    "deprecated",
    "delegated",
    "unknown",
    "unregistered",
    "retired",
    "invalid",
    "unsupported",
    "unavailable",
]
Via = Literal["root", "delegation", "config", "implied"]
Evidence = Literal["signed", "listed", "configured", "reported", "observed", "implied"]
"""How we know, strongest first. Where it has a default, that is for the first release's records."""

VALID: dict[Status, bool | None] = {
    "registered": True,
    "deprecated": True,
    "delegated": None,
    "unknown": None,
    "unregistered": False,
    "retired": False,
    "invalid": False,
    "unsupported": None,
    "unavailable": None,
}
HTTP_STATUS: dict[Status, int] = {
    "registered": 200,
    "deprecated": 200,
    "delegated": 200,
    "unknown": 404,
    "unregistered": 404,
    "retired": 410,
    "invalid": 400,
    "unsupported": 422,
    "unavailable": 503,
}


class Notice(Struct, frozen=True, gc=False):
    """A warning. It never changes the verdict."""

    code: str
    detail: str


IN_DOUBT = Notice("in-doubt", "A source that could have said no to this name cannot be consulted.")


class Hop(Struct, frozen=True, gc=False):
    """One authority on the way from the root to the name."""

    prefix: str
    holder: str | None
    via: Via
    page: str | None
    source: str | None
    as_of: str | None
    evidence: Evidence = "listed"


class Match(Struct, frozen=True, gc=False):
    """What the authority says about the name."""

    title: str | None
    description: str | None
    pattern: str | None
    captures: dict[str, str]
    urls: tuple[str, ...]
    data: dict[str, Any]
    evidence: Evidence = "listed"


class Record(Struct, frozen=True, gc=False):
    """The answer for one name. `valid` is true for yes, false for no and null for cannot tell."""

    input: str
    urn: str | None
    namespace: str | None
    status: Status
    valid: bool | None
    detail: str
    entry: Match | None
    chain: tuple[Hop, ...]
    fields: dict[str, Any]
    equivalents: tuple[str, ...]
    replaced_by: str | None
    suggestions: tuple[str, ...]
    warnings: tuple[Notice, ...]
    personal: bool
    stale: bool
