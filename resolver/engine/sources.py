"""From a source that the walk names to its fetcher, and to the cache's copy of it."""

from collections.abc import Callable
from typing import Any

from resolver.cache.cache import Cache
from resolver.cache.rate_limit import SharedRateLimiter
from resolver.config import Config
from resolver.engine.branches import Branches
from resolver.formats.reading import Options
from resolver.net.transport import Transport, WrongPrefixError
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.snapshot import Snapshot
from resolver.sources import gleif, peppol
from resolver.sources.dns import DomainFetcher
from resolver.sources.fetcher import CacheKey, Fetcher
from resolver.sources.peer import PeerFetcher
from resolver.sources.pen import PenFetcher
from resolver.sources.registries import RegistryFetcher, accept_for, wrong_prefix
from resolver.sources.whole import FileDocument, WebDocument
from resolver.store.guarded import GuardedStore
from resolver.telemetry.metrics import Metrics
from resolver.walk.lookup import Hit, Pending, RequestContext, Unavailable

PEN = Source("builtin", "pen")
LEI = Source("builtin", "lei")
PEPPOL_ENDPOINT = Source("builtin", "peppol-endpoint")
PEPPOL_NAME = Source("builtin", "peppol-name")


class Sources:
    def __init__(
        self,
        config: Config,
        clock: Callable[[], float],
        transport: Transport,
        metrics: Metrics,
        on_change: Callable[[], None],
    ) -> None:
        self._config, self._transport = config, transport
        self.branches = Branches(config)
        self.snapshot = Snapshot()
        self.store = GuardedStore(config.cache)
        self.cache = Cache(config, self.store, clock, metrics, self._fetcher, on_change)
        # Workers that share no store share no limiter, so each takes a part of it.
        sharers = config.server.workers if self.store.kind == "memory" else 1

        def limiter(name: str, rate: tuple[int, float]) -> SharedRateLimiter:
            limit = max(rate[0] // sharers, 1)
            window = rate[1] * max(sharers / rate[0], 1)
            return SharedRateLimiter(self.store, name, limit, window, clock)

        self._peppol_limiter = limiter("peppol", peppol.RATE)
        self._gleif = gleif.Gleif(
            config.glue.lei_url,
            self.branches.trust(),
            transport,
            limiter("gleif", gleif.RATE),
            config.network.timeout,
            lambda: self.cache.in_flight("gleif"),
        )

    def ask(
        self, key: CacheKey, context: RequestContext, prefix: str = ""
    ) -> Hit[Any] | Unavailable | Pending:
        entry = self.cache.entry(key, context)
        wanted = entry.fetcher.prefixes
        if prefix and prefix not in wanted:
            # A wrong delegation to this document must not hold up a right one.
            if entry.backoff.cause is WrongPrefixError:
                entry.backoff.recover()
            wanted.add(prefix)
        return self.cache.get(entry, context)

    def registry(
        self, source: Source, prefix: str, context: RequestContext
    ) -> Hit[Registry] | Unavailable | Pending:
        """The walk's shelf."""
        if source.kind == "snapshot":
            return self.snapshot.documents[source.location]
        copy = self.ask(CacheKey(source), context, prefix)
        if source.kind == "domain" and isinstance(copy, Hit):
            pointer = copy
            copy = self.ask(CacheKey(source, pointer.value), context, prefix)
            if isinstance(copy, Hit):
                fresh, until = copy.fresh and pointer.fresh, min(copy.until, pointer.until)
                copy = Hit(copy.value, copy.label, copy.as_of, fresh, until)
        if isinstance(copy, Hit) and not copy.value.serves(prefix):
            return Unavailable(copy.label, wrong_prefix(prefix), copy.until)
        return copy

    async def inherit(self, old: "Sources") -> None:
        ours = {branch.source for branch in self.branches.by_prefix.values()}
        unmoved = {
            "",
            *(p for p, branch in old.branches.by_prefix.items() if branch.source in ours),
        }
        self.store.local = old.store.local
        await self.cache.inherit(old.cache, lambda key: key.source.branch in unmoved)

    async def close(self) -> None:
        await self.cache.close()
        await self._gleif.close()
        await self._transport.close()
        await self.store.close()

    def _fetcher(self, key: CacheKey) -> Fetcher[Any]:
        source, subject, transport = key.source, key.subject, self._transport
        trust = self.branches.trust(source.branch)
        if source.kind == "builtin":
            return self._builtin(source, subject)
        if source.kind == "resolver":
            asked = (key.prefix, subject, key.forwards, key.personal)
            return PeerFetcher(source.location, *asked, trust, transport)
        if source.kind == "domain" and not subject:
            return DomainFetcher(source.location, transport, self._config.network.dns_servers)
        # Only the operator can vouch for a page, so whatever is delegated to must be JSON.
        branch = self.branches.by_prefix.get(source.branch)
        is_own = branch and branch.source == source and source.kind != "domain"
        options = branch.options if branch and is_own else Options()
        if source.kind == "file":
            return RegistryFetcher(FileDocument(source.location), options)
        url, domain = (subject, source.location) if subject else (source.location, None)
        return RegistryFetcher(
            WebDocument(url, trust, transport, accept_for(options), domain), options
        )

    def _builtin(self, source: Source, subject: str) -> Fetcher[Any]:
        glue, trust, transport = self._config.glue, self.branches.trust(), self._transport
        if source == LEI:
            return gleif.LeiFetcher(subject, self._gleif)
        if source == PEPPOL_ENDPOINT:
            return peppol.EndpointFetcher(subject, glue.peppol_zone, transport)
        if source == PEPPOL_NAME:
            url = glue.peppol_directory_url
            return peppol.DirectoryFetcher(subject, url, trust, transport, self._peppol_limiter)
        if glue.pen_file is not None:
            return PenFetcher(FileDocument(glue.pen_file))
        return PenFetcher(WebDocument(glue.pen_url, trust, transport, "text/plain, */*;q=0.5"))
