"""`urn-resolver status`."""

from collections.abc import Iterator

import click

from resolver.admin.status import StatusReport
from resolver.cache.report import FAILING, SourceReport
from resolver.cli.common import FAILED, MARKS, Settings, configured, count, print_json, say
from resolver.cli.daemon_client import DaemonClient, server_option
from resolver.cli.source_text import DAMAGED, change_line, hold_lines, subject
from resolver.text.display import by_reason

_MOST_PROBLEMS = 5


@click.command()
@server_option("The daemon's admin address, if it is not the configured one.")
@click.option("--json", "as_json", is_flag=True, help="Print the JSON of /status.")
@configured
def status(settings: Settings, server: str | None, as_json: bool) -> int:
    """Show how the running daemon is doing. It exits 1 if anything needs attention."""
    daemon = DaemonClient(settings.load(), server, "admin_listen")
    report = daemon.ask("GET", "/status", StatusReport)
    troubles = sum(source.needs_attention for source in report.sources) + bool(report.store.error)
    if as_json:
        print_json(report)
    else:
        _print(report, troubles)
    return FAILED if troubles else 0


def _print(report: StatusReport, troubles: int) -> None:
    needs = f"{count(troubles, 'thing')} {'needs' if troubles == 1 else 'need'} attention."
    say(needs if troubles else "Nothing needs attention.", bold=True)
    if report.offline:
        say("The daemon is offline, and fetches nothing.")
    for source in report.sources:
        _print_source(source)
    store = report.store
    mark, colour = MARKS[store.error is None]
    say(f"{mark} the store ({store.kind}): {store.error or 'it works'}", fg=colour)
    for override in report.overrides:
        if override.active:
            say(f"! {override.name} is {override.status} by an override: {override.reason}")
    for line in _counts(report):
        say(line)


def _print_source(source: SourceReport) -> None:
    is_well = None if source.needs_attention else True
    mark, colour = MARKS[False if source.state in FAILING else is_well]
    facts: list[str] = [source.state]
    if source.entries is not None:
        facts.append(f"{source.entries:,} listed")
    if source.as_of is not None:
        facts.append(f"fetched {source.as_of}")
    say(f"{mark} {subject(source.prefixes, source.source)}: {', '.join(facts)}", fg=colour)
    for line in _details(source):
        say(f"    {line}")


def _details(source: SourceReport) -> Iterator[str]:
    if source.last_error:
        yield f"Last error: {source.last_error}."
    if source.last_error and source.next_attempt:
        yield f"The next attempt is at {source.next_attempt}."
    for hold in source.holds:
        yield from hold_lines(hold)
    if source.damaged:
        yield DAMAGED
    yield from source.problems[:_MOST_PROBLEMS]
    if source.signature and source.signature.expiring:
        yield f"Its signature expires at {source.signature.expires}, so it must be signed again."
    for expiry in source.expiring:
        yield f"The delegation of {expiry.prefix} expires at {expiry.expires}."
    for late in source.overdue:
        yield f"The delegation of {late.prefix} is overdue for confirmation since {late.since}."
    if source.last_change:
        yield change_line(source.last_change)


def _counts(report: StatusReport) -> Iterator[str]:
    logins = report.logins
    dropped = f" Values dropped: {by_reason(report.dropped)}." if report.dropped else ""
    checked = f"{logins.checked:,} checked, {logins.changed:,} changed"
    yield f"Logins since the start: {checked}.{dropped}"
    allowed = report.decisions.get("held", 0)
    denied = sum(report.decisions.values()) - allowed
    reasons = f" ({by_reason(report.decisions, but='held')})" if denied else ""
    yield f"Access since the start: {allowed:,} allowed, {denied:,} denied{reasons}."
