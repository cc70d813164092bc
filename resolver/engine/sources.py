"""Joins the walk, the kinds of source and the cache."""

from collections.abc import Iterator, Mapping
from typing import Any

from msgspec.structs import replace

from resolver.cache.cache import Cache
from resolver.cache.maintenance import Maintenance
from resolver.clock import Clock
from resolver.config import Config
from resolver.engine.branches import Branches
from resolver.namespaces.glue import RULES
from resolver.net.transport import Transport, WrongPrefixError
from resolver.net.trust import Trust
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.registry.tree import Authority
from resolver.snapshot import Snapshot
from resolver.sources import KINDS
from resolver.sources.base import Branch, GlueAuthority
from resolver.sources.fetcher import CacheKey, Fetcher, SourceSettings
from resolver.sources.registries import wrong_prefix
from resolver.store.guarded import GuardedStore
from resolver.telemetry.metrics import Metrics
from resolver.text.digests import digest
from resolver.walk.descent import Descent
from resolver.walk.lookup import Hit, Lookup, Pending, RequestContext, Unavailable
from resolver.walk.overrides import Overrides
from resolver.walk.reader import Query
from resolver.walk.verdict import Verdict
from resolver.walk.walker import Walker


class Sources:
    """The walk's `SourceReader`, and each kind's `Environment`."""

    def __init__(
        self, config: Config, clock: Clock, transport: Transport, metrics: Metrics
    ) -> None:
        self.config = config
        self.clock = clock
        self.transport = transport
        self.metrics = metrics
        self.branches = Branches(config)
        self.snapshot = Snapshot()
        self.store = GuardedStore(config.cache)
        self.cache = Cache(self, self._invalidate)
        self.maintenance = Maintenance(self.cache, clock)
        self.generation = 0
        """Counts the changes of documents. An answer made before the last one no longer holds."""
        self.kinds = {name: kind(self) for name, kind in KINDS.items()}
        self.built_in: Mapping[str, Source] = {
            f"urn:glue:{name}": Source(name, "")
            for name, kind in KINDS.items()
            if issubclass(kind, GlueAuthority)
        }
        starts = (*self._newer_glue_authorities(), *self.branches.starts(self.snapshot))
        overrides = Overrides(config.override)
        descent = Descent(starts, self.branches.root_hops(self.snapshot), self)
        self.walker = Walker(descent, self, overrides)

    def registry(
        self, source: Source, prefix: str, context: RequestContext
    ) -> Lookup[Registry] | None:
        """The source's list for `prefix`, or None if it is asked name by name."""
        if source.kind == "snapshot":
            return self.snapshot.documents[source.location]
        copy = self.kinds[source.kind].registry(source, prefix, context)
        if isinstance(copy, Hit) and not copy.value.serves(prefix):
            return Unavailable(copy.label, wrong_prefix(prefix), copy.until)
        return copy

    def ask(self, source: Source, query: Query) -> Verdict | Pending:
        """What a source with no list says about one name."""
        return self.kinds[source.kind].ask(source, query)

    def look_up(self, key: CacheKey, context: RequestContext, prefix: str = "") -> Lookup[Any]:
        """Ask the cache. `prefix` is the authority that a document is wanted for."""
        entry = self.cache.entry(key, context)
        if prefix and prefix not in entry.fetcher.prefixes:
            entry.fetcher.prefixes.add(prefix)
            # A wrong delegation to this document must not hold up a right one.
            if entry.backoff.cause is WrongPrefixError:
                entry.backoff.recover()
        return self.cache.get(entry, context)

    def registries(self) -> Iterator[Registry]:
        """Yield the snapshot's registries, and those of which a copy is cached."""
        yield from (copy.value for copy in self.snapshot.documents.values())
        for entry in self.cache.documents():
            if entry.copy is not None and isinstance(entry.copy.value, Registry):
                yield entry.copy.value

    def branch(self, source: Source) -> Branch | None:
        """The configured branch under which a source is reached."""
        return self.branches.by_prefix.get(source.branch)

    def trust(self, branch: str = "") -> Trust:
        """The trust settings of a configured prefix, or of everything outside them."""
        return self.branches.by_prefix[branch].trust if branch else self.branches.common_trust

    def fetcher(self, key: CacheKey) -> Fetcher[Any]:
        """The fetcher that the key's kind makes for it."""
        fetcher = self.kinds[key.source.kind].fetcher(key)
        branch = self.branch(key.source)
        if branch is not None and branch.source == key.source:
            fetcher.ttl = branch.settings.ttl
        return fetcher

    def settings_of(self, key: CacheKey, fetcher: Fetcher[Any]) -> SourceSettings:
        """The settings under which a key's fetcher works."""
        trust = self.trust(key.source.branch)
        authorities = None if fetcher.local else trust.authorities
        return SourceSettings(
            access=digest(fetcher.key, fetcher.secret),
            reading=digest(authorities, fetcher.recipe),
            private=trust.has_credentials,
        )

    def in_flight(self, metric: str) -> int:
        """How many fetches of this kind are under way."""
        return self.cache.in_flight(metric)

    async def inherit(self, old: "Sources") -> None:
        """Take over an earlier configuration's copies, except of branches that have moved."""

        def new_key(key: CacheKey) -> CacheKey | None:
            was = old.branch(key.source)
            now = self.branch(key.source)
            if was is None:
                return key
            if now is None or was.source.place != now.source.place:
                return None
            return replace(key, source=now.source) if key.source == was.source else key

        self.store.local = old.store.local
        await self.cache.inherit(old.cache, new_key)

    async def close(self) -> None:
        """End the fetches, and close the connections and the store."""
        await self.cache.close()
        for kind in self.kinds.values():
            await kind.close()
        await self.transport.close()
        await self.store.close()

    def _invalidate(self) -> None:
        self.generation += 1
        self.walker.descent.forget()

    def _newer_glue_authorities(self) -> Iterator[Authority]:
        """Yield the GLUE authorities that the code knows and the snapshot does not list."""
        listed = self.snapshot.documents["glue.json"].value.delegations
        for prefix in {*self.built_in, *(f"urn:glue:{name}" for name in RULES)} - listed.keys():
            holder = getattr(KINDS.get(prefix.rpartition(":")[2]), "holder", None)
            yield Authority(prefix, "delegation", holder, page=None, source=None)
