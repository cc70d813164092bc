"""`urn-resolver scan`."""

import asyncio
import sys

import click

from resolver.cli.common import USAGE, Settings, configured, exit_status, json_line
from resolver.engine.engine import Engine
from resolver.engine.privacy import fetch_marks
from resolver.record import Status


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--all", "unfold", is_flag=True, help="List each value that no list vouches for.")
@click.option("--json", "as_json", is_flag=True, help="Print every name with its record, unmasked.")
@click.option("--show-personal", is_flag=True, help="Do not mask personal codes in the report.")
@configured
def scan(settings: Settings, files: tuple[str, ...], as_json: bool, **how: bool) -> int:
    """Find and check the names in LDIF, SAML, CSV, workbooks, JSON or text.

    A FILE may be gzipped or a folder, and - is standard input. If one cannot be read, the others
    are still scanned and the exit status is 2.
    """
    engine = Engine(settings.load())
    return asyncio.run(_scan_as_json(engine, files) if as_json else _scan(engine, files, how))


async def _scan(engine: Engine, files: tuple[str, ...], how: dict[str, bool]) -> int:
    from resolver.cli.scan_report import Report
    from resolver.cli.scanning import FileScan
    from resolver.scan.tally import Tally

    reading = FileScan(engine, files, bar=True)
    tally = Tally(engine)
    try:
        for file, batch in reading.batches():
            await tally.add(file, batch)
            await engine.sources.maintenance.run()
        await fetch_marks(engine, (authority for _, authority in tally.distinct))
        Report(tally, **how).print()
    finally:
        await engine.close()
    statuses = [group for group, _ in tally.distinct if group != "kept"]
    return exit_status(statuses) if reading.all_read else USAGE


async def _scan_as_json(engine: Engine, files: tuple[str, ...]) -> int:
    from resolver.cli.scanning import FileScan
    from resolver.idp.judgement import Judge

    reading = FileScan(engine, files, bar=not sys.stdout.isatty())
    judge = Judge(engine)
    statuses = set[Status]()
    try:
        for file, batch in reading.batches():
            context = engine.context()
            context.personal = {found.text for found in batch if found.personal}
            judgements = await judge.judge([found.text for found in batch], context)
            for found in batch:
                judgement = judgements[found.text]
                if not judgement.is_exempt:
                    statuses.add(judgement.status)
                line = {"file": file, "line": found.line, "record": judgement.record}
                sys.stdout.buffer.write(json_line(line))
            await engine.sources.maintenance.run()
    finally:
        await engine.close()
    return exit_status(statuses) if reading.all_read else USAGE
