"""Reads the files and folders that a command was given, and shows how far it has come."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import click

from resolver.cli.common import complain, count
from resolver.engine.engine import Engine
from resolver.scan import Found, NotTextError, ScanError, scan
from resolver.text.display import printable

_BATCH = 2000
_TELL_EVERY = 10.0


class FileScan:
    """The names in some files. One that cannot be read is reported, and the others go on."""

    def __init__(
        self, engine: Engine, paths: tuple[str, ...], *, bar: bool, nids: Iterable[str] = ()
    ) -> None:
        """`nids` are further namespaces to look for, beside the served and the configured."""
        self.all_read = True
        self._paths = paths
        self._bar = bar and sys.stderr.isatty()
        configured = [prefix.split(":")[1] for prefix in engine.sources.branches.by_prefix]
        self._nids = frozenset([*nids, *configured])
        self._attributes = engine.config.policy.attributes
        self._names = 0
        self._told = time.monotonic()

    def batches(self) -> Iterator[tuple[str, list[Found]]]:
        """A file's name, with some of what was found in it."""
        skipped = 0
        for name, was_named in self._files():
            shown = click.format_filename(name)
            batch = []
            try:
                with self._opened(name) as file:
                    for found in scan(file, name, self._nids, self._attributes):
                        batch.append(found)
                        if len(batch) == _BATCH:
                            yield shown, batch
                            batch = []
                            self._show_progress(shown, found.line)
            except (OSError, ScanError) as error:
                if isinstance(error, NotTextError) and not was_named:
                    skipped += 1
                else:
                    self._unreadable(shown, error)
            yield shown, batch
        if skipped:
            verb = "is" if skipped == 1 else "are"
            complain(f"Skipped {count(skipped, 'file')} that {verb} not text.")

    def _files(self) -> Iterator[tuple[str, bool]]:
        """Yield each file, and whether the user named it.

        In a folder, whatever is hidden is left out, and links to folders are not followed.
        """
        for path in self._paths:
            if path == "-" or not Path(path).is_dir():
                yield path, True
                continue
            walk = os.walk(path, onerror=lambda error: self._unreadable(error.filename, error))
            for folder, folders, names in walk:
                folders[:] = sorted(name for name in folders if not name.startswith("."))
                files = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
                yield from ((str(file), False) for file in files if file.is_file())

    def _unreadable(self, name: str, error: Exception) -> None:
        extent = "" if isinstance(error, OSError | NotTextError) else " in full"
        complain(f"{name}: cannot be read{extent}: {getattr(error, 'strerror', None) or error}")
        self.all_read = False

    def _show_progress(self, name: str, line: int) -> None:
        self._names += _BATCH
        if (name == "-" or not self._bar) and time.monotonic() > self._told + _TELL_EVERY:
            self._told = time.monotonic()
            complain(f"{name}: at line {line:,}, with {self._names:,} names so far")

    @contextmanager
    def _opened(self, name: str) -> Iterator[BinaryIO]:
        if name == "-":
            yield sys.stdin.buffer
            return
        with ExitStack() as stack:
            file: BinaryIO = stack.enter_context(Path(name).open("rb"))
            if self._bar and (size := Path(name).stat().st_size):
                from rich.console import Console
                from rich.markup import escape
                from rich.progress import Progress

                bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                title = escape(printable(name))
                file = stack.enter_context(bar).wrap_file(file, size, description=title)
            yield file
