"""How a command asks a running daemon."""

import json
import ssl
from collections.abc import Callable
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any, Literal, TypeVar
from urllib.parse import SplitResult, urlsplit

import click
import msgspec

from resolver.config import Config
from resolver.config.model import split_address
from resolver.errors import ResolverError
from resolver.net.trust import client_context
from resolver.text.display import excerpt
from resolver.text.urls import is_link, without_credentials

T = TypeVar("T")

_CONNECT_TIMEOUT = 5
_REPLY_TIMEOUT = 700
"""A listing may take 300 s, and is read twice if it has lost a name."""
_LARGEST_REPLY = 256 << 20
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}

ListenerKey = Literal["listen", "admin_listen"]


class DaemonError(click.ClickException, ResolverError):
    """The daemon could not be asked. The message says what to do."""

    exit_code = 2


def _url(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    url = text if "://" in text else f"http://{text}"
    if not is_link(url) or not url.isascii() or without_credentials(url) != url:
        raise click.BadParameter("expected a URL like http://127.0.0.1:8080")
    return url.rstrip("/")


def server_option(purpose: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Return the option `--server`."""
    return click.option("--server", metavar="URL", callback=_url, help=purpose)


class DaemonClient:
    """One daemon's address. No proxy is used, and no redirect is followed."""

    def __init__(self, config: Config, server: str | None, listener: ListenerKey) -> None:
        """`listener` is the key of `[server]` at whose address the wanted routes are."""
        self._config = config
        self._listener = listener
        self._is_configured = server is None
        self.url = server or _configured_url(config, listener)

    def ask(self, method: str, path: str, kind: type[T], body: object = None) -> T:
        """Return the decoded reply. Raises `DaemonError`."""
        status, reply = self._exchange(method, path, body)
        if status != 200:
            raise DaemonError(self._refusal(status, reply, path))
        try:
            return msgspec.json.decode(reply, type=kind)
        except (msgspec.DecodeError, ValueError):
            raise DaemonError(
                f"{self.url} does not answer as this version's daemon does."
            ) from None

    def _exchange(self, method: str, path: str, body: object) -> tuple[int, bytes]:
        parts = urlsplit(self.url)
        headers = {"Accept": "application/json", "Content-Type": "application/json"}
        encoded = None if body is None else json.dumps(body).encode()
        try:
            with closing(self._connection(parts)) as connection:
                connection.connect()
                connection.sock.settimeout(_REPLY_TIMEOUT)
                connection.request(method, parts.path + path, encoded, headers)
                response = connection.getresponse()
                return response.status, response.read(_LARGEST_REPLY)
        except ssl.SSLCertVerificationError as error:
            raise DaemonError(
                f"The certificate of {self.url} is not trusted: {error.verify_message}. Name its "
                "authority in network.ca_file."
            ) from None
        except (OSError, HTTPException) as error:
            cause = excerpt(str(getattr(error, "strerror", None) or error))
            raise DaemonError(
                f"No daemon answers at {self.url} ({cause}). Start it with `urn-resolver serve`, "
                "give its --config, or name its address with --server."
            ) from None

    def _connection(self, url: SplitResult) -> HTTPConnection:
        if url.scheme == "http":
            return HTTPConnection(url.netloc, timeout=_CONNECT_TIMEOUT)
        # The configured address is seldom the certificate's name, but we have that certificate.
        own = self._config.server.tls_cert if self._is_configured else None
        context = client_context(own or self._config.network.ca_file)
        context.check_hostname = own is None
        return HTTPSConnection(url.netloc, timeout=_CONNECT_TIMEOUT, context=context)

    def _refusal(self, status: int, reply: bytes, path: str) -> str:
        try:
            detail = excerpt(str(msgspec.json.decode(reply)["detail"]), 300)
        except (msgspec.DecodeError, ValueError, KeyError, TypeError):
            return f"{self.url} answers with HTTP status {status}, and not as urn-resolver does."
        if status == 404 and "admin_listen" not in detail:
            route = path.partition("?")[0]
            return (
                f"{self.url} does not serve {route}. Give --server the address in the daemon's "
                f"server.{self._listener}, and check that it runs this version."
            )
        return f"{self.url} says: {detail}"


def _configured_url(config: Config, listener: ListenerKey) -> str:
    server = config.server
    admin = server.admin_listen if listener == "admin_listen" else None
    host, port = split_address(admin or server.listen) or ("", 0)
    host = _LOOPBACK.get(host, host)
    scheme = "https" if server.tls_cert and admin is None else "http"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
