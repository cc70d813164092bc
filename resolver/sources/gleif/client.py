"""GLEIF's API. LEIs that are asked together share a request, and every request needs a turn."""

import asyncio
from itertools import islice

import msgspec

from resolver.net import headers
from resolver.net.transport import FetchError, Request
from resolver.sources.base import Environment
from resolver.sources.fetcher import Download, Fetcher, cancel_all
from resolver.sources.gleif.records import LeiRecord, read_reply
from resolver.sources.rate_limit import RateLimiter
from resolver.text.urls import without_credentials

RATE = (55, 61.0)
"""Requests, and the seconds that they are spread over. GLEIF allows 60 a minute."""

_PAGE = 200
_LULL = 0.02
_LONGEST_GATHERING = 1.0
_ACCEPT = {"Accept": "application/vnd.api+json"}

_Answers = dict[str, asyncio.Future[LeiRecord | None]]


class GleifClient:
    """Gathers the LEIs that are asked into pages."""

    def __init__(self, env: Environment) -> None:
        self._env = env
        self.url = env.config.glue.lei_url.rstrip("/")
        self.trust = env.trust()
        self._limiter = RateLimiter(env, "gleif", "GLEIF", *RATE)
        self._arrived = 0
        self._queue: _Answers = {}
        self._gathering: asyncio.Task[None] | None = None
        self._requests: set[asyncio.Task[None]] = set()

    async def look_up(self, lei: str) -> LeiRecord | None:
        """The record, or None if GLEIF says that there is none."""
        answer = self._queue.setdefault(lei, asyncio.get_running_loop().create_future())
        if self._gathering is None or self._gathering.done():
            self._gathering = asyncio.create_task(self._gather())
        self._arrived += 1
        try:
            return await answer
        finally:
            self._arrived -= 1

    async def close(self) -> None:
        """End the requests under way."""
        await cancel_all([*self._requests, *filter(None, [self._gathering])])

    async def _gather(self) -> None:
        """Send a page when it is full, or when no more LEIs are on their way."""
        loop = asyncio.get_running_loop()
        while self._queue:
            end = loop.time() + _LONGEST_GATHERING
            seen = 0
            while len(self._queue) < _PAGE and loop.time() < end:
                # Those in flight include the LEIs that are still being looked for in the store.
                if seen == len(self._queue) and self._env.in_flight("gleif") <= self._arrived:
                    break
                seen = len(self._queue)
                await asyncio.sleep(_LULL)
            page = {lei: self._queue.pop(lei) for lei in list(islice(self._queue, _PAGE))}
            request = asyncio.create_task(self._answer(page))
            self._requests.add(request)
            request.add_done_callback(self._requests.discard)

    async def _answer(self, page: _Answers) -> None:
        records: dict[str, LeiRecord] = {}
        failure: Exception | None = None
        try:
            records, whole = await self._request(list(page))
            if not whole:
                failure = FetchError("GLEIF's answer leaves this LEI out", blame="name")
        except Exception as error:  # Whatever it is, it belongs to those who wait.
            failure = error
        for lei, answer in page.items():
            if answer.done():
                continue
            if failure is None or lei in records:
                answer.set_result(records.get(lei))
            else:
                answer.set_exception(failure)

    async def _request(self, leis: list[str]) -> tuple[dict[str, LeiRecord], bool]:
        url = f"{self.url}/lei-records/{leis[0]}"
        if len(leis) > 1:
            url = f"{self.url}/lei-records?filter[lei]={','.join(leis)}&page[size]={_PAGE}"
        request = Request(url, self.trust, _ACCEPT)
        response = await self._limiter.get(request, self._env.config.network.timeout)
        # We ask for JSON, so a 404 with other text is from a wrong lei_url or a proxy, and no "no".
        is_gleifs = not response.body or "json" in response.headers.get("content-type", "")
        if response.status == 404 and len(leis) == 1 and is_gleifs:
            return {}, True
        if response.status != 200:
            raise headers.bad_status(response)
        return read_reply(response.body)


class LeiFetcher(Fetcher[LeiRecord | None]):
    """One LEI's record, or None where GLEIF has none."""

    kind = "gleif"

    def __init__(self, lei: str, gleif: GleifClient) -> None:
        super().__init__()
        self._lei = lei.upper()
        self._gleif = gleif
        self.key = gleif.trust.key(gleif.url, self._lei)
        self.label = without_credentials(gleif.url)
        self.service = self.label
        self.prefixes.add("urn:glue:lei")

    async def fetch(self, cached: Download | None) -> Download:
        """Only the parts that we use are kept."""
        return Download(msgspec.json.encode(await self._gleif.look_up(self._lei)))

    def parse(self, download: Download, previous: LeiRecord | None) -> LeiRecord | None:
        """Read what `fetch` wrote."""
        record: LeiRecord | None = msgspec.json.decode(download.body, type=LeiRecord | None)
        return record
