"""`Accept` (RFC 9110)."""

import re
from functools import lru_cache

_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?|\.[0-9]+)")


@lru_cache(maxsize=64)
def prefers_html(accept: str) -> bool:
    """Whether a client prefers HTML. A tie goes to JSON, unless only HTML is named."""
    qualities: dict[str, float] = {}
    for item in accept.lower().split(","):
        quality = _QUALITY.search(item)
        qualities[item.partition(";")[0].strip()] = float(quality[1]) if quality else 1.0

    def rank(*ranges: str) -> tuple[float, int]:
        """The most specific range that is listed gives the quality."""
        for vagueness, media_range in enumerate(ranges):
            if media_range in qualities:
                return qualities[media_range], -vagueness
        return 0.0, 0

    html = rank("text/html", "text/*", "*/*")
    return html[0] > 0 and html > rank("application/json", "application/*", "*/*")
