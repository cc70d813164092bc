"""The fetcher of a registry, from a URL or a file."""

from resolver.formats import reading
from resolver.formats.reading import Options
from resolver.net.transport import FetchError, WrongPrefixError
from resolver.registry.document import DocumentError
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.sources.fetcher import Download, Summary
from resolver.sources.whole import FileDocument, WebDocument, WholeFetcher

_ACCEPT = {"json": "application/json", "html": "text/html"}


def accept_for(options: Options) -> str:
    return f"{_ACCEPT.get(options.format or 'json', 'text/*')}, */*;q=0.5"


def wrong_prefix(prefix: str) -> str:
    return f"the document's prefixes do not cover {prefix}"


class RegistryFetcher(WholeFetcher[Registry]):
    options: Options

    def __init__(self, place: WebDocument | FileDocument, options: Options) -> None:
        super().__init__(place, "registry")
        self.options = options

    def parse(self, download: Download, previous: Registry | None) -> Registry:
        base = Source("url", download.url) if download.url else Source("file", self.key)
        try:
            registry = reading.read(download.body, base, download.content_type, self.options)
        except DocumentError as fault:
            raise FetchError(f"the document {fault}") from None
        if previous is not None and previous.format != registry.format:
            raise FetchError(
                f"the document changed from {previous.format} to {registry.format}; "
                "if that is meant, set its format in the configuration"
            )
        wanted = sorted(self.prefixes)
        if wanted and not any(map(registry.serves, wanted)):
            raise WrongPrefixError(wrong_prefix(wanted[0]))
        return registry

    def summary(self, value: Registry) -> Summary:
        problems = [wrong_prefix(p) for p in sorted(self.prefixes) if not value.serves(p)]
        problems += [f"{problem.place}: {problem.detail}" for problem in value.problems]
        return Summary(value.size, value.head.ttl, value.count, value.skipped, tuple(problems))
