"""What the commands share: some options, the exit status, and safe output."""

import io
import json
import os
import sys
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import click
import msgspec
from msgspec import Struct
from msgspec.structs import replace

from resolver.config import Config, ConfigError
from resolver.record import VALID, Status
from resolver.telemetry.log import log_to_stderr
from resolver.text.display import printable

FAILED = 1
USAGE = 2
CANNOT_TELL = 3
MARKS = {True: ("✓", "green"), False: ("✕", "red"), None: ("?", "yellow")}

_VARIABLE = "URN_RESOLVER_CONFIG"
_Command = TypeVar("_Command", bound=Callable[..., Any])


class Settings(Struct, frozen=True):
    """The options that every command takes."""

    file: str | None
    offline: bool
    log_level: str | None

    def load(self) -> Config:
        """Read the configuration. Raises `ConfigError`."""
        config = Config.load(self.file) if self.file else Config()
        if self.offline:
            return replace(config, network=replace(config.network, offline=True))
        return config


def shared_options(command: _Command) -> _Command:
    """Add the options that may stand before a command's name or after it."""
    for option in (
        click.option(
            "--log-level",
            type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
            help="Log to standard error. debug tells each fetch and cache decision.",
        ),
        click.option("--offline", is_flag=True, help="Connect to no source; use what is cached."),
        click.option(
            "--config", "file", metavar="FILE", help=f"The TOML file; or set {_VARIABLE}."
        ),
    ):
        command = option(command)
    return command


def group(name: str, commands: list[click.Command], **texts: Any) -> click.Group:
    """A group of commands, which takes the shared options on their behalf."""
    return shared_options(click.Group(name, commands, callback=lambda **_: None, **texts))


def configured(command: Callable[..., int]) -> Callable[..., None]:
    """Adds the shared options, passed on as `Settings`. The command returns its exit status."""

    @shared_options
    @wraps(command)
    def run(**arguments: Any) -> None:
        file = _given("file", arguments) or os.environ.get(_VARIABLE)
        offline = _given("offline", arguments)
        log_level = _given("log_level", arguments)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # Not every locale is UTF-8.
        if log_level is not None:
            log_to_stderr(log_level)
        try:
            status = command(Settings(file, bool(offline), log_level), **arguments)
        except ConfigError as error:
            complain(f"Error: {error.in_file(Path(file)) if file else error}")
            status = USAGE
        raise SystemExit(status)

    return run


def _given(option: str, arguments: dict[str, Any]) -> Any:
    """Take a shared option out of a command's arguments, or else from the groups before it."""
    value = arguments.pop(option)
    context = click.get_current_context().parent
    while not value and context is not None:
        value = context.params.get(option)
        context = context.parent
    return value


def exit_status(statuses: Iterable[Status]) -> int:
    """Return the exit status for these verdicts. A "no" outweighs a "cannot tell"."""
    seen = set(statuses)
    if any(VALID[status] is False for status in seen):
        return FAILED
    return CANNOT_TELL if seen & {"unknown", "unsupported", "unavailable"} else 0


def say(line: str, **style: Any) -> None:
    """Print a line, with anything that could steer a terminal spelt out."""
    click.secho(printable(line), **style)


def complain(line: str) -> None:
    """The same, on standard error."""
    say(line, err=True)


def json_line(value: object) -> bytes:
    """In ASCII, so that no registry's text can steer a terminal."""
    line = msgspec.json.encode(value)
    if not line.isascii():
        line = json.dumps(json.loads(line), separators=(",", ":")).encode()
    return line + b"\n"


def print_json(value: object) -> None:
    """Print a value as one line of JSON."""
    sys.stdout.buffer.write(json_line(value))
    sys.stdout.buffer.flush()


def count(number: int, noun: str) -> str:
    """A number with its noun, as in "2 names"."""
    return f"{number:,} {noun if number == 1 else noun + 's'}"
