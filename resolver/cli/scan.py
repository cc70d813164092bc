"""`urn-resolver scan`."""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import click

from resolver.cli.common import USAGE, Settings, complain, configured, exit_status, json_line
from resolver.cli.scan_report import Report
from resolver.config import Config
from resolver.engine.engine import Engine
from resolver.text.display import printable

_BATCH = 2000


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print every name with its record, unmasked.")
@click.option("--show-personal", is_flag=True, help="Do not mask personal codes in the report.")
@configured
def scan(settings: Settings, files: tuple[str, ...], as_json: bool, show_personal: bool) -> int:
    """Find and check the names in LDIF, SAML XML, CSV, JSON or text.

    A FILE may be gzipped, and - is standard input. If one cannot be read, the others are still
    scanned and the exit status is 2.
    """
    report = Report(mask=not show_personal)
    all_read = asyncio.run(_scan(settings.load(), files, report, as_json))
    if not as_json:
        report.print()
    return exit_status(report.totals) if all_read else USAGE


async def _scan(config: Config, files: tuple[str, ...], report: Report, as_json: bool) -> bool:
    from resolver import scan as scanner

    engine = Engine(config)
    configured_nids = frozenset(p.split(":")[1] for p in engine.sources.branches.by_prefix)
    batch: list[tuple[str, int, str, str]] = []

    async def flush() -> None:
        records = await engine.records([text for _, _, text, _ in batch])
        await engine.sources.cache.maintain()
        for (file, line, _, attribute), record in zip(batch, records, strict=True):
            report.add(file, line, attribute, record)
            if as_json:
                sys.stdout.buffer.write(json_line({"file": file, "line": line, "record": record}))
        batch.clear()

    all_read = True
    try:
        for name in files:
            shown = click.format_filename(name)
            try:
                with _opened(name, progress=not (as_json and sys.stdout.isatty())) as file:
                    for found in scanner.scan(file, name, configured_nids):
                        batch.append((shown, *found))
                        if len(batch) == _BATCH:
                            await flush()
            except BrokenPipeError:
                raise
            except (OSError, scanner.ScanError) as error:
                cause = getattr(error, "strerror", None) or error
                extent = "" if isinstance(error, OSError) else " in full"
                complain(f"{shown}: cannot be read{extent}: {cause}")
                all_read = False
        await flush()
    finally:
        await engine.close()
    return all_read


@contextmanager
def _opened(name: str, progress: bool) -> Iterator[BinaryIO]:
    if name == "-":
        yield sys.stdin.buffer
        return
    with ExitStack() as stack:
        file: BinaryIO = stack.enter_context(Path(name).open("rb"))
        if progress and sys.stderr.isatty() and (size := Path(name).stat().st_size):
            from rich.console import Console
            from rich.markup import escape
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            file = stack.enter_context(bar).wrap_file(
                file, size, description=escape(printable(name))
            )
        yield file
