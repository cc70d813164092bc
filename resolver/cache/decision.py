"""What a request gets from the cache. This is the table in docs/operations.md."""

from typing import Literal

CopyState = Literal["fresh", "expired", "none"]
"""A copy that is past `max_stale` counts as none."""
SourceState = Literal["healthy", "half-open", "failing"]
"""A half-open service was down, and one name is let through to see whether it is back."""
Action = Literal["serve fresh", "serve stale", "wait", "wait briefly", "fail"]


def decide(copy: CopyState, source: SourceState, *, in_time: bool, in_stale_wait: bool) -> Action:
    """`in_time` is whether the request is before its deadline. `in_stale_wait` is whether both
    its own brief waits and the refresh under way have so far taken less than `stale_wait`.
    """
    if copy == "fresh":
        return "serve fresh"
    if copy == "none" and source == "healthy":
        return "wait" if in_time else "fail"
    if source != "failing" and in_stale_wait:
        return "wait briefly"
    return "serve stale" if copy == "expired" else "fail"
