"""`urn-resolver report`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click

from resolver.cli.common import (
    CANNOT_TELL,
    USAGE,
    Settings,
    complain,
    configured,
    count,
    print_json,
)
from resolver.cli.input_files import opened, shown_name
from resolver.cli.progress import ProgressLine, clear_progress
from resolver.text.dates import start_of, timestamp
from resolver.text.display import excerpt

if TYPE_CHECKING:
    from resolver.scan.logs import LogReader

_NO_EVENTS = (
    "The log has no count of logins, no dropped value and no denial. Give the daemon's own log, "
    "which is JSON lines at level info. The daemon logs its counts every two minutes, on a reload "
    "and at exit."
)


def _since(_context: click.Context, _option: click.Parameter, text: str | None) -> str:
    """Return a date as the start of the log's timestamps, so that texts can be compared."""
    try:
        return timestamp(start_of(text)).removesuffix("Z") if text else ""
    except (ValueError, OverflowError):
        raise click.BadParameter("expected a date like 2027-01-31 or 2027-01-31T08:00") from None


@click.command()
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.option("--since", metavar="DATE", callback=_since, help="Leave out earlier lines (UTC).")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, with every value.")
@configured
def report(settings: Settings, logs: tuple[str, ...], since: str, as_json: bool) -> int:
    """Say how many logins filter mode would change.

    LOG is the daemon's log. It may be gzipped, and - is standard input. Give the logs of all
    replicas together.
    """
    from resolver.cli.report_text import print_summary
    from resolver.scan.logs import LogReader

    reader = LogReader(since)
    were_read = [_read(reader, name) for name in _distinct(logs)]
    summary = reader.summary()
    if as_json:
        print_json(summary)
    elif summary.first is not None:
        print_summary(summary)
    if reader.has_copies:
        complain("Two of the logs start alike. If one is a copy, its logins are counted twice.")
    if reader.lines_damaged:
        complain(f"Left out {count(reader.lines_damaged, 'damaged line')} of the daemon's.")
    if not all(were_read):
        return USAGE
    if summary.first is None:
        complain("The log has nothing since that date." if reader.lines_found else _NO_EVENTS)
        return CANNOT_TELL
    return 0


def _distinct(names: tuple[str, ...]) -> list[str]:
    """Patterns such as `resolver.log resolver.log*` name a file twice."""
    return list({Path(name).resolve(): name for name in names}.values())


def _read(reader: "LogReader", name: str) -> bool:
    """Read one log, and return whether it could be read to its end."""
    from resolver.scan.opening import READ_ERRORS

    shown = shown_name(name)
    progress = ProgressLine()
    found_before = reader.lines_found
    try:
        with opened(name) as file:
            for lines in reader.read(file):
                progress.show(f"Reading {excerpt(shown, 40)}: {lines:,} lines{_share(file, name)}")
    except READ_ERRORS as error:
        clear_progress()
        complain(f"{shown}: cannot be read in full: {getattr(error, 'strerror', None) or error}")
        return False
    clear_progress()
    if reader.lines_found == found_before:
        complain(f"{shown}: no line of it is about a login.")
    return True


def _share(file: BinaryIO, name: str) -> str:
    """Return how much of a file has been read. The size of a pipe is not known."""
    if name == "-" or not file.seekable():
        return ""
    return f", {file.tell() / max(os.fstat(file.fileno()).st_size, 1):.0%}"
