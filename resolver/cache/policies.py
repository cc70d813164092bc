"""The three ways in which the cache treats a source: as a document, a file or a service."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from typing import TYPE_CHECKING, Any, TypeVar

from resolver.cache.backoff import OfflineError
from resolver.cache.copies import StoredCopy
from resolver.sources.base import Environment
from resolver.sources.fetcher import Fetcher
from resolver.store.base import Section
from resolver.store.lease import lease

if TYPE_CHECKING:
    from resolver.cache.entry import CacheEntry

T = TypeVar("T")

IDLE = 3600
"""A source is no longer in use this long after it was last needed and last fresh."""

_READERS = 2


class DocumentPolicy:
    """A whole document from another host. Workers and replicas fetch it once between them."""

    is_document = True
    section: Section = "documents"
    shares_fetches = True
    """Whether a fresh copy in the store makes a fetch of our own needless."""

    def __init__(self, env: Environment, readers: ThreadPoolExecutor) -> None:
        self._env = env
        self._readers = readers

    def turn_to_fetch(self, entry: "CacheEntry") -> AbstractAsyncContextManager[None]:
        """Return the context in which the source may be asked. Raises `FetchError`."""
        network = self._env.config.network
        if network.offline:
            raise OfflineError
        return lease(self._env.store, entry.storage_key, patience=2 * network.timeout)

    async def run(self, work: Callable[[], T]) -> T:
        """A document can take a second to read, and requests must not wait for that."""
        return await asyncio.get_running_loop().run_in_executor(self._readers, work)

    def may_adopt(self, stored: StoredCopy, latest: StoredCopy | None) -> bool:
        """Whether a stored copy may be taken by an entry that last got `latest` from its source."""
        return True

    def is_in_use(self, entry: "CacheEntry", now: float) -> bool:
        """Whether the source is fetched in the background after a failure or a reload."""
        fresh_until = entry.copy.fresh_until if entry.copy else 0
        return now <= max(entry.used, fresh_until) + IDLE

    def is_kept_fresh(self, entry: "CacheEntry") -> bool:
        """Whether the copy is refreshed before it expires. A hold needs to see the next edition."""
        return entry.wanted or bool(entry.copy and entry.copy.holds)

    def failed(self, entry: "CacheEntry", now: float) -> bool:
        """Do what a failed fetch means for the copy, and return whether that has changed it."""
        return False


class FilePolicy(DocumentPolicy):
    """A local file. It is its own truth, and is read whenever it changes, even offline."""

    shares_fetches = False

    def turn_to_fetch(self, entry: "CacheEntry") -> AbstractAsyncContextManager[None]:
        """Each worker reads the file for itself."""
        return nullcontext()

    def may_adopt(self, stored: StoredCopy, latest: StoredCopy | None) -> bool:
        """Another machine may have another file at this path, so we take only its word on ours."""
        return latest is None or stored.content == latest.content

    def is_in_use(self, entry: "CacheEntry", now: float) -> bool:
        """A file always is."""
        return True

    def is_kept_fresh(self, entry: "CacheEntry") -> bool:
        """A file always is."""
        return True

    def failed(self, entry: "CacheEntry", now: float) -> bool:
        """The file has changed, so our copy is known to be out of date."""
        if entry.copy is None or now >= entry.copy.fresh_until:
            return False
        entry.copy = entry.copy.expired(now)
        return True


class ServicePolicy(DocumentPolicy):
    """A service's reply about one name. It is fetched only for a request that needs it."""

    is_document = False
    section: Section = "answers"

    @asynccontextmanager
    async def turn_to_fetch(self, entry: "CacheEntry") -> AsyncIterator[None]:
        """While the service is down, its circuit breaker spares names the wait."""
        assert entry.breaker is not None
        if self._env.config.network.offline:
            raise OfflineError
        with entry.breaker.attempt(entry.key.subject, self._env.clock, self._env.config.cache):
            yield

    async def run(self, work: Callable[[], T]) -> T:
        """A reply is small."""
        return work()

    def is_in_use(self, entry: "CacheEntry", now: float) -> bool:
        """Only a request has a reply fetched."""
        return False


class Policies:
    """One of each, and the threads that parse."""

    def __init__(self, env: Environment) -> None:
        self._readers = ThreadPoolExecutor(_READERS, "reader")
        self._document = DocumentPolicy(env, self._readers)
        self._file = FilePolicy(env, self._readers)
        self._service = ServicePolicy(env, self._readers)

    def of(self, fetcher: Fetcher[Any]) -> DocumentPolicy:
        """Return the policy for what a fetcher gets."""
        if fetcher.service:
            return self._service
        return self._file if fetcher.local else self._document

    def close(self) -> None:
        """Stop the threads."""
        self._readers.shutdown(wait=False, cancel_futures=True)
