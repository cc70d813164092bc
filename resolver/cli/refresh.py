"""`urn-resolver refresh`."""

from collections.abc import Iterator
from urllib.parse import quote

import click

from resolver import namespaces
from resolver.admin.refresh import Refreshed, RefreshedSource
from resolver.cli.common import (
    CANNOT_TELL,
    FAILED,
    MARKS,
    Settings,
    complain,
    configured,
    count,
    print_json,
    say,
)
from resolver.cli.daemon_client import DaemonClient, DaemonError, server_option
from resolver.cli.source_text import DAMAGED, change_line, hold_lines, subject
from resolver.name import InvalidNameError
from resolver.record import VALID

_IS_OFF = (
    "The daemon takes this command only at server.admin_listen, which this configuration does not "
    'set. Put admin_listen = "127.0.0.1:9090" under [server] and restart the daemon. If it has one '
    "already, give its --config or name that address with --server."
)
_NO_SOURCE = (
    "The daemon knows no source for that, so it fetched nothing. `status` lists its sources."
)


@click.command()
@click.argument("prefix", default="")
@server_option("The daemon's admin address, if it is not the configured one.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@configured
def refresh(settings: Settings, prefix: str, server: str | None, as_json: bool) -> int:
    """Have the daemon fetch its sources now, and print what changed.

    With PREFIX, only the sources for that prefix are fetched. It may be a whole name, whose status
    is then printed too.
    """
    try:
        query = f"?prefix={quote(namespaces.prefix(prefix), safe=':')}" if prefix else ""
    except InvalidNameError as fault:
        raise click.BadParameter(str(fault), param_hint="PREFIX") from None
    config = settings.load()
    if server is None and config.server.admin_listen is None:
        raise DaemonError(_IS_OFF)
    reply = DaemonClient(config, server, "admin_listen").ask("POST", f"/refresh{query}", Refreshed)
    if as_json:
        print_json(reply)
    else:
        _print(reply, prefix)
    if not (reply.sources or reply.services):
        complain(_NO_SOURCE)
        return CANNOT_TELL
    is_withdrawn = reply.status is not None and VALID[reply.status] is False
    is_held = any(source.holds for source in reply.sources) and not is_withdrawn
    return 0 if reply.has_ended_well and not is_held else FAILED


def _print(reply: Refreshed, prefix: str) -> None:
    for source in reply.sources:
        is_well = None if source.holds or source.damaged else True
        mark, colour = MARKS[False if source.error else is_well]
        say(f"{mark} {subject(source.prefixes, source.source)}: {_outcome(source)}", fg=colour)
        for line in _details(source):
            say(f"    {line}")
    for service in reply.services:
        say(f"✓ {service}: its replies are expired, so each name will be asked again", fg="green")
    if reply.workers_behind:
        say(f"✕ {count(reply.workers_behind, 'other worker')} may still have old copies", fg="red")
    if reply.status is not None:
        say(f"{prefix} is now {reply.status}.", bold=True)


def _outcome(source: RefreshedSource) -> str:
    if source.error:
        return f"not refreshed: {source.error}"
    counts = {"added": source.added, "removed": source.removed, "retired": source.retired}
    changes = [f"{items.count:,} {verb}" for verb, items in counts.items() if items.count]
    if source.holds:
        changes.insert(0, "a removal is held")
    if changes:
        return ", ".join(changes)
    if source.changed is None:
        return "fetched, with no earlier copy to compare"
    return "changed, but no name was added, removed or retired" if source.changed else "no change"


def _details(source: RefreshedSource) -> Iterator[str]:
    if source.error and source.entries is not None:
        yield "The old copy is still in use there."
    if source.changed is False and source.last_change:  # The daemon may have been quicker.
        yield change_line(source.last_change)
    lists = {"retired": source.retired, "removed": source.removed, "added": source.added}
    for verb, items in lists.items():
        yield from (f"{verb:<8} {name}" for name in items.names)
        if items.names and items.count > len(items.names):
            yield f"{verb:<8} and {items.count - len(items.names):,} more"
    for hold in source.holds:
        yield from hold_lines(hold)
    if source.damaged:
        yield DAMAGED
