"""The one HTTPS client. Every rule on what may be fetched, and how much of it, is enforced here."""

import asyncio
import errno
import os
import socket
import ssl
import zlib
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from ipaddress import ip_network
from typing import Any
from weakref import WeakValueDictionary

import aiohttp
from yarl import URL

from resolver.config.model import NetworkSettings
from resolver.net.addresses import is_confined, may_connect
from resolver.net.transport import FetchError, Request, Response
from resolver.net.trust import origin_of
from resolver.text.display import excerpt

_MAX_REDIRECTS = 5
_REDIRECTS = (301, 302, 303, 307, 308)
_HEADERS = {"User-Agent": "urn-resolver", "Accept-Encoding": "gzip"}
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_REFUSED = "the address policy refuses it"
_REFUSED_ERRNO = 100_000
"""No system has this number. aiohttp keeps an error's number, but not always its type."""


class HttpsClient:
    """Fetches within the limits on addresses, redirects, size, time and concurrency."""

    def __init__(self, network: NetworkSettings) -> None:
        self._network = network
        self._allow = [ip_network(allowed, strict=False) for allowed in network.allow]
        # A pooled connection is not vetted again, so vetted and unvetted ones never share a pool.
        self._sessions: dict[bool, aiohttp.ClientSession] = {}
        self._all_hosts = asyncio.Semaphore(network.max_fetches)
        self._hosts: WeakValueDictionary[object, asyncio.Semaphore] = WeakValueDictionary()

    async def get(self, request: Request) -> Response:
        """The whole response, whatever its status. Raises `FetchError`."""
        timeout = self._network.timeout
        host = excerpt(origin_of(request.url)[0] or "the host")
        try:
            async with self._turn(request), asyncio.timeout(timeout):
                return await self._follow(request)
        except TimeoutError:
            raise FetchError(f"{host} did not answer in full within {timeout:g} s") from None
        except (aiohttp.ClientError, OSError, ValueError, zlib.error) as error:
            raise FetchError(_explain(error, host)) from None

    async def close(self) -> None:
        """Close the pooled connections."""
        for session in self._sessions.values():
            await session.close()
        self._sessions.clear()

    @asynccontextmanager
    async def _turn(self, request: Request) -> AsyncIterator[None]:
        """Wait until the limits on fetches, for this host and in all, let a request go."""
        # A forwarded request has its own queue, or resolvers in a circle would wait on each other.
        lane = (origin_of(request.url), request.forwards)
        host = self._hosts.setdefault(lane, asyncio.Semaphore(self._network.max_fetches_per_host))
        async with AsyncExitStack() as turns:
            try:
                async with asyncio.timeout(self._network.timeout):
                    await turns.enter_async_context(host)
                    await turns.enter_async_context(self._all_hosts)
            except TimeoutError:
                raise FetchError("too many fetches are queued", blame="us") from None
            yield

    async def _follow(self, request: Request) -> Response:
        url = URL(request.url)
        trust = request.trust
        for _ in range(_MAX_REDIRECTS + 1):
            url = _vetted(url, request.domain)
            vet_address = not (self._network.proxy or trust.is_written(url))
            async with self._session(vet_address=vet_address).request(
                "GET" if request.form is None else "POST",
                url,
                data=request.form,
                headers={**_HEADERS, **request.headers, **trust.headers_for(url, request.token)},
                ssl=trust.context_for(url),
                proxy=self._network.proxy,
                allow_redirects=False,
                # uvloop loses a body's end if reading is paused when the server closes without
                # ending TLS. `_read` takes each chunk as it comes, and holds it to the limit.
                read_bufsize=request.limit,
            ) as response:
                is_moved = response.status in _REDIRECTS and "Location" in response.headers
                if is_moved and request.form is None:
                    url = url.join(URL(response.headers["Location"]))
                    continue
                headers = {
                    name.lower(): ", ".join(response.headers.getall(name))
                    for name in response.headers
                }
                body = await _read(response, request.limit)
                return Response(response.status, str(url), headers, body)
        raise FetchError(f"it redirects more than {_MAX_REDIRECTS} times")

    def _session(self, *, vet_address: bool) -> aiohttp.ClientSession:
        if vet_address not in self._sessions:
            factory = self._vetted_socket if vet_address else None
            self._sessions[vet_address] = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(limit=0, socket_factory=factory),
                cookie_jar=aiohttp.DummyCookieJar(),
                auto_decompress=False,
                trust_env=False,
                timeout=aiohttp.ClientTimeout(),
            )
        return self._sessions[vet_address]

    def _vetted_socket(self, address_info: tuple[Any, ...]) -> socket.socket:
        """Make a socket if the policy allows its address. DNS cannot swap it after this check."""
        family, kind, protocol, _, address = address_info
        if not may_connect(address[0], self._allow):
            raise OSError(_REFUSED_ERRNO, _REFUSED)
        return socket.socket(family, kind, protocol)


