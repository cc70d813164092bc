"""The listening sockets. They are opened once, before any fork, and all workers accept on them."""

import os
import socket

from msgspec import Struct

from resolver.config import ConfigError
from resolver.config.model import ServerSettings, split_address

BACKLOG = 2048


class Listener(Struct, frozen=True):
    """A listening socket, for the API or for `/status` and `/metrics`."""

    socket: socket.socket
    admin: bool

    @property
    def address(self) -> str:
        """`HOST:PORT`, with the port that was really bound."""
        host, port = self.socket.getsockname()[:2]
        return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def listen(server: ServerSettings) -> list[Listener]:
    """Open the configured sockets. Raises `ConfigError`."""
    addresses = {"listen": server.listen, "admin_listen": server.admin_listen}
    listeners = []
    for key, address in addresses.items():
        if address:
            opened = _open(key, address, server.client_timeout)
            listeners.append(Listener(opened, admin=key == "admin_listen"))
    return listeners


def _open(key: str, address: str, client_timeout: float) -> socket.socket:
    host, port = split_address(address) or ("", 0)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        opened = socket.create_server(
            (host, port), family=family, backlog=BACKLOG, dualstack_ipv6=host == "::"
        )
    except (OSError, ValueError, TypeError) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number and number > 0 else "the host is not known"
        raise ConfigError(f"server.{key}: cannot listen on {address}: {cause}") from None
    # Connections inherit this. It cuts off a client that stops reading its response.
    if option := getattr(socket, "TCP_USER_TIMEOUT", None):
        opened.setsockopt(socket.IPPROTO_TCP, option, int(client_timeout * 1000))
    return opened
