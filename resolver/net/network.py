"""The real transport. Its clients are slow to import, so each is made on first use."""

from typing import TYPE_CHECKING

from resolver.config.model import NetworkSettings
from resolver.net.transport import Naptr, Request, Response

if TYPE_CHECKING:
    from resolver.net.dns_client import DnsClient
    from resolver.net.https import HttpsClient


class NetworkTransport:
    """HTTPS and DNS."""

    def __init__(self, network: NetworkSettings) -> None:
        self._network = network
        self._https: HttpsClient | None = None
        self._dns: DnsClient | None = None

    async def get(self, request: Request) -> Response:
        """Fetch over HTTPS."""
        if self._https is None:
            from resolver.net.https import HttpsClient

            self._https = HttpsClient(self._network)
        return await self._https.get(request)

    async def naptr(self, name: str) -> tuple[list[Naptr], float | None]:
        """Ask DNS."""
        if self._dns is None:
            from resolver.net.dns_client import DnsClient

            self._dns = DnsClient(self._network)
        return await self._dns.naptr(name)

    async def close(self) -> None:
        """Close the pooled connections."""
        if self._https is not None:
            await self._https.close()
