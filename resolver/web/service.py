"""Everything that one configuration gives rise to. A reload swaps it whole."""

import asyncio
import ssl

from resolver.admin.explore import Explorer
from resolver.admin.publish import Publisher
from resolver.admin.refresh import RefreshDesk
from resolver.admin.search import Searcher
from resolver.admin.status import report_overrides
from resolver.admin.workers import Workers
from resolver.config import Config, ConfigError
from resolver.engine.background import repeat
from resolver.engine.engine import Engine
from resolver.engine.preload import Preloader
from resolver.idp.authorize import Authorizer
from resolver.idp.check import Checker
from resolver.idp.explain import Explainer
from resolver.idp.judgement import Judge
from resolver.net.trust import load_identity
from resolver.telemetry.log import log
from resolver.telemetry.metrics import Metrics

_TOUCH_EVERY = 0.25
_FOLLOW_EVERY = 0.25


class Service:
    """The engine, and the objects that the handlers use it through."""

    def __init__(
        self,
        config: Config,
        metrics: Metrics | None = None,
        workers: Workers | None = None,
    ) -> None:
        """Raises `ConfigError`, and opens nothing."""
        self.config = config
        self.workers = workers or Workers(1)
        self.tls = _server_context(config)
        self.engine = Engine(config, metrics=metrics)
        judge = Judge(self.engine)
        self.checker = Checker(judge)
        self.authorizer = Authorizer(judge)
        self.explainer = Explainer(judge, self.checker, self.authorizer)
        self.explorer = Explorer(self.engine)
        self.searcher = Searcher(self.engine)
        self.publisher = Publisher(self.engine)
        self.refresh_desk = RefreshDesk(self.engine, self.workers)
        self.in_flight = 0
        self.successor: asyncio.Future[Service | None] | None = None
        """Set when a reload begins. It gives the service that took over, or None if none did."""
        self.ready = not config.cache.preload
        """For `/readyz`. It answers requests before then, but may have to wait for sources."""

    async def start(self) -> None:
        """Read the local files, try the store, and begin the background work."""
        await self.engine.background.read_files()
        await self.engine.background.check_store()
        await self.refresh_desk.follow_others()
        self.engine.background.start()
        self.engine.background.add(repeat(self.refresh_desk.follow_others, _FOLLOW_EVERY))
        if self.config.cache.preload:
            self.engine.background.add(self._preload())
        for shown in report_overrides(self.engine):
            event = "override_active" if shown.active else "override_expired"
            log.warning(event, name=shown.name, status=shown.status, reason=shown.reason)

    async def _preload(self) -> None:
        preloader = Preloader(self.engine)
        try:
            await preloader.load()
        finally:
            self.ready = True
        await repeat(preloader.touch, _TOUCH_EVERY)


def _server_context(config: Config) -> ssl.SSLContext | None:
    if config.server.tls_cert is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        load_identity(context, config.server.tls_cert, config.server.tls_key)
    except ConfigError as error:
        raise ConfigError(f"server.tls_cert: {error}") from None
    return context
