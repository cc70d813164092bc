"""Shows on a terminal how far the reading of a listing or a log has come."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from resolver.sources.listing import page_watcher
from resolver.text.display import excerpt

_A_MOMENT = 0.5
_CLEAR_LINE = "\r\x1b[K"


def clear_progress() -> None:
    """Take the line of progress away, before something else is printed."""
    if sys.stderr.isatty():
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


class ProgressLine:
    """One line on a terminal, which appears once the work has taken more than a moment."""

    def __init__(self) -> None:
        self._started = time.monotonic()

    def show(self, line: str) -> None:
        """Replace the line."""
        if sys.stderr.isatty() and time.monotonic() > self._started + _A_MOMENT:
            print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)


@contextmanager
def listing_progress() -> Iterator[None]:
    """Keep a line of progress up to date with each page of a listing."""
    progress = ProgressLine()

    def show(source: str, page: int, names: int) -> None:
        progress.show(f"Reading {excerpt(source, 40)}: page {page:,}, {names:,} names")

    token = page_watcher.set(show)
    try:
        yield
    finally:
        page_watcher.reset(token)
        clear_progress()
