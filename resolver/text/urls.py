"""What we ask of URLs, and how we show them."""

import re
from collections.abc import Container
from urllib.parse import urlsplit, urlunsplit

_UNSAFE = re.compile(r"[ \\]")
_SECRET_PARAMETER = re.compile(
    r"(^|&)([^=&]*(?:token|key|secret|pass|pwd|sig|auth|credential)[^=&]*)=[^&]*", re.IGNORECASE
)


def is_link(url: str, schemes: Container[str] = ("http", "https")) -> bool:
    """Whether `url` is absolute, has one of these schemes, and is safe in a page or a header."""
    try:
        parts = urlsplit(url)
        usable = bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return usable and parts.scheme in schemes and url.isprintable() and not _UNSAFE.search(url)


def is_https(url: str) -> bool:
    """As `is_link`, for HTTPS alone."""
    return is_link(url, ("https",))


def without_credentials(url: str) -> str:
    """`url` with no user name or password, and with secret-looking parameters hidden."""
    parts = urlsplit(url)
    host = parts.netloc.rpartition("@")[2]
    query = _SECRET_PARAMETER.sub(r"\1\2=hidden", parts.query)
    if host == parts.netloc and query == parts.query:
        return url
    return urlunsplit((parts.scheme, host, parts.path, query, ""))
