"""NAPTR queries. Host names are left to the system's resolver."""

from typing import Any

import dns.asyncresolver
import dns.exception
import dns.nameserver
import dns.resolver

from resolver.config.model import NetworkSettings, dns_address
from resolver.net.transport import FetchError, Naptr


class DnsClient:
    """Asks the configured name servers, or else the system's."""

    def __init__(self, network: NetworkSettings) -> None:
        try:
            self._resolver = dns.asyncresolver.Resolver(configure=not network.dns_servers)
        except dns.resolver.NoResolverConfiguration:
            raise FetchError("the system has no name server; set network.dns_servers") from None
        if addresses := [found for found in map(dns_address, network.dns_servers) if found]:
            self._resolver.nameservers = [dns.nameserver.Do53Nameserver(*a) for a in addresses]
        self._resolver.lifetime = network.timeout

    async def naptr(self, name: str) -> tuple[list[Naptr], float | None]:
        """Return a name's records and their TTL. dnspython retries a truncated answer over TCP."""
        try:
            answer = await self._resolver.resolve(name.rstrip(".") + ".", "NAPTR", search=False)
        except (dns.resolver.NXDOMAIN, dns.resolver.NoAnswer):
            return [], None
        except dns.exception.Timeout:
            raise FetchError("the DNS query timed out") from None
        except (dns.exception.DNSException, OSError):
            raise FetchError("the DNS servers failed or refused the query") from None
        return [_naptr(record) for record in answer], answer.chaining_result.minimum_ttl


def _naptr(record: Any) -> Naptr:
    return Naptr(
        order=record.order,
        preference=record.preference,
        flags=record.flags.decode(errors="replace"),
        service=record.service.decode(errors="replace"),
        regexp=record.regexp.decode(errors="replace"),
        replacement=str(record.replacement),
    )
