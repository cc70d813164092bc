"""`urn-resolver registry`: tools for those who keep a registry."""

import asyncio
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, get_args

import click
from msgspec.structs import replace

from resolver import namespaces
from resolver.cli.common import FAILED, Settings, complain, configured, count, json_line, say
from resolver.config import Config
from resolver.config.model import BranchSettings, Format
from resolver.engine.branches import Branches
from resolver.formats import reading
from resolver.formats.export import export
from resolver.formats.lint import lint as find_problems
from resolver.formats.reading import Options
from resolver.name import InvalidNameError
from resolver.net.network import NetworkTransport
from resolver.net.transport import FetchError, Transport
from resolver.registry.changes import difference
from resolver.registry.document import Delegation, DocumentError, Entry, ItemProblem, json_schema
from resolver.registry.source import Source
from resolver.sources.fetcher import Download, Location
from resolver.sources.file import FileLocation
from resolver.sources.url import WebLocation, accept_for
from resolver.text.urls import is_https, without_credentials

registry = click.Group("registry", help="Import, check and describe registry documents.")


def _prefix(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    try:
        return None if text is None else namespaces.prefix(text)
    except InvalidNameError as fault:
        raise click.BadParameter(str(fault)) from None


def _reads_source(command: Callable[..., Any]) -> Callable[..., Any]:
    formats = click.Choice(get_args(Format))
    command = click.option("--selector", metavar="CSS", help="Read only this part of a page.")(
        command
    )
    return click.option("--format", type=formats, help="If it is guessed wrongly.")(command)


_prefix_option = partial(
    click.option, "--prefix", metavar="P", callback=_prefix, help="The branch that it is about."
)


@registry.command("import")
@click.argument("source")
@_prefix_option(required=True)
@_reads_source
@click.option("--holder", help="The authority's name, for the document.")
@click.option("--complete", is_flag=True, help="The source lists every name under the prefix.")
@configured
def import_(settings: Settings, source: str, holder: str | None, complete: bool, **how: Any) -> int:
    """Print a page or table as a registry document.

    SOURCE is a file, an HTTPS URL or -. What was taken and what was left goes to standard error.
    """
    options = Options(complete=complete or None, **how)
    try:
        download, base = asyncio.run(_fetch(settings.load(), source, options))
        read = reading.read(download.body, base, download.content_type, options, _tell)
    except (FetchError, DocumentError) as error:
        return _unreadable(source, error)
    if not read.serves(how["prefix"]):
        return _unreadable(source, DocumentError(f"does not cover {how['prefix']}"))
    click.echo(json.dumps(json.loads(export(read, holder)), indent=2))
    complain(
        f"Took {read.count:,} and could not take {read.skipped:,}, reading it as {read.format}."
    )
    if complete and not read.complete:
        complain("The document is not marked complete, because a row could not be read.")
    return 0


@registry.command()
@click.argument("source")
@_prefix_option()
@_reads_source
@configured
def lint(settings: Settings, source: str, **how: Any) -> int:
    """Check a registry. SOURCE is a file, an HTTPS URL or -; a page or table needs --prefix."""
    options = Options(**how)
    try:
        download, base = asyncio.run(_fetch(settings.load(), source, options))
        read, problems = find_problems(
            download.body, base, download.content_type, options, time.time()
        )
    except (FetchError, DocumentError) as error:
        return _unreadable(source, error)
    for problem in problems:
        say(str(problem))
    say(f"{count(read.count, 'item')} read, {count(len(problems), 'problem')}.")
    return FAILED if problems else 0


@registry.command()
@click.argument("old")
@click.argument("new")
@_prefix_option()
@_reads_source
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@configured
def diff(settings: Settings, old: str, new: str, as_json: bool, **how: Any) -> int:
    """List what was added, removed and retired. OLD and NEW are files, HTTPS URLs or -."""
    config, options, editions = settings.load(), Options(**how), []
    for source in (old, new):
        try:
            download, base = asyncio.run(_fetch(config, source, options))
            editions.append(reading.read(download.body, base, download.content_type, options))
        except (FetchError, DocumentError) as error:
            return _unreadable(source, error)
    change = difference(*editions)
    lists = {"added": change.added, "removed": change.removed, "retired": change.retired}
    held = change.id if change.is_drastic(config.cache.max_loss) else None
    if as_json:
        click.echo(json_line(lists | {"held": held}), nl=False)
        return 0
    for verb, keys in lists.items():
        for key in keys:
            say(f"{verb:<8} {key}")
    say(", ".join(f"{len(keys):,} {verb}" for verb, keys in lists.items()) + ".")
    if held:
        say(f'A resolver would hold this change back, until "{held}" is in cache.accept.')
    return 0


@registry.command()
@configured
def schema(settings: Settings) -> int:
    """Print the JSON Schema of the registry document."""
    click.echo(json.dumps(json_schema(), indent=2))
    return 0


async def _fetch(config: Config, source: str, options: Options) -> tuple[Download, Source]:
    transport = NetworkTransport(config.network)
    try:
        download = await _locate(config, source, options, transport).fetch(None)
    finally:
        await transport.close()
    assert isinstance(download, Download)
    base = Source("url" if download.url else "file", download.url or str(Path(source)))
    format = options.format or reading.detect(download.body, base, download.content_type)
    if format != "json" and options.prefix is None:
        raise click.UsageError(f"The source is not JSON but {format}, which needs --prefix.")
    return download, base


def _locate(config: Config, source: str, options: Options, transport: Transport) -> Location:
    if "://" not in source:
        return FileLocation("/dev/stdin" if source == "-" else source)
    if not is_https(source):
        raise click.BadParameter("a URL must be HTTPS.", param_hint="SOURCE")
    if config.network.offline:
        raise FetchError("a URL cannot be fetched offline")
    # The URL is the operator's own. If a branch has it too, that branch's credentials apply.
    known = next((branch for branch in config.registry if branch.url == source), None)
    branch = known or BranchSettings(prefix=options.prefix or "urn:example", url=source)
    (only,) = Branches(replace(config, registry=(branch,))).by_prefix.values()
    return WebLocation(source, only.trust, transport, accept_for(options))


def _tell(place: str, item: Entry | Delegation | ItemProblem) -> None:
    if isinstance(item, ItemProblem):
        complain(f"left  {item}")
    elif isinstance(item, Delegation):
        complain(f"took  {place}: {item.prefix} (delegation)")
    else:
        state = "" if item.status == "active" else f" ({item.status})"
        complain(f"took  {place}: {item.urn or item.pattern}{state}")


def _unreadable(source: str, error: Exception) -> int:
    shown = without_credentials(source) if is_https(source) else source
    complain(
        f"Error: {shown}: {'the document ' if isinstance(error, DocumentError) else ''}{error}."
    )
    return FAILED