def _vetted(url: URL, domain: str | None) -> URL:
    if url.scheme != "https" or not url.host:
        raise FetchError("it redirects to a URL that is not HTTPS")
    if domain is not None and not is_confined(str(url), domain):
        raise FetchError(f"it redirects out of /.well-known/ on {domain} and urn.{domain}")
    return url.with_user(None).with_fragment(None)


async def _read(response: aiohttp.ClientResponse, limit: int) -> bytes:
    """The body, counting what arrives and what it expands to."""
    encoding = response.headers.get("Content-Encoding", "identity").lower()
    if encoding not in ("identity", "gzip", "x-gzip", "deflate"):
        raise FetchError("the response is compressed in a way that was not asked for")
    inflater = None if encoding == "identity" else zlib.decompressobj(_GZIP_OR_ZLIB)
    chunks: list[bytes] = []
    received = 0
    size = 0
    async for chunk in response.content.iter_any():
        received += len(chunk)
        chunks.append(inflater.decompress(chunk, limit + 1 - size) if inflater else chunk)
        size += len(chunks[-1])
        if max(size, received) > limit:
            chunks.clear()  # The error's traceback would keep them alive.
            raise FetchError(
                f"the response is larger than {limit / (1 << 20):g} MiB", blame="unclear"
            )
    if inflater and received and not inflater.eof:
        raise FetchError("the response was cut short")
    return b"".join(chunks)


def _explain(error: Exception, host: str) -> str:
    """Say why a fetch failed. aiohttp's messages quote the URL, which may contain a name."""
    if isinstance(error, aiohttp.ClientConnectorError):
        host = excerpt(error.host)
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        cause = getattr(error.certificate_error, "verify_message", "it cannot be verified")
        return f"the certificate of {host} is not trusted ({excerpt(cause).rstrip('.')})"
    if isinstance(error, aiohttp.ClientProxyConnectionError | aiohttp.ClientHttpProxyError):
        return f"the proxy cannot be reached, or refuses to connect to {host}"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return f"the host name {host} cannot be resolved"
    if isinstance(error, aiohttp.ClientSSLError | ssl.SSLError):
        return f"the TLS handshake with {host} failed; it may want a client certificate"
    if isinstance(error, aiohttp.ClientConnectorError):
        if error.errno == _REFUSED_ERRNO:
            return f"{_REFUSED}: {host} has no public address, and none in network.allow"
        return f"cannot connect to {host} ({os.strerror(error.errno or errno.ECONNABORTED)})"
    if isinstance(error, aiohttp.ClientPayloadError | zlib.error):
        return "the response was cut short or is damaged"
    if isinstance(error, ValueError):
        return "its URL, or one that it redirects to, is malformed"
    if isinstance(error, aiohttp.ClientResponseError):
        return f"{host} does not speak HTTP properly"
    return f"{host} closed the connection; it may want a client certificate"
