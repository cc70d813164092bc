"""What a kind of source is, and what it is given to work with."""

from collections.abc import Callable
from typing import Any, ClassVar, Protocol

from msgspec import Struct

from resolver.clock import Clock
from resolver.config import Config
from resolver.config.model import BranchSettings
from resolver.name import Name
from resolver.namespaces.identifiers import IdentifierRule
from resolver.net.transport import Transport
from resolver.net.trust import Trust
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.sources.fetcher import CacheKey, Fetcher, SourceSettings
from resolver.store.guarded import GuardedStore
from resolver.telemetry.metrics import Metrics
from resolver.text.urls import without_credentials
from resolver.walk.lookup import Hit, Lookup, Pending, RequestContext
from resolver.walk.position import Position
from resolver.walk.reader import Query
from resolver.walk.verdict import Verdict, authority_itself, source_down, unpublished
from resolver.walk.walker import Walker

Judge = Callable[[Position, Name, Any], Verdict]
"""Gives the verdict on a name from a copy's value."""


class Branch(Struct, frozen=True):
    """A `[[registry]]` table, checked."""

    prefix: str
    settings: BranchSettings
    source: Source
    label: str
    trust: Trust
    signing_key: dict[str, Any] | None = None


class Environment(Protocol):
    """What the engine gives each kind of source."""

    config: Config
    clock: Clock
    transport: Transport
    store: GuardedStore
    metrics: Metrics
    walker: Walker

    def branch(self, source: Source) -> Branch | None:
        """The configured branch under which a source is reached."""

    def trust(self, branch: str = "") -> Trust:
        """The trust settings of a configured prefix, or of everything outside them."""

    def look_up(self, key: CacheKey, context: RequestContext, prefix: str = "") -> Lookup[Any]:
        """Ask the cache, which calls the kind's `fetcher` if it has no entry for the key.

        `prefix` is the authority that a document is wanted for.
        """

    def fetcher(self, key: CacheKey) -> Fetcher[Any]:
        """The fetcher that the key's kind makes for it."""

    def settings_of(self, key: CacheKey, fetcher: Fetcher[Any]) -> SourceSettings:
        """The settings under which a key's fetcher works."""

    def in_flight(self, metric: str) -> int:
        """How many fetches of this kind are under way."""


class SourceKind:
    """A kind of source. It gives a whole `registry`, or else is asked name by name in `ask`."""

    name: ClassVar[str]
    metric: ClassVar[str | None] = None
    """Its `kind` in `/status` and the metrics, if it fetches anything."""
    scheme: ClassVar[str | None] = None
    """The scheme of the `[[registry]]` URLs that it takes."""

    def __init__(self, env: Environment) -> None:
        self.env = env

    @classmethod
    def configured(cls, settings: BranchSettings) -> str | None:
        """Where a `[[registry]]` table points, if it is at a source of this kind."""
        is_ours = settings.url and settings.url.partition(":")[0].lower() == cls.scheme
        return settings.url if is_ours else None

    @classmethod
    def label(cls, location: str) -> str:
        """A location as records show it."""
        return without_credentials(location)

    def registry(
        self, source: Source, prefix: str, context: RequestContext
    ) -> Lookup[Registry] | None:
        """The source's list for `prefix`, or None if it is asked name by name."""
        return None

    def ask(self, source: Source, query: Query) -> Verdict | Pending:
        """The verdict on one name, for a kind that gives no registry."""
        raise TypeError(f"{self.name} is not asked by name")

    def fetcher(self, key: CacheKey) -> Fetcher[Any]:
        """How to fill the cache's entry for a key that this kind has looked up."""
        raise TypeError(f"{self.name} fetches nothing")

    def probe(self, source: Source, prefix: str) -> CacheKey | None:
        """What `config check` should look up, to try a source that is asked by name."""
        return None

    def consult(self, key: CacheKey, query: Query, judge: Judge) -> Verdict | Pending:
        """Look `key` up, and if there is a copy, have its value judged."""
        copy = self.env.look_up(key, query.context)
        if isinstance(copy, Pending):
            return copy
        if isinstance(copy, Hit):
            return judge(query.position.with_copy(copy), query.name, copy.value)
        return source_down(query.position.without_copy(copy))

    async def close(self) -> None:
        """End whatever it has running."""


class GlueAuthority(SourceKind):
    """The look-up for `urn:glue:<name>:<identifier>`."""

    holder: ClassVar[str | None] = None
    rule: ClassVar[IdentifierRule | None] = None
    """Checks an identifier and gives its canonical form, unless the grammar has a rule already."""

    def ask(self, source: Source, query: Query) -> Verdict | Pending:
        """The authority's own prefix needs no look-up."""
        is_prefix = "identifier" not in query.name.fields
        return authority_itself(query.position) if is_prefix else self.judge(query)

    def judge(self, query: Query) -> Verdict | Pending:
        """The verdict on `query.name.fields["identifier"]`. With no look-up, it is `delegated`."""
        return unpublished(query.position)
