"""What `lint` says of one delegation, beyond its being well formed."""

from collections.abc import Callable, Iterator

from resolver.formats import reading
from resolver.namespaces import schac
from resolver.registry.document import Delegation
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.registry.tree import Authority
from resolver.text.dates import NOTICE

Peek = Callable[[str], bytes | None]
"""Gives the start of a local file, or None if there is no such file."""

_NOT_JSON = (
    "A delegation's registry must be JSON, and this one is not. Have its holder convert it with "
    "`registry import`, or serve it as JSON from a resolver of their own with `publish`."
)


def problems_of(
    delegation: Delegation, authority: Authority, now: float, peek: Peek
) -> Iterator[str]:
    """Yield what keeps the branch from being resolved, now or soon."""
    if now >= authority.lapses:
        yield f"The delegation has lapsed: it expired on {delegation.expires}."
    elif now >= authority.lapses - NOTICE:
        yield f"The delegation expires within 30 days, on {delegation.expires}."
    elif now >= authority.unconfirmed_from:
        yield f"The delegation is unconfirmed: {delegation.confirmed} is over a year ago."
    if authority.source is not None and (fault := _fault_of_source(authority.source, peek)):
        yield fault


def warnings_of(delegation: Delegation, registry: Registry) -> Iterator[str]:
    """Yield where a delegation falls short of RFC 3613 and RFC 6338."""
    own = [prefix for prefix in registry.prefixes if delegation.prefix.startswith(f"{prefix}:")]
    inherited = max(prefix.count(":") + 1 for prefix in own) if own else 0
    yield from schac.naming_faults(tuple(delegation.prefix.split(":")), start=inherited)
    if not delegation.has_source:
        yield "It names no registry, so its holder's names cannot be checked."
    if delegation.confirmed is None:
        yield "It was never confirmed. Contact its holder, and then run `registry confirm`."


def _fault_of_source(source: Source, peek: Peek) -> str | None:
    if source.kind == "file":
        start = peek(source.location)
        if start is None:
            return f"Its file is missing: {source.location}"
        return None if reading.detect(start, source, None) == "json" else _NOT_JSON
    # A URL is not fetched, so only its ending can tell. "list" means that it tells nothing.
    if source.kind == "url" and reading.detect(b"", source, None) not in ("json", "list"):
        return _NOT_JSON
    return None
