"""The federation in the cache's stories.

`top` is a configured registry that delegates to `dept`. Both are fresh for 1,000 s, a copy in
use is refreshed after 700 to 800 s, and an expired one may be served for 5,000 s.
"""

from tests.support.story import url
from tests.support.upstream import document

TOP, DEPT = "urn:mace:uni.example", "urn:mace:uni.example:dept"
A, B, OWN = f"{DEPT}:a", f"{DEPT}:b", f"{TOP}:own"
CACHE = {"default_ttl": 1000, "max_stale": 5000}


def top(ttl=None, **delegation):
    return document(
        TOP, "own", ttl=ttl, delegations=[{"prefix": DEPT, "registry": "dept"} | delegation]
    )


def begin(story, cache=None, network=None, **branch):
    registry = [{"prefix": TOP, "url": url("top")} | branch]
    return story.start(registry=registry, cache=CACHE | (cache or {}), network=network or {})
