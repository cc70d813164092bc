"""Grammars: one handler for each namespace, and the dispatch to them."""

import re

from resolver.name import MAX_LENGTH, InvalidNameError, Name
from resolver.namespaces.base import Namespace, unexpected
from resolver.namespaces.generic import Generic
from resolver.namespaces.glue import Glue, Lei
from resolver.namespaces.ivis import Ivis
from resolver.namespaces.mace import Entitlements, Mace
from resolver.namespaces.personal import is_personal as is_personal
from resolver.namespaces.schac import Schac

_SERVED = (Mace(), Entitlements("geant", "RFC 4926"), Schac(), Glue(), Lei(), Ivis())
HANDLERS: dict[str, Namespace] = {handler.nid: handler for handler in _SERVED}

_NOT_NID = re.compile(r"[^A-Za-z0-9-]|\A-")
_NID_RULE = "a namespace has 2 to 32 letters, digits and inner hyphens (RFC 8141)."


def parse(text: str) -> Name:
    """Read a name, or raise `InvalidNameError`."""
    handler, nss, at = _dispatch(text)
    return handler.name(handler.canonical(nss, at))


def canonical(text: str) -> str:
    """`parse(text).urn`, without the rest of the work."""
    handler, nss, at = _dispatch(text)
    return handler.start + handler.canonical(nss, at)


def key(text: str) -> str:
    """`parse(text).key`, without the rest of the work."""
    handler, nss, at = _dispatch(text)
    return handler.key(handler.canonical(nss, at))


def prefix(text: str) -> str:
    """The key of an authority's prefix: it may be a bare `urn:<nid>`, or end with a colon."""
    handler, nss, at = _dispatch(text.removesuffix(":") + ":")
    nss = nss.removesuffix(":")
    return handler.key(handler.canonical_prefix(nss, at)) if nss else handler.key("").rstrip(":")


def namespace_of(text: str) -> str | None:
    """The namespace of a text that may be malformed further on."""
    try:
        return _dispatch(text[:MAX_LENGTH])[0].nid
    except InvalidNameError:
        return None


def grammar_of(nid: str) -> Namespace:
    """The handler of a namespace, which is RFC 8141's bare grammar if we have no other."""
    return HANDLERS.get(nid) or Generic(nid)


def _dispatch(text: str) -> tuple[Namespace, str, int]:
    """The handler, the NSS, and how many characters precede it."""
    if len(text) > MAX_LENGTH:
        detail = f"The name goes on at position {MAX_LENGTH + 1}: the limit is 2,048 characters."
        raise InvalidNameError(detail, MAX_LENGTH + 1)
    scheme, _, rest = text.partition(":")
    nid, colon, nss = rest.partition(":")
    if scheme == "urn" and colon and nid in HANDLERS:
        return HANDLERS[nid], nss, len(nid) + 5
    if scheme.lower() == "glue" and scheme != text:  # Later GLUE drafts drop "urn:".
        return HANDLERS["glue"], rest, len("glue:")
    for index, expected in enumerate("urn:"):
        if text[index : index + 1].lower() != expected:
            raise unexpected(text, index, 0, 'a URN starts with "urn:".')
    if fault := _NOT_NID.search(nid):
        raise unexpected(text, 4 + fault.start(), 0, _NID_RULE)
    if not 2 <= len(nid) <= 32:
        raise unexpected(text, 4 + min(len(nid), 32), 0, _NID_RULE)
    if nid.endswith("-"):
        raise unexpected(text, 3 + len(nid), 0, _NID_RULE)
    if not colon:
        raise unexpected(text, len(text), 0, "a colon and a name follow the namespace.")
    return grammar_of(nid.lower()), nss, len(nid) + 5
