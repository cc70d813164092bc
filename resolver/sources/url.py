"""A registry at an HTTPS URL."""

from resolver.formats.reading import Options
from resolver.net import headers
from resolver.net.transport import Request, Response, Transport
from resolver.net.trust import Trust
from resolver.registry.source import Source
from resolver.sources.fetcher import Download, Location, NotModified
from resolver.sources.registries import RegistrySource
from resolver.text.urls import without_credentials

_ACCEPT = {"json": "application/json", "html": "text/html"}


class WebLocation(Location):
    """A document that is fetched through the guarded client."""

    def __init__(
        self, url: str, trust: Trust, transport: Transport, accept: str, domain: str | None = None
    ) -> None:
        self.key = trust.key(url, domain)
        self.label = without_credentials(url)
        self.url = url
        self._trust = trust
        self._transport = transport
        self._accept = accept
        self._domain = domain

    async def fetch(self, cached: Download | None) -> Download | NotModified:
        """A conditional GET, if the cached copy has a validator."""
        conditions = {}
        if cached and cached.etag:
            conditions["If-None-Match"] = cached.etag
        elif cached and cached.last_modified:
            conditions["If-Modified-Since"] = cached.last_modified
        sent = {"Accept": self._accept, **conditions}
        response = await self._transport.get(
            Request(self.url, self._trust, sent, domain=self._domain)
        )
        if response.status == 304 and conditions:
            return NotModified(headers.max_age(response), headers.expired_for(response))
        return _download(response)

    async def fetch_page(self, url: str) -> Download:
        """Fetch a further page under the same trust, and with the same credentials."""
        request = Request(url, self._trust, {"Accept": self._accept})
        return _download(await self._transport.get(request))


def _download(response: Response) -> Download:
    if response.status != 200:
        raise headers.bad_status(response)
    return Download(
        body=response.body,
        url=without_credentials(response.url),
        content_type=response.headers.get("content-type"),
        etag=headers.validator(response, "etag"),
        last_modified=headers.validator(response, "last-modified"),
        max_age=headers.max_age(response),
        link=response.headers.get("link", ""),
        total=headers.total_count(response),
        unframed=not headers.is_framed(response),
        expired_for=headers.expired_for(response),
    )


class UrlSource(RegistrySource):
    """`url` in the configuration, and `registry` in a delegation."""

    name = "url"
    metric = "registry"
    scheme = "https"

    def locate(self, source: Source, options: Options) -> WebLocation:
        """The document at the source's URL."""
        trust = self.env.trust(source.branch)
        return WebLocation(source.location, trust, self.env.transport, accept_for(options))


def accept_for(options: Options) -> str:
    """The `Accept` header for a source in this format."""
    if options.recipe and options.format in (None, "json"):
        return "application/scim+json, application/json, */*;q=0.5"
    return f"{_ACCEPT.get(options.format or 'json', 'text/*')}, */*;q=0.5"
