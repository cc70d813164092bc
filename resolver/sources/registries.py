"""What the sources that give a whole registry share."""

from abc import ABC, abstractmethod
from typing import Any

from msgspec.structs import replace

from resolver.config.model import BranchSettings
from resolver.formats import reading
from resolver.formats.reading import Options
from resolver.formats.templates import Recipe
from resolver.net.transport import FetchError, WrongPrefixError
from resolver.registry.document import DocumentError
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.sources.base import SourceKind
from resolver.sources.fetcher import CacheKey, DocumentFetcher, Download, Fetcher, Location, Summary
from resolver.sources.listing import ListingLocation
from resolver.text.urls import without_credentials
from resolver.walk.lookup import Lookup, RequestContext


def wrong_prefix(prefix: str) -> str:
    """Why a document is of no use for a prefix."""
    return f"the document's prefixes do not cover {prefix}, or it delegates that to another source"


class RegistryFetcher(DocumentFetcher[Registry]):
    """A registry in any format, from any location."""

    options: Options

    def __init__(self, location: Location, options: Options, kind: str = "registry") -> None:
        super().__init__(location, kind)
        self.options = options
        if options.recipe is not None:
            naming = replace(options.recipe, title=None, next=None, next_param=None)
            self.recipe = (naming, options.format)
        # The same key whichever keys are pinned, so that a roll-over keeps the last good copy.
        if options.keys:
            self.key += ":signed"

    def parse(self, download: Download, previous: Registry | None) -> Registry:
        """Refuse a document that has changed its format, or is for another prefix."""
        # No signature covers where a download came from, and its relative links start there.
        url = without_credentials(self.location.url) if self.options.keys else download.url
        base = Source("url", url) if url else Source("file", self.location.key)
        try:
            registry = reading.read(
                download.body, base, download.content_type, self.options, previous=previous
            )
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

    def is_suspect(self, download: Download, value: Registry, previous: Registry) -> bool:
        """Whether the download may be cut off, or more rows than before gave no name.

        JSON shows by itself when it is cut short. A page or a list does not.
        """
        if download.unframed and (value.format != "json" or self.options.recipe is not None):
            return True
        skipped_before = previous.rows_read.skipped if previous.rows_read else 0
        return value.rows_read is not None and value.rows_read.skipped > skipped_before

    def summary(self, value: Registry) -> Summary:
        """Its size, its lifetime, and what was skipped."""
        problems = [wrong_prefix(p) for p in sorted(self.prefixes) if not value.serves(p)]
        problems += [f"{problem.place}: {problem.detail}" for problem in value.problems]
        return Summary(
            size=value.size,
            ttl=value.head.ttl,
            entries=value.count,
            skipped=value.skipped,
            problems=tuple(problems),
            damaged=value.damaged,
            deadlines=value.deadlines,
            signature=value.signature,
        )


class RegistrySource(SourceKind, ABC):
    """A kind of source that gives a whole registry. A subclass says where to get the bytes."""

    @abstractmethod
    def locate(self, source: Source, options: Options) -> Location:
        """The document at `source.location`."""

    def registry(self, source: Source, prefix: str, context: RequestContext) -> Lookup[Registry]:
        """The cache's copy of the document."""
        return self.env.look_up(CacheKey(source), context, prefix)

    def fetcher(self, key: CacheKey) -> Fetcher[Any]:
        """Make the fetcher of a document.

        Only the operator can vouch for a page, so a document that is delegated to must be JSON.
        """
        branch = self.env.branch(key.source)
        if branch is not None and branch.source != key.source:
            branch = None  # The branch only delegates to this document.
        options = options_of(branch.settings, branch.prefix) if branch else Options()
        location = templated(self.locate(key.source, options), options)
        options = replace(options, keys=key.source.keys)
        fetcher = RegistryFetcher(location, options, kind=str(self.metric))
        if branch and branch.signing_key:
            # We will sign this document, so whoever can write to the store must not write it.
            fetcher.key += ":sealed"
            fetcher.secret = branch.signing_key["d"].encode()
        return fetcher


def options_of(settings: BranchSettings, prefix: str) -> Options:
    """How to read a configured source."""
    templates = (settings.template,) if isinstance(settings.template, str) else settings.template
    recipe = None
    if templates:
        recipe = Recipe(
            templates,
            title=settings.title,
            rows=settings.rows,
            split=settings.split,
            unescaped=settings.unescaped,
            space=settings.space,
            next=None if settings.next is True else settings.next,
            next_param=settings.next_param,
        )
    return Options(
        prefix=prefix,
        format=settings.format,
        selector=settings.selector,
        complete=settings.complete,
        recipe=recipe,
    )


def templated(location: Location, options: Options) -> Location:
    """With a template, the location of the registry that the rows at `location` make."""
    return ListingLocation(location, options.recipe, options) if options.recipe else location
