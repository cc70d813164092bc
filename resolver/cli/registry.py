"""`urn-resolver registry`: tools for those who keep a registry."""

import asyncio
import json
import time
from typing import Any

import click
import msgspec

from resolver.cli.common import (
    FAILED,
    USAGE,
    Settings,
    complain,
    configured,
    count,
    group,
    print_json,
    say,
)
from resolver.cli.editing import add, confirm, delegate, due, retire
from resolver.cli.registry_source import (
    fetch,
    options_from,
    prefix_option,
    reading_options,
    unreadable,
)
from resolver.cli.signing import keygen, sign
from resolver.engine.engine import Engine
from resolver.engine.privacy import fetch_marks
from resolver.formats import reading
from resolver.formats.export import export
from resolver.formats.lint import lint as find_problems
from resolver.net.transport import FetchError
from resolver.registry.build import MAX_ITEMS
from resolver.registry.changes import difference
from resolver.registry.document import (
    Delegation,
    Document,
    DocumentError,
    Entry,
    ItemProblem,
    LintWarning,
    json_schema,
)
from resolver.sources.file import peek

registry = group(
    "registry",
    [add, retire, delegate, confirm, due, keygen, sign],
    help="Make, edit, check and sign registry documents.",
)


@registry.command("import")
@click.argument("source")
@prefix_option(required=True)
@reading_options
@click.option("--holder", help="The authority's name, for the document.")
@click.option("--complete", is_flag=True, help="The source lists every name under the prefix.")
@configured
def import_(settings: Settings, source: str, holder: str | None, complete: bool, **how: Any) -> int:
    """Print a page, a table or a listing as a registry document.

    SOURCE is a file, an HTTPS URL or -. What was taken and what was left goes to standard error.
    """
    options = options_from(complete=complete or None, **how)
    try:
        download, base = fetch(settings.load(), source, options)
        read = reading.read(download.body, base, download.content_type, options, _print_item)
    except (FetchError, DocumentError) as error:
        return unreadable(source, error)
    if not read.serves(how["prefix"]):
        return unreadable(source, DocumentError(f"does not cover {how['prefix']}"))
    click.echo(json.dumps(json.loads(export(read, holder)), indent=2))
    way = "through the template" if options.recipe else f"as {read.format}"
    complain(f"Took {read.count:,} and could not take {read.skipped:,}, reading it {way}.")
    if read.rows_read is not None:
        complain(f"The listing: {read.rows_read}.")
    if complete and not read.complete:
        complain("The document is not marked complete, because a part could not be read.")
    return 0


@registry.command()
@click.argument("source")
@prefix_option()
@reading_options
@click.option("--strict", is_flag=True, help="Exit 1 for a warning too.")
@configured
def lint(settings: Settings, source: str, strict: bool, **how: Any) -> int:
    """Check a registry. SOURCE is a file, an HTTPS URL or -; a page or table needs --prefix."""
    options = options_from(**how)
    try:
        download, base = fetch(settings.load(), source, options)
        read, problems = find_problems(
            download.body, base, download.content_type, options, time.time(), peek
        )
    except (FetchError, DocumentError) as error:
        return unreadable(source, error)
    for problem in problems:
        say(str(problem))
    warnings = sum(isinstance(problem, LintWarning) for problem in problems)
    faults = len(problems) - warnings
    also = f", {count(warnings, 'warning')}" if warnings else ""
    say(f"{count(read.count, 'item')} read, {count(faults, 'problem')}{also}.")
    return FAILED if faults or (strict and warnings) else 0


@registry.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@prefix_option(required=True)
@click.option("--holder", help="The authority's name, for the document.")
@click.option("--complete", is_flag=True, help="The files hold every name under the prefix.")
@configured
def draft(settings: Settings, files: tuple[str, ...], prefix: str, **head: Any) -> int:
    """Print a registry document of the names under a prefix that `scan` finds.

    What is left out, and why, goes to standard error.
    """
    document = Document(version=1, prefixes=(prefix,), **head)
    return asyncio.run(_draft(Engine(settings.load()), files, document))


async def _draft(engine: Engine, files: tuple[str, ...], head: Document) -> int:
    from resolver.cli.scanning import FileScan
    from resolver.scan import draft
    from resolver.scan.tally import Tally

    (prefix,) = head.prefixes
    tally = Tally(engine, MAX_ITEMS)
    reading = FileScan(engine, files, bar=True, nids={prefix.split(":")[1]})
    try:
        for file, batch in reading.batches():
            await tally.add(file, (found for found in batch if draft.is_under(prefix, found.text)))
        await fetch_marks(engine, [prefix])
        entries, left = draft.draft(tally, prefix)
    finally:
        await engine.close()
    for line in left:
        complain(f"left  {line}")
    if not reading.all_read:
        complain("Error: no draft, since it would lack names.")
        return USAGE
    if not entries:
        complain(f"Error: no draft, since no name is under {prefix}.")
        return FAILED
    if not tally.is_whole:
        complain(f"Error: no draft, since there are over {MAX_ITEMS:,} names.")
        return FAILED

    # One entry a line, so that it is easy to review, and so are its later changes.
    lines = ",\n".join(f"    {json.dumps(msgspec.to_builtins(entry))}" for entry in entries)
    top = json.dumps(msgspec.to_builtins(head) | {"complete": head.complete}, indent=2)
    unclosed_top = top.removesuffix("\n}")
    click.echo(f'{unclosed_top},\n  "entries": [\n{lines}\n  ]\n}}')
    for entry in entries:
        if entry.pattern:
            complain(f"Personal values became {entry.pattern}; check that it names nobody.")
    complain(f"Took {len(entries):,} and left {len(left):,}.")
    return 0


@registry.command()
@click.argument("old")
@click.argument("new")
@prefix_option()
@reading_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@configured
def diff(settings: Settings, old: str, new: str, as_json: bool, **how: Any) -> int:
    """List what was added, removed and retired. OLD and NEW are files, HTTPS URLs or -."""
    config = settings.load()
    options = options_from(**how)
    editions = []
    for source in (old, new):
        try:
            download, base = fetch(config, source, options)
            editions.append(reading.read(download.body, base, download.content_type, options))
        except (FetchError, DocumentError) as error:
            return unreadable(source, error)
    change = difference(*editions)
    items = {"added": change.added, "removed": change.lost, "retired": change.retired}
    lists = {verb: [item.key for item in items[verb]] for verb in items}
    held = change.id if change.is_large(config.cache.max_loss) else None
    if as_json:
        print_json(lists | {"held": held})
        return 0
    for verb, keys in lists.items():
        for key in keys:
            say(f"{verb:<8} {key}")
    say(", ".join(f"{len(keys):,} {verb}" for verb, keys in lists.items()) + ".")
    if held:
        say(f'A resolver would hold these removals, unless "{held}" is in cache.accept.')
    return 0


@registry.command()
@configured
def schema(settings: Settings) -> int:
    """Print the JSON Schema of the registry document."""
    click.echo(json.dumps(json_schema(), indent=2))
    return 0


def _print_item(place: str, item: Entry | Delegation | ItemProblem) -> None:
    if isinstance(item, ItemProblem):
        complain(f"left  {item}")
    elif isinstance(item, Delegation):
        complain(f"took  {place}: {item.prefix} (delegation)")
    else:
        state = "" if item.status == "active" else f" ({item.status})"
        complain(f"took  {place}: {item.urn or item.pattern}{state}")
