"""What the commands share: some options, the exit status, and safe output."""

import io
import json
import sys
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any

import click
import msgspec
from msgspec import Struct
from msgspec.structs import replace

from resolver.config import Config, ConfigError
from resolver.record import VALID, Status
from resolver.telemetry.log import log_to_stderr
from resolver.text.display import printable

FAILED, USAGE, CANNOT_TELL = 1, 2, 3
MARKS = {True: ("✓", "green"), False: ("✕", "red"), None: ("?", "yellow")}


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


def configured(command: Callable[..., int]) -> Callable[..., None]:
    """Adds the shared options, passed on as `Settings`. The command returns its exit status."""

    @click.option(
        "--config",
        "file",
        metavar="FILE",
        envvar="URN_RESOLVER_CONFIG",
        show_envvar=True,
        help="The TOML configuration.",
    )
    @click.option("--offline", is_flag=True, help="Connect to no source; use what is held.")
    @click.option(
        "--log-level",
        type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
        help="Log to standard error. debug tells each fetch and cache decision.",
    )
    @wraps(command)
    def run(file: str | None, offline: bool, log_level: str | None, **arguments: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # Not every locale is UTF-8.
        if log_level is not None:
            log_to_stderr(log_level)
        try:
            status = command(Settings(file, offline, log_level), **arguments)
        except ConfigError as error:
            # Only the reading of the file knows its name.
            known = not file or str(error).startswith(f"{Path(file)}: ")
            complain(f"Error: {error}" if known else f"Error: {file}: {error}")
            status = USAGE
        raise SystemExit(status)

    return run


def exit_status(statuses: Iterable[Status]) -> int:
    """A "no" outweighs a "cannot tell"."""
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


def count(number: int, noun: str) -> str:
    """A number with its noun, as in "2 names"."""
    return f"{number:,} {noun if number == 1 else noun + 's'}"
