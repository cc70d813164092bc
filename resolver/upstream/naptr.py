"""U-NAPTR (RFC 4848): from a DNS name and a service to URLs."""

import re

from resolver.upstream.addresses import is_confined
from resolver.upstream.feed import Download, Feed, Reading
from resolver.upstream.transport import FetchError, Transport

REGISTRY_SERVICE = "x-urn-registry:https"

_MAX_QUERIES = 5
# RFC 4848 allows only "!.*!URI!", so the URI is taken as it stands and nothing is ever run.
_CONSTANT = re.compile(r"!\^?\.\*\$?!([^!]+)!")


async def find_urls(
    transport: Transport, name: str, service: str
) -> tuple[list[str], float | None]:
    """The URLs that `name` gives for the service, best first, and the shortest TTL on the way."""
    urls: list[str] = []
    ttls: list[float] = []
    asked: set[str] = set()

    async def follow(owner: str) -> None:
        owner = owner.lower().rstrip(".")
        if not owner or owner in asked or len(asked) >= _MAX_QUERIES:
            return
        asked.add(owner)
        records, ttl = await transport.naptr(owner)
        if ttl is not None:
            ttls.append(ttl)
        for record in sorted(records):
            offered = _offers(record.service, service)
            if record.flags.lower() == "u" and offered:
                if match := _CONSTANT.fullmatch(record.regexp):
                    urls.append(match[1])
            elif not record.flags and (offered or not record.service) and not urls:
                await follow(record.replacement)

    await follow(name)
    return urls, min(ttls, default=None)


def _offers(listed: str, wanted: str) -> bool:
    """A record names one service and may name several protocols."""
    service, *protocols = listed.lower().split(":")
    return wanted.lower() in (f"{service}:{protocol}" for protocol in protocols)


class DomainFeed(Feed[str]):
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

    def read(self, download: Download, previous: str | None) -> Reading[str]:
        url, domain = download.body.decode(), self._domain
        if not is_confined(url, domain):
            raise FetchError(
                f"the NAPTR record must give an HTTPS URL under /.well-known/ "
                f"on {domain} or urn.{domain}"
            )
        return Reading(url, len(url))
