"""A signed registry: a compact JWS whose payload is the document, with `iat` and `exp`.

Nothing here knows the time. The cache checks the dates, in `cache/signatures.py`.
"""

import json
import re
from base64 import urlsafe_b64decode
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from msgspec import Meta, Raw, Struct

from resolver.formats.json_reader import as_utf8
from resolver.registry import keys
from resolver.registry.document import DocumentError
from resolver.registry.index import Signature
from resolver.text.display import excerpt

if TYPE_CHECKING:
    from joserfc.jws import JWSRegistry

TYPE = "urn-registry+jwt"
CLAIMS = ("iat", "exp", "nbf")

_START = re.compile(rb"\s*e[wy][\w\s-]{10,}\.")
_MAX_HEADER = 8192
_ALGORITHMS = {"ES256": "ES256", "Ed25519": "Ed25519", "EdDSA": "Ed25519"}
"""EdDSA is Ed25519's name before RFC 9864, and many libraries know no other."""
_Time = Annotated[float, Meta(ge=0, lt=1e11)]


class _Claims(Struct):
    iat: _Time
    exp: _Time
    nbf: _Time = 0
    aud: Raw = Raw()


def is_signed(body: bytes) -> bool:
    """Whether this looks like a JWS."""
    return body[:1] != b"{" and _header(as_utf8(body[:_MAX_HEADER])) is not None


def payload_of(body: bytes) -> bytes:
    """The document, signed or not, with nothing verified. Raises `DocumentError`."""
    if not is_signed(body):
        return body
    with suppress(ValueError):
        _, payload, _ = _token(body).split(b".")
        return urlsafe_b64decode(payload + b"==")
    raise DocumentError("is signed, but is cut short or damaged")


def verify(body: bytes, pins: tuple[str, ...]) -> tuple[bytes, Signature]:
    """The document, if one of these keys has signed it. Raises `DocumentError`."""
    from joserfc import jws
    from joserfc.errors import JoseError

    header = _header(as_utf8(body[:_MAX_HEADER]))
    if header is None:
        raise DocumentError("is not signed, but a key is pinned for it")
    algorithm = _algorithm(header)
    registry = _registry()
    pinned = [keys.load(json.loads(pin)) for pin in pins]
    candidates = [key for key, its_algorithm in pinned if its_algorithm == algorithm]
    try:
        token = jws.extract_compact(_token(body), registry=registry)
        is_valid = any(jws.validate_compact(token, key, registry=registry) for key in candidates)
    except (JoseError, ValueError, TypeError):
        raise DocumentError("is signed, but is cut short or damaged") from None
    if not is_valid:
        if header.keys() & {"jwk", "jku", "x5c", "x5u"}:
            raise DocumentError("names its own key, but only a pinned key counts")
        raise DocumentError("is signed with a key that is not pinned for it, or has been altered")
    try:
        claims = msgspec.json.decode(token.payload, type=_Claims)
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise DocumentError("is signed, but lacks iat or exp, in seconds since 1970") from None
    if claims.aud:  # RFC 7519 has whoever is not named there refuse the token.
        raise DocumentError("is signed for an audience (aud), but a registry is for everyone")
    return token.payload, Signature(claims.iat, claims.exp, claims.nbf)


def sign(document: bytes, private: dict[str, Any], signature: Signature) -> bytes:
    """The JWS of a JSON document. Raises `ValueError` for a key that cannot sign."""
    from joserfc import jws

    key, algorithm = keys.load(private)
    members = msgspec.json.decode(as_utf8(document), type=dict[str, Raw])
    times = {"iat": int(signature.issued), "exp": int(signature.expires)}
    header = {"alg": algorithm, "typ": TYPE, "kid": key.thumbprint()}
    payload = msgspec.json.format(msgspec.json.encode(members | times), indent=-1)
    return jws.serialize_compact(header, payload, key, registry=_registry()).encode()


def _token(body: bytes) -> bytes:
    """Return the token as it was before an editor or a mail program wrapped it."""
    if not body.startswith((b"ey", b"ew")):
        body = as_utf8(body)
    return b"".join(body.split())


def _header(start: bytes) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        if match := _START.match(start):
            header = json.loads(urlsafe_b64decode(match[0][:-1] + b"=="))
            return header if isinstance(header, dict) else None
    return None


def _algorithm(header: dict[str, Any]) -> str:
    name = str(header.get("alg"))
    if name not in _ALGORITHMS:
        kind = "another"
        if name.lower() == "none":
            kind = "no"
        elif name.startswith("HS"):
            kind = "a symmetric"
        raise DocumentError(f'has {kind} signature ("{excerpt(name, 20)}"); use ES256 or Ed25519')
    if str(header.get("typ")).lower().removeprefix("application/") != TYPE or "crit" in header:
        raise DocumentError(f'is not signed as a registry: it needs the typ "{TYPE}", and no crit')
    return _ALGORITHMS[name]


def _registry() -> "JWSRegistry":
    from joserfc.jws import JWSRegistry

    registry = JWSRegistry(algorithms=list(_ALGORITHMS), strict_check_header=False)
    registry.algorithms = {name: JWSRegistry.algorithms[its] for name, its in _ALGORITHMS.items()}
    # The size of a document is bounded as it is fetched.
    registry.max_header_length = _MAX_HEADER
    registry.max_payload_length = 1 << 30
    return registry
