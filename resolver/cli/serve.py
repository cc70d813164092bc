"""`urn-resolver serve`."""

import click
from msgspec.structs import replace

from resolver.cli.common import Settings, configured
from resolver.config import Config
from resolver.config.model import split_address
from resolver.telemetry.log import log_to_stderr


@click.command()
@click.option("--listen", metavar="HOST:PORT", help="Where to listen.  [default: 127.0.0.1:8080]")
@configured
def serve(settings: Settings, listen: str | None) -> int:
    """Run the daemon. SIGHUP reloads it, and SIGTERM drains it."""
    if listen is not None and split_address(listen) is None:
        raise click.BadParameter("expected HOST:PORT, as in 127.0.0.1:8080", param_hint="--listen")
    from resolver.daemon import supervisor

    def load() -> Config:
        config = settings.load()
        return replace(config, server=replace(config.server, listen=listen)) if listen else config

    log_to_stderr(settings.log_level or "info")
    supervisor.serve(load)
    return 0
