"""OAuth client credentials, added to the requests of the branches that have them."""

import asyncio
from base64 import b64encode
from collections import defaultdict
from urllib.parse import quote_plus

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from resolver.clock import Clock
from resolver.net.transport import FetchError, Naptr, Request, Response, Transport
from resolver.net.trust import OAuthClient, Trust

_RENEW_AFTER = 0.8
"""The share of a token's life after which it is renewed."""
_MAX_REPLY = 1 << 16
_ERRORS = ("invalid_client", "invalid_scope", "unauthorized_client", "unsupported_grant_type")


class _Grant(Struct):
    access_token: str = ""
    expires_in: float | None = None
    error: str = ""


class OAuthTransport:
    """Wraps a transport, through which the tokens are also fetched."""

    def __init__(self, inner: Transport, clock: Clock) -> None:
        self._inner = inner
        self._clock = clock
        self._tokens: dict[OAuthClient, tuple[str, float]] = {}
        self._locks = defaultdict[OAuthClient, asyncio.Lock](asyncio.Lock)

    async def get(self, request: Request) -> Response:
        """Send a request with a token, which is renewed before it expires or if it is refused."""
        trust = request.trust
        if trust.oauth is None or not trust.is_home(request.url):
            return await self._inner.get(request)
        token = await self._token(trust.oauth, trust, refused=None)
        response = await self._inner.get(replace(request, token=token))
        if response.status == 401:
            token = await self._token(trust.oauth, trust, refused=token)
            response = await self._inner.get(replace(request, token=token))
        return response

    async def naptr(self, name: str) -> tuple[list[Naptr], float | None]:
        """Ask DNS."""
        return await self._inner.naptr(name)

    async def close(self) -> None:
        """Close the connections."""
        await self._inner.close()

    async def _token(self, client: OAuthClient, trust: Trust, refused: str | None) -> str:
        async with self._locks[client]:
            token, renew_at = self._tokens.get(client, (refused, 0))
            if token is None or token == refused or self._clock.now() >= renew_at:
                asked = self._clock.now()
                grant = _read_grant(await self._inner.get(_token_request(client, trust)))
                token = grant.access_token
                self._tokens[client] = token, asked + _RENEW_AFTER * (grant.expires_in or 300)
            return token


def _token_request(client: OAuthClient, trust: Trust) -> Request:
    basic = b64encode(f"{quote_plus(client.id)}:{quote_plus(client.secret)}".encode()).decode()
    headers = {"Authorization": f"Basic {basic}", "Accept": "application/json"}
    form = {"grant_type": "client_credentials"}
    if client.scope:
        form["scope"] = client.scope
    return Request(client.token_url, trust, headers, _MAX_REPLY, form=form)


def _read_grant(response: Response) -> _Grant:
    """Read the token's reply. An error quotes nothing of it but a standard error code."""
    try:
        grant = msgspec.json.decode(response.body, type=_Grant, strict=False)
    except (msgspec.DecodeError, ValueError, RecursionError):
        grant = _Grant()
    token = grant.access_token
    if response.status != 200 or not (token and token.isascii() and token.isprintable()):
        cause = grant.error if grant.error in _ERRORS else f"HTTP status {response.status}"
        raise FetchError(f"token_url gave no access token ({cause})")
    return grant
