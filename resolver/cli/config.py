"""`urn-resolver config`."""

import asyncio

from resolver.admin.config_check import check_sources
from resolver.cli.common import FAILED, MARKS, Settings, configured, count, group, say
from resolver.cli.progress import clear_progress, listing_progress
from resolver.config import Config

config = group("config", [], help="Work with the configuration.")


@config.command()
@configured
def check(settings: Settings) -> int:
    """Validate the configuration, and try each source and those that it delegates to.

    With --offline, only the configuration and its local files are checked.
    """
    from resolver.web.service import Service

    loaded = settings.load()
    Service(loaded)
    say(f"{settings.file or 'The default configuration'} is valid.")
    with listing_progress():
        failures = asyncio.run(_try(loaded))
    if failures:
        say(f"{count(failures, 'check')} failed.")
    return FAILED if failures else 0


async def _try(loaded: Config) -> int:
    failures = 0
    async for result in check_sources(loaded):
        clear_progress()
        mark, colour = MARKS[result.passed]
        say(f"{mark} {result.subject} ({result.source}): {result.detail}", fg=colour)
        for problem in result.problems:
            say(f"    {problem}")
        failures += result.passed is False
    return failures
