"""The command line. Each command imports what it needs when it runs, so that all start quickly."""

import click

from resolver.cli.common import group
from resolver.cli.config import config
from resolver.cli.explain import explain
from resolver.cli.refresh import refresh
from resolver.cli.registry import registry
from resolver.cli.report import report
from resolver.cli.resolve import resolve
from resolver.cli.scan import scan
from resolver.cli.serve import serve
from resolver.cli.status import status

main = group(
    "urn-resolver",
    [serve, resolve, scan, explain, report, refresh, status, registry, config],
    help="Find out who answers for a URN, whether they vouch for it, and how we know.",
    epilog="Exit status: 0; 1 if a name is not valid or a check failed; 2 for a usage or "
    "configuration error; else 3 if a name is unknown, unsupported or unavailable.",
    context_settings={"help_option_names": ["-h", "--help"]},
)
click.version_option(package_name="urn-resolver")(main)
