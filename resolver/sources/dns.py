"""A registry whose URL a domain's U-NAPTR record gives."""

from typing import Any

from msgspec.structs import replace

from resolver.config.model import BranchSettings
from resolver.formats.reading import Options
from resolver.net.addresses import is_confined
from resolver.net.naptr import find_urls
from resolver.net.transport import FetchError, Transport
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.sources.base import SourceKind
from resolver.sources.fetcher import CacheKey, Download, Fetcher
from resolver.sources.registries import RegistryFetcher
from resolver.sources.url import WebLocation, accept_for
from resolver.walk.lookup import Hit, Lookup, RequestContext

REGISTRY_SERVICE = "x-urn-registry:https"


class DomainFetcher(Fetcher[str]):
    """The URL of a domain's registry."""

    kind = "dns"

    def __init__(self, domain: str, transport: Transport, servers: tuple[str, ...]) -> None:
        super().__init__()
        self._domain = domain
        self._transport = transport
        self.label = DnsSource.label(domain)
        self.key = f"{self.label}@{','.join(servers)}"

    async def fetch(self, cached: Download | None) -> Download:
        """Ask DNS, and prefer a URL that the domain may give."""
        domain = self._domain
        urls, ttl = await find_urls(self._transport, domain, REGISTRY_SERVICE)
        if not urls:
            raise FetchError(f"{domain} has no U-NAPTR record for {REGISTRY_SERVICE}")
        url = next((url for url in urls if is_confined(url, domain)), urls[0])
        return Download(url.encode(), max_age=ttl)

    def parse(self, download: Download, previous: str | None) -> str:
        """Refuse a URL that the domain may not give."""
        url = download.body.decode()
        domain = self._domain
        if not is_confined(url, domain):
            raise FetchError(
                f"the NAPTR record must give an HTTPS URL under /.well-known/ "
                f"on {domain} or urn.{domain}"
            )
        return url


class DnsSource(SourceKind):
    """`domain`: the NAPTR record and the document that it points at are cached apart."""

    name = "domain"
    metric = "dns"

    @classmethod
    def configured(cls, settings: BranchSettings) -> str | None:
        """The DNS name."""
        return settings.domain and settings.domain.rstrip(".").lower()

    @classmethod
    def label(cls, location: str) -> str:
        """What records show until DNS has given a URL."""
        return f"dns:{location}"

    def registry(self, source: Source, prefix: str, context: RequestContext) -> Lookup[Registry]:
        """The document, which is only as fresh as the record."""
        pointer = self.env.look_up(CacheKey(source), context, prefix)
        if not isinstance(pointer, Hit):
            return pointer
        copy = self.env.look_up(CacheKey(source, pointer.value), context, prefix)
        if not isinstance(copy, Hit):
            return copy
        return replace(
            copy, fresh=copy.fresh and pointer.fresh, until=min(copy.until, pointer.until)
        )

    def fetcher(self, key: CacheKey) -> Fetcher[Any]:
        """Of the record, or of the URL that it gave."""
        env = self.env
        domain = key.source.location
        options = Options(keys=key.source.keys)
        if not key.subject:
            return DomainFetcher(domain, env.transport, env.config.network.dns_servers)
        trust = env.trust(key.source.branch)
        location = WebLocation(key.subject, trust, env.transport, accept_for(options), domain)
        return RegistryFetcher(location, options)
