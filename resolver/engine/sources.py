"""From a source that the walk names to its feed, and to the cache's copy of it."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from resolver.cache.budget import SharedBudget
from resolver.cache.cache import Cache
from resolver.cache.slot import Visit, Wait
from resolver.config import Config
from resolver.engine.branches import Branches
from resolver.formats.reading import Options
from resolver.net.transport import Transport
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.snapshot import Snapshot
from resolver.sources import gleif, peppol
from resolver.sources.dns import DomainFeed
from resolver.sources.feed import Feed
from resolver.sources.peer import PeerFeed
from resolver.sources.pen import PenFeed
from resolver.sources.registries import RegistryFeed, accept_for, wrong_prefix
from resolver.sources.whole import FileDocument, WebDocument
from resolver.store.guarded import GuardedStore
from resolver.telemetry.metrics import Meters
from resolver.walk.lookup import Held, Missing

PEN = Source("builtin", "pen")
LEI = Source("builtin", "lei")
PEPPOL_ENDPOINT = Source("builtin", "peppol-endpoint")
PEPPOL_NAME = Source("builtin", "peppol-name")


class Question(Struct, frozen=True, gc=False):
    """Identifies one feed."""

    source: Source
    subject: str = ""
    """What a service is asked about; for a `domain` source, the URL that DNS gave."""
    prefix: str = ""
    forwards: int = 0
    personal: bool = False


class Sources:
    def __init__(
        self,
        config: Config,
        clock: Callable[[], float],
        transport: Transport,
        meters: Meters,
        on_change: Callable[[], None],
    ) -> None:
        self._config, self._transport = config, transport
        self.branches = Branches(config)
        self.snapshot = Snapshot()
        self.store = GuardedStore(config.cache)
        self.cache = Cache(config, self.store, clock, meters, self._feed, on_change)
        # Workers that share no store share no budget, so each takes a part of it.
        sharers = config.server.workers if self.store.kind == "memory" else 1

        def budget(name: str, rate: tuple[int, float]) -> SharedBudget:
            limit = max(rate[0] // sharers, 1)
            window = rate[1] * max(sharers / rate[0], 1)
            return SharedBudget(self.store, name, limit, window, clock)

        self._peppol_budget = budget("peppol", peppol.RATE)
        self._gleif = gleif.Gleif(
            config.glue.lei_url,
            self.branches.trust(),
            transport,
            budget("gleif", gleif.RATE),
            config.network.timeout,
            lambda: self.cache.in_flight("gleif"),
        )

    def ask(self, question: Question, visit: Visit, prefix: str = "") -> Held[Any] | Missing | Wait:
        slot = self.cache.slot(question, visit)
        wanted = slot.feed.prefixes
        if prefix and prefix not in wanted:
            # A wrong delegation to this document must not hold up a right one.
            if slot.health.error and slot.health.error == wrong_prefix(min(wanted)):
                slot.health.recover()
            wanted.add(prefix)
        return self.cache.get(slot, visit)

    def registry(
        self, source: Source, prefix: str, visit: Visit
    ) -> Held[Registry] | Missing | Wait:
        """The walk's shelf."""
        if source.kind == "snapshot":
            return self.snapshot.documents[source.location]
        copy = self.ask(Question(source), visit, prefix)
        if source.kind == "domain" and isinstance(copy, Held):
            pointer = copy
            copy = self.ask(Question(source, pointer.value), visit, prefix)
            if isinstance(copy, Held):
                fresh, until = copy.fresh and pointer.fresh, min(copy.until, pointer.until)
                copy = Held(copy.value, copy.label, copy.as_of, fresh, until)
        if isinstance(copy, Held) and not copy.value.serves(prefix):
            return Missing(copy.label, wrong_prefix(prefix), copy.until)
        return copy

    async def inherit(self, old: "Sources") -> None:
        ours = {branch.source for branch in self.branches.by_prefix.values()}
        unmoved = {
            "",
            *(p for p, branch in old.branches.by_prefix.items() if branch.source in ours),
        }
        self.store.local = old.store.local
        await self.cache.inherit(old.cache, lambda question: question.source.branch in unmoved)

    async def close(self) -> None:
        await self.cache.close()
        await self._gleif.close()
        await self._transport.close()
        await self.store.close()

    def _feed(self, question: Question) -> Feed[Any]:
        source, subject, transport = question.source, question.subject, self._transport
        trust = self.branches.trust(source.branch)
        if source.kind == "builtin":
            return self._builtin(source, subject)
        if source.kind == "resolver":
            asked = (question.prefix, subject, question.forwards, question.personal)
            return PeerFeed(source.location, *asked, trust, transport)
        if source.kind == "domain" and not subject:
            return DomainFeed(source.location, transport, self._config.network.dns_servers)
        # Only the operator can vouch for a page, so whatever is delegated to must be JSON.
        branch = self.branches.by_prefix.get(source.branch)
        is_own = branch and branch.source == source and source.kind != "domain"
        options = branch.options if branch and is_own else Options()
        if source.kind == "file":
            return RegistryFeed(FileDocument(source.location), options)
        url, domain = (subject, source.location) if subject else (source.location, None)
        return RegistryFeed(
            WebDocument(url, trust, transport, accept_for(options), domain), options
        )

    def _builtin(self, source: Source, subject: str) -> Feed[Any]:
        glue, trust, transport = self._config.glue, self.branches.trust(), self._transport
        if source == LEI:
            return gleif.LeiFeed(subject, self._gleif)
        if source == PEPPOL_ENDPOINT:
            return peppol.EndpointFeed(subject, glue.peppol_zone, transport)
        if source == PEPPOL_NAME:
            url = glue.peppol_directory_url
            return peppol.DirectoryFeed(subject, url, trust, transport, self._peppol_budget)
        if glue.pen_file is not None:
            return PenFeed(FileDocument(glue.pen_file))
        return PenFeed(WebDocument(glue.pen_url, trust, transport, "text/plain, */*;q=0.5"))
