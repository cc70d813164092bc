"""A registry whose URL a domain's U-NAPTR record gives."""

from resolver.net.addresses import is_confined
from resolver.net.naptr import find_urls
from resolver.net.transport import FetchError, Transport
from resolver.sources.fetcher import Download, Fetcher

REGISTRY_SERVICE = "x-urn-registry:https"


class DomainFetcher(Fetcher[str]):
    """The URL of a domain's registry."""

    kind = "dns"

    def __init__(self, domain: str, transport: Transport, servers: tuple[str, ...]) -> None:
        super().__init__()
        self._domain, self._transport = domain, transport
        self.label = f"dns:{domain}"
        self.key = f"{self.label}@{','.join(servers)}"

    async def fetch(self, held: Download | None) -> Download:
        domain = self._domain
        urls, ttl = await find_urls(self._transport, domain, REGISTRY_SERVICE)
        if not urls:
            raise FetchError(f"{domain} has no U-NAPTR record for {REGISTRY_SERVICE}")
        url = next((url for url in urls if is_confined(url, domain)), urls[0])
        return Download(url.encode(), max_age=ttl)

    def parse(self, download: Download, previous: str | None) -> str:
        url, domain = download.body.decode(), self._domain
        if not is_confined(url, domain):
            raise FetchError(
                f"the NAPTR record must give an HTTPS URL under /.well-known/ "
                f"on {domain} or urn.{domain}"
            )
        return url
