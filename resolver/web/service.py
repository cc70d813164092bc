"""Everything that one configuration gives rise to. A reload swaps it whole."""

import ssl

from resolver.admin.explore import Explorer
from resolver.admin.publish import Publisher
from resolver.admin.shared_status import Board
from resolver.config import Config, ConfigError
from resolver.engine.engine import Engine
from resolver.idp.attributes import Attributes
from resolver.idp.authorize import check_rules
from resolver.idp.check import Checker
from resolver.idp.policy import Gate
from resolver.net.trust import load_identity
from resolver.telemetry.metrics import Meters


class Service:
    def __init__(
        self, config: Config, meters: Meters | None = None, board: Board | None = None
    ) -> None:
        """Raises `ConfigError`, and opens nothing."""
        check_rules(config)
        self.config, self.board = config, board or Board(1)
        self.tls = _server_context(config)
        self.engine = Engine(config, meters=meters)
        self.gate = Gate(self.engine)
        self.checker = Checker(self.gate, Attributes(config.policy.attributes))
        self.explorer = Explorer(self.engine)
        self.publisher = Publisher(self.engine)
        self.in_flight = 0

    async def start(self) -> None:
        await self.engine.upkeep.read_files()
        await self.engine.upkeep.check_store()
        self.engine.upkeep.start()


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
