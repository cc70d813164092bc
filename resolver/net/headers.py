"""What a response's headers say about caching and retrying (RFC 9110 and 9111)."""

import re
import time
from email.utils import mktime_tz, parsedate_tz

from resolver.net.transport import Blame, FetchError, RateLimitedError, Response

EXPIRED_HEADER = "URN-Resolver-Expired"

_MAX_AGE = re.compile(r'(?<![\w-])max-age="?([0-9]{1,10})', re.IGNORECASE)
_NUMBER = re.compile(r"[0-9]{1,10}")
_OUTAGES = (401, 429, 502, 503, 504)
"""Any other status may be about one name only, such as one that a web firewall dislikes."""


def max_age(response: Response) -> float | None:
    """How much longer the response is fresh, if it says."""
    if forbids(response, "no-cache") or forbids(response, "no-store"):
        return 0
    lifetime: float
    if match := _MAX_AGE.search(response.headers.get("cache-control", "")):
        lifetime = int(match[1])
    elif "expires" in response.headers:
        lifetime = _seconds_until(response, "expires") or 0  # One that cannot be read has passed.
    else:
        return None
    return max(0, lifetime - (_whole_number(response, "age") or 0))


def expired_for(response: Response) -> float | None:
    """For how many seconds a mirror's own copy has been expired, if it says that it is."""
    return _whole_number(response, EXPIRED_HEADER.lower())


def total_count(response: Response) -> int | None:
    """How many rows a listing has on all its pages, if its headers say."""
    return _whole_number(response, "x-total-count")


def forbids(response: Response, directive: str) -> bool:
    """Whether `Cache-Control` has this directive."""
    return directive in response.headers.get("cache-control", "").lower()


def is_framed(response: Response) -> bool:
    """Whether a body that was cut short would have shown it: by its length, chunks or checksum."""
    sent = response.headers
    is_chunked = "chunked" in sent.get("transfer-encoding", "").lower()
    return "content-length" in sent or is_chunked or "gzip" in sent.get("content-encoding", "")


def validator(response: Response, header: str) -> str | None:
    """An `ETag` or `Last-Modified` that is safe to send back."""
    value = response.headers.get(header)
    return value if value and value.isascii() and value.isprintable() else None


def retry_after(response: Response) -> float | None:
    """The seconds that `Retry-After` asks for."""
    seconds = _whole_number(response, "retry-after")
    return _seconds_until(response, "retry-after") if seconds is None else seconds


def bad_status(response: Response) -> FetchError:
    """The error for a response with an unexpected status."""
    reason = f"the server answered with HTTP status {response.status}"
    blame: Blame = "service" if response.status in _OUTAGES else "unclear"
    pause = retry_after(response)
    kind = RateLimitedError if response.status == 429 and pause is not None else FetchError
    return kind(reason, blame=blame, retry_after=pause or 0)


def _seconds_until(response: Response, header: str) -> float | None:
    """Return the time until a header's date, by the server's own clock if it gives that."""
    moment = parsedate_tz(response.headers.get(header, ""))
    sent = parsedate_tz(response.headers.get("date", ""))
    try:
        start = mktime_tz(sent) if sent else time.time()
        return max(mktime_tz(moment) - start, 0) if moment else None
    except (ValueError, OverflowError):
        return None


def _whole_number(response: Response, header: str) -> int | None:
    value = response.headers.get(header, "")
    return int(value) if _NUMBER.fullmatch(value) else None
