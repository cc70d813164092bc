"""A file argument, where `-` is standard input."""

import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import BinaryIO

import click


def opened(name: str) -> AbstractContextManager[BinaryIO]:
    """Open it for reading. Raises `OSError`."""
    return nullcontext(sys.stdin.buffer) if name == "-" else Path(name).open("rb")


def shown_name(name: str) -> str:
    """Return how a message speaks of it."""
    return "standard input" if name == "-" else click.format_filename(name)
