"""`Accept` (RFC 9110)."""

import re
from functools import lru_cache

_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?|\.[0-9]+)")


@lru_cache(maxsize=64)
def prefers_html(accept: str) -> bool:
    """A tie goes to JSON, unless only HTML is asked for by name."""
    qualities: dict[str, float] = {}
    for item in accept.lower().split(","):
        quality = _QUALITY.search(item)
        qualities[item.partition(";")[0].strip()] = float(quality[1]) if quality else 1.0

    def rank(*ranges: str) -> tuple[float, int]:
        """The most specific range that is listed gives the quality."""
        listed = ((qualities[r], -i) for i, r in enumerate(ranges) if r in qualities)
        return next(listed, (0.0, 0))

    html = rank("text/html", "text/*", "*/*")
    return html[0] > 0 and html > rank("application/json", "application/*", "*/*")
