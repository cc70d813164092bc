"""`urn-resolver resolve`."""

import asyncio
import sys
from collections.abc import Iterator

import click

from resolver.cli.common import MARKS, Settings, complain, configured, exit_status, json_line
from resolver.cli.daemon_client import DaemonClient, server_option
from resolver.config import Config
from resolver.engine.engine import Engine
from resolver.record import Hop, Record
from resolver.registry.evidence import source_note
from resolver.text.display import printable
from resolver.text.encoding import decode, encodable

_UNLIMITED = 100_000
_NAMES_A_REQUEST = 1000


@click.command()
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
@server_option("Ask the daemon at this address, and so get its answer.")
@click.option("--json", "as_json", is_flag=True, help="Print one record a line.")
@configured
def resolve(settings: Settings, names: tuple[str, ...], server: str | None, as_json: bool) -> int:
    """Resolve names. A NAME of - reads one a line from standard input.

    Without --server no daemon is asked, so a daemon with an older or newer copy may differ.
    """
    config = settings.load()
    texts = list(_expanded(names))
    if server is None:
        records = asyncio.run(_resolve(config, texts))
    else:
        records = _ask(DaemonClient(config, server, "listen"), texts)
    if as_json:
        sys.stdout.buffer.writelines(map(json_line, records))
    else:
        _draw(records)
    if not (settings.file or server or as_json) and any(map(_may_differ, records)):
        complain(
            "No --config was given, so only the snapshot was used. A daemon may answer otherwise."
        )
    return exit_status(record.status for record in records)


def _may_differ(record: Record) -> bool:
    """Whether it rests on the snapshot, which a configured registry would replace."""
    sources = {hop.source for hop in record.chain}
    return record.status != "invalid" and sources <= {"snapshot", None}


def _expanded(names: tuple[str, ...]) -> Iterator[str]:
    for name in names:
        if name == "-":
            yield from filter(str.strip, decode(sys.stdin.buffer.read()).split("\n"))
        else:
            yield name


def _ask(daemon: DaemonClient, names: list[str]) -> list[Record]:
    records = []
    for start in range(0, len(names), _NAMES_A_REQUEST):
        batch = [encodable(name) for name in names[start : start + _NAMES_A_REQUEST]]
        reply = daemon.ask("POST", "/resolve", dict[str, list[Record]], {"urns": batch})
        records += reply["results"]
    return records


async def _resolve(config: Config, names: list[str]) -> list[Record]:
    engine = Engine(config)
    try:
        records = await engine.records(names)
        if any(record.stale for record in records):
            # No later request will profit from the refresh, so this one waits for it.
            await engine.sources.cache.settle()
            records = await engine.records(names)
        if engine.sources.store.error:
            complain(f"Warning: the store is not working: {engine.sources.store.error}")
        return records
    finally:
        await engine.close()


def _draw(records: list[Record]) -> None:
    from rich.console import Console
    from rich.text import Text
    from rich.tree import Tree

    console = Console(width=None if sys.stdout.isatty() else _UNLIMITED)
    for index, record in enumerate(records):
        mark, colour = MARKS[record.valid]
        head = Text.assemble(
            (f"{mark} {record.status}", f"bold {colour}"), "  ", printable(record.input)
        )
        head.overflow = "fold"
        tree = Tree(head, guide_style="dim")
        branch = tree
        for hop in record.chain:
            holder = printable(hop.holder or "holder not known")
            label = Text.assemble((holder, "bold"), f"  {hop.prefix}  ", (_provenance(hop), "dim"))
            label.overflow = "fold"
            branch = branch.add(label)
        if index:
            console.print()
        console.print(tree)
        for line in _notes(record):
            console.print(Text(f"  {printable(line)}"), soft_wrap=True)


def _provenance(hop: Hop) -> str:
    verb = "compiled" if hop.source == "snapshot" else "fetched"
    date = hop.as_of and f"{verb} {hop.as_of.removesuffix('T00:00:00Z')}"
    facts = (hop.evidence, hop.source or "no list", date)
    return printable(f"({', '.join(filter(None, facts))})")


def _notes(record: Record) -> Iterator[str]:
    yield record.detail
    meaning = record.entry and (record.entry.title or record.entry.description)
    if meaning and f", {meaning}." not in record.detail:
        yield f"Means: {meaning}"
    if record.entry and record.entry.evidence == "signed":
        yield "The entry's signature is verified."
    if record.entry and (note := source_note(record.entry.data)) not in record.detail:
        yield note.strip()
    if record.replaced_by:
        yield f"Replaced by: {record.replaced_by}"
    yield from (f"Did you mean: {name}" for name in record.suggestions)
    yield from (f"Warning ({warning.code}): {warning.detail}" for warning in record.warnings)
    if record.stale:
        yield "An out-of-date copy was used."
