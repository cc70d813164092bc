"""What a response's headers say about caching and retrying (RFC 9110 and 9111)."""

import re
from email.utils import parsedate_to_datetime

from resolver.net.transport import FetchError, Response

_MAX_AGE = re.compile(r'(?<![\w-])max-age="?([0-9]{1,10})', re.IGNORECASE)
_SECONDS = re.compile(r"[0-9]{1,10}")
_LONGEST_PAUSE = 3600
_OUTAGES = (401, 429, 502, 503, 504)
"""Any other status may be about one name only, such as one that a web firewall dislikes."""


def max_age(response: Response) -> float | None:
    """How much longer the response is fresh, if it says."""
    if forbids(response, "no-cache") or forbids(response, "no-store"):
        return 0
    match = _MAX_AGE.search(response.headers.get("cache-control", ""))
    if match is None:
        return None
    age = _SECONDS.fullmatch(response.headers.get("age", ""))
    return max(0, int(match[1]) - (int(age[0]) if age else 0))


def forbids(response: Response, directive: str) -> bool:
    """Whether `Cache-Control` has this directive."""
    return directive in response.headers.get("cache-control", "").lower()


def validator(response: Response, header: str) -> str | None:
    """An `ETag` or `Last-Modified` that is safe to send back."""
    value = response.headers.get(header)
    return value if value and value.isascii() and value.isprintable() else None


def retry_after(response: Response, default: float) -> float:
    """A `Retry-After` value for a moment: from a second to an hour."""
    value = response.headers.get("retry-after", "")
    if _SECONDS.fullmatch(value):
        return min(int(value), _LONGEST_PAUSE)
    try:
        sent = parsedate_to_datetime(response.headers.get("date", ""))
        return min(max((parsedate_to_datetime(value) - sent).total_seconds(), 0), _LONGEST_PAUSE)
    except (ValueError, TypeError, OverflowError):
        return default


def bad_status(response: Response) -> FetchError:
    """The error for a response with an unexpected status."""
    reason = f"the server answered with HTTP status {response.status}"
    return FetchError(reason, outage=response.status in _OUTAGES)
