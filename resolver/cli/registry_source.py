"""How the `registry` commands are told of a source, and fetch it."""

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, get_args

import click
from msgspec.structs import replace

from resolver import namespaces
from resolver.cli.common import FAILED, complain
from resolver.cli.progress import listing_progress
from resolver.clock import Clock
from resolver.config import Config
from resolver.config.model import BranchSettings, Format
from resolver.engine.branches import Branches, check_recipe
from resolver.formats import reading
from resolver.formats.reading import Options
from resolver.formats.templates import Recipe
from resolver.name import InvalidNameError
from resolver.net.network import NetworkTransport
from resolver.net.oauth import OAuthTransport
from resolver.net.transport import FetchError, Transport
from resolver.registry.document import DocumentError
from resolver.registry.source import Source
from resolver.sources.fetcher import Download, Location
from resolver.sources.file import FileLocation
from resolver.sources.registries import templated
from resolver.sources.url import WebLocation, accept_for
from resolver.text.urls import is_https, without_credentials


def _prefix(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    try:
        return None if text is None else namespaces.prefix(text)
    except InvalidNameError as fault:
        raise click.BadParameter(str(fault)) from None


prefix_option = partial(
    click.option, "--prefix", metavar="P", callback=_prefix, help="The branch that it is about."
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The flags that `options_from` takes."""
    for option in (
        click.option("--next-param", metavar="NAME", help="The parameter that takes --next."),
        click.option("--next", metavar="JSONPATH", help="Where the next page is named, or false."),
        click.option("--space", type=click.Choice(["%20", "+"]), help="How a space is issued."),
        click.option("--unescaped", metavar="CHARS", help="What the issuer does not escape."),
        click.option("--title", help="A template for each entry's title."),
        click.option("--split", metavar="SEP", help="Where to split a field into tokens."),
        click.option("--rows", metavar="JSONPATH", help="Where the rows are, in JSON."),
        click.option("--template", multiple=True, help="Makes a name of each row's ${field}."),
        click.option("--selector", metavar="CSS", help="Read only this part of a page."),
        click.option("--format", type=click.Choice(get_args(Format)), help="If guessed wrongly."),
    ):
        command = option(command)
    return command


def options_from(template: tuple[str, ...], **flags: Any) -> Options:
    """Raises `ConfigError` for a template that cannot work."""
    keys = {key: flags.pop(key) for key in Recipe.__struct_fields__ if key != "templates"}
    given = [f"--{key.replace('_', '-')}" for key, value in keys.items() if value is not None]
    if given and not template:
        raise click.UsageError(f"{given[0]} needs --template, and that needs --prefix.")
    if template and flags["prefix"] is None:
        raise click.UsageError("--template needs --prefix.")
    if keys["next"] == "false":
        keys["next"] = False
    options = Options(**flags, recipe=Recipe(template, **keys) if template else None)
    check_recipe(options)
    return options


def fetch(config: Config, source: str, options: Options) -> tuple[Download, Source]:
    """A file, an HTTPS URL or standard input, and where it came from. Raises `FetchError`."""
    with listing_progress():
        return asyncio.run(_fetch(config, source, options))


async def _fetch(config: Config, source: str, options: Options) -> tuple[Download, Source]:
    transport = OAuthTransport(NetworkTransport(config.network), Clock())
    try:
        download = await templated(_locate(config, source, options, transport), options).fetch(None)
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


def unreadable(source: str, error: Exception) -> int:
    """Say why a source cannot be read, and return the exit status."""
    shown = without_credentials(source) if is_https(source) else source
    subject = "the document " if isinstance(error, DocumentError) else ""
    complain(f"Error: {shown}: {subject}{error}.")
    return FAILED
