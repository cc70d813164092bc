"""The `registry` commands that edit a file, and `registry due`."""

import json
import shlex
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from resolver import namespaces
from resolver.cli.common import FAILED, Settings, complain, configured, count, say
from resolver.cli.registry_source import fetch, unreadable
from resolver.editing import EditedDocument, EditError, delegations, edit, names
from resolver.engine.key_files import read_pins
from resolver.formats import reading
from resolver.formats.reading import Options
from resolver.net.transport import FetchError
from resolver.registry.contacts import contact_or_none
from resolver.registry.document import Delegation, DocumentError, Entry
from resolver.text.encoding import encodable

_FILE = click.Path(path_type=Path)


class _Parsed(click.ParamType[object]):
    """An argument that a function reads, or refuses with a `ValueError`."""

    name = "text"

    def __init__(self, parse: Callable[[str], object]) -> None:
        self._parse = parse

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> object:
        try:
            return self._parse(value)
        except ValueError as fault:
            self.fail(str(fault), param, ctx)


def _contact(text: str) -> str:
    if (contact := contact_or_none(text)) is None:
        raise ValueError("expected an e-mail address or a URL")
    return contact


def _words(text: str) -> str:
    if not text.strip() or encodable(text) != text:
        raise ValueError("expected some words, in the terminal's encoding")
    return text


_NAME = _Parsed(names.entry_for)
_PREFIX = _Parsed(namespaces.prefix)
_WORDS = _Parsed(_words)


@click.command()
@click.argument("path", metavar="FILE", type=_FILE)
@click.argument("name", type=_NAME)
@click.option("--title", type=_WORDS, help="What the name means.")
@click.option("--force", is_flag=True, help="Bring it back, although it is retired.")
@configured
def add(settings: Settings, path: Path, name: Entry, title: str | None, force: bool) -> int:
    """List a name or a pattern in FILE."""
    return _edit(path, partial(names.add, entry=name, title=title, force=force), name.key)


@click.command()
@click.argument("path", metavar="FILE", type=_FILE)
@click.argument("name", type=_NAME)
@click.option(
    "--replaced-by", metavar="NAME", type=_Parsed(namespaces.canonical), help="Its successor."
)
@configured
def retire(settings: Settings, path: Path, name: Entry, replaced_by: str | None) -> int:
    """Withdraw a name or a pattern in FILE."""
    return _edit(path, partial(names.retire, entry=name, replaced_by=replaced_by), name.key)


@click.command()
@click.argument("path", metavar="FILE", type=_FILE)
@click.argument("prefix", type=_PREFIX)
@click.option("--holder", type=_WORDS, required=True, help="Who gets the branch.")
@click.option("--registry", metavar="URL", help="Where the holder publishes its own list.")
@click.option("--contact", type=_Parsed(_contact), help="A public e-mail address or URL.")
@click.option("--key", metavar="FILE", type=_FILE, help="The public key that signs that list.")
@configured
def delegate(
    settings: Settings, path: Path, prefix: str, key: Path | None, **keys: str | None
) -> int:
    """Hand a branch to another authority, confirmed today.

    Run it again with the same holder to change the registry, the contact or the key.
    """
    pins = [json.loads(pin) for pin in read_pins(key)] if key else None
    ordered = {name: keys[name] for name in ("holder", "contact", "registry")} | {"keys": pins}
    given = {name: value for name, value in ordered.items() if value is not None}
    return _edit(path, partial(delegations.delegate, prefix=prefix, given=given), prefix)


@click.command()
@click.argument("path", metavar="FILE", type=_FILE)
@click.argument("prefixes", metavar="PREFIX...", type=_PREFIX, nargs=-1, required=True)
@click.option(
    "--days",
    type=click.IntRange(31, 3650),  # lint objects to a delegation that expires within 30 days.
    default=delegations.USUAL_DAYS,
    help="How long it lasts (400).",
)
@configured
def confirm(settings: Settings, path: Path, prefixes: tuple[str, ...], days: int) -> int:
    """Note that the holders of these branches have answered today.

    Each branch reverts to you after --days, unless it is confirmed again.
    """
    return _edit(path, partial(delegations.confirm, prefixes=prefixes, days=days), prefixes[0])


@click.command()
@click.argument("source", metavar="FILE")
@click.option("--days", type=click.IntRange(0, 3650), default=60, help="How far to look (60).")
@configured
def due(settings: Settings, source: str, days: int) -> int:
    """List the delegations whose holders you should contact.

    It exits 1 if there are any.
    """
    try:
        download, base = fetch(settings.load(), source, Options())
        registry = reading.read(download.body, base, None, Options())
    except (FetchError, DocumentError) as error:
        return unreadable(source, error)
    found = delegations.due(registry, time.time(), days)
    for each in found:
        delegation = each.delegation
        say(f"{delegation.prefix}: {_why(each.why, delegation)}")
        say(f"    {delegation.holder or 'no holder'}, {delegation.contact or 'no contact'}")
    malformed = [problem for problem in registry.problems if problem.place.startswith("deleg")]
    for problem in malformed:
        say(f"{problem} Its dates were not checked.")
    say(f"{count(len(found), 'delegation')} to follow up within {count(days, 'day')}.")
    return FAILED if found or malformed else 0


def _why(why: delegations.Why, delegation: Delegation) -> str:
    return {
        "lapsed": f"it lapsed after {delegation.expires}, and has reverted to you",
        "expiring": f"it expires on {delegation.expires}",
        "overdue": f"it was last confirmed on {delegation.confirmed}, over a year ago",
        "due": f"it was last confirmed on {delegation.confirmed}, nearly a year ago",
        "never-confirmed": "it was never confirmed",
    }[why]


def _edit(path: Path, change: Callable[[EditedDocument], None], subject: str) -> int:
    """Make the change, say how it went, and return the exit status."""
    try:
        document = edit(path, change, time.time())
    except FileNotFoundError:
        _say_how_to_start(path, subject)
        return FAILED
    except OSError as error:
        complain(f"Error: {path}: nothing was changed: {error.strerror}.")
        return FAILED
    except EditError as error:
        complain(f"Error: {path}: {error}")
        return FAILED
    for line in document.done:
        say(line if document.was_changed else f"Nothing to change: {line}")
    for warning in document.warnings:
        complain(f"Warning: {warning}")
    return 0


def _say_how_to_start(path: Path, subject: str) -> None:
    prefix = subject.partition("{")[0].rstrip(":").rpartition(":")[0]
    head = json.dumps({"version": 1, "holder": "Your organisation", "prefixes": [prefix]})
    complain(f"Error: {path} is missing or empty. To start a registry, put your own name and")
    complain("prefix into this command, run it, and then try again:")
    complain(f"  echo {shlex.quote(head)} > {shlex.quote(str(path))}")
