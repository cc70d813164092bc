"""`urn-resolver registry keygen` and `sign`."""

import json
import os
import time
from pathlib import Path

import click

from resolver.cli.common import FAILED, Settings, complain, configured
from resolver.cli.registry_source import fetch, unreadable
from resolver.engine.key_files import read_private_key
from resolver.formats import reading, signed
from resolver.formats.lint import misspelt_keys
from resolver.formats.reading import Options
from resolver.net.transport import FetchError
from resolver.registry import keys
from resolver.registry.document import DocumentError
from resolver.registry.index import Signature
from resolver.text.dates import DAY

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("path", metavar="FILE", type=_FILE)
@configured
def keygen(settings: Settings, path: Path) -> int:
    """Write a new private key to FILE, and print its public JWK."""
    key = keys.generate()
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as out:
            out.write(json.dumps(key) + "\n")
    except OSError as error:
        complain(f"Error: cannot create {path}: {error.strerror}. A key is never overwritten.")
        return FAILED
    click.echo(json.dumps(keys.public_part(key)))
    return 0


@click.command()
@click.argument("source")
@click.option("--key", metavar="FILE", type=_FILE, required=True, help="The private key.")
@click.option("--days", type=click.IntRange(1, 3650), default=30, help="How long it lasts (30).")
@configured
def sign(settings: Settings, source: str, key: Path, days: int) -> int:
    """Print a registry document, signed. SOURCE is a file, an HTTPS URL or -."""
    private = read_private_key(key)
    try:
        download, base = fetch(settings.load(), source, Options())
        registry = reading.read(download.body, base, None, Options())
    except (FetchError, DocumentError) as error:
        return unreadable(source, error)
    for problem in (*misspelt_keys(download.body), *registry.problems):
        complain(f"Warning: {problem}")
    now = time.time()
    signature = Signature(issued=now, expires=now + days * DAY)
    click.echo(signed.sign(signed.payload_of(download.body), private, signature))
    return 0
