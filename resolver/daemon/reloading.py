"""Reading the configuration again."""

from collections.abc import Callable

from msgspec.structs import replace

from resolver.config import Config, ConfigError
from resolver.telemetry.log import describe, log
from resolver.web.service import Service

Load = Callable[[], Config]

_FIXED = ("listen", "admin_listen", "workers")


def reloaded(old: Service, load: Load) -> Service | None:
    """The service for the file as it is now, or None, with the reason logged, if it is bad."""
    try:
        config = load()
        running = old.config.server
        if (config.server.tls_cert is None) != (running.tls_cert is None):
            raise ConfigError("server.tls_cert: turning TLS on or off needs a restart")
        fixed = {key: getattr(running, key) for key in _FIXED}
        if changed := [key for key in _FIXED if getattr(config.server, key) != fixed[key]]:
            log.warning("restart_needed", keys=[f"server.{key}" for key in changed])
        config = replace(config, server=replace(config.server, **fixed))
        return Service(config, old.engine.metrics, old.workers)
    except ConfigError as error:
        log.error("reload_failed", error=str(error))
    except Exception as error:  # Whatever is wrong with the new, the old must stay in force.
        log.error("reload_failed", **describe(error))
    return None
