"""Where a URL that someone else wrote may lead."""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from urllib.parse import unquote, urlsplit

from resolver.text.urls import is_https

_NAT64 = IPv6Network("64:ff9b::/96")
_GLOBAL_UNICAST = IPv6Network("2000::/3")
# Special ranges that some Python releases still call global.
_SPECIAL = tuple(map(ip_network, ("192.0.0.0/24", "192.88.99.0/24", "2002::/16", "3fff::/20")))


def may_connect(address: str, allow: Iterable[IPv4Network | IPv6Network]) -> bool:
    """Whether `address` is public or allowed. One that wraps an IPv4 address is judged as that."""
    try:
        ip = ip_address(address.partition("%")[0])
    except ValueError:
        return False
    if isinstance(ip, IPv6Address) and ip in _NAT64:
        ip = IPv4Address(ip.packed[-4:])
    elif isinstance(ip, IPv6Address) and ip.ipv4_mapped:
        ip = ip.ipv4_mapped
    if any(ip in network for network in allow):
        return True
    if ip.is_multicast or any(ip in network for network in _SPECIAL):
        return False
    return ip.is_global and (ip.version == 4 or ip in _GLOBAL_UNICAST)


def is_confined(url: str, domain: str) -> bool:
    """Whether only the domain's owner can have put a document at `url`, whatever DNS claims."""
    if not is_https(url):
        return False
    parts = urlsplit(url)
    if "@" in parts.netloc or (parts.hostname or "").rstrip(".") not in (domain, f"urn.{domain}"):
        return False
    path = unquote(parts.path)
    # Servers differ in how they fold these, and any of them could climb out of the folder.
    climbs = ".." in path or "\\" in path or "%" in path
    return parts.path.startswith("/.well-known/") and not climbs
