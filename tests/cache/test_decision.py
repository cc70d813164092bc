"""The table in docs/operations.md."""

import pytest

from resolver.cache.decision import decide


@pytest.mark.parametrize(
    ("copy", "source", "early", "after_stale_wait", "after_deadline"),
    [
        ("fresh", "healthy", "serve fresh", "serve fresh", "serve fresh"),
        ("fresh", "failing", "serve fresh", "serve fresh", "serve fresh"),
        ("expired", "healthy", "wait briefly", "serve stale", "serve stale"),
        ("expired", "half-open", "wait briefly", "serve stale", "serve stale"),
        ("expired", "failing", "serve stale", "serve stale", "serve stale"),
        ("none", "healthy", "wait", "wait", "fail"),
        ("none", "half-open", "wait briefly", "fail", "fail"),
        ("none", "failing", "fail", "fail", "fail"),
    ],
)
def test_what_a_request_gets(copy, source, early, after_stale_wait, after_deadline):
    assert decide(copy, source, in_time=True, in_stale_wait=True) == early
    assert decide(copy, source, in_time=True, in_stale_wait=False) == after_stale_wait
    assert decide(copy, source, in_time=False, in_stale_wait=False) == after_deadline
