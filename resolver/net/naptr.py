"""U-NAPTR (RFC 4848): from a DNS name and a service to URLs."""

import re

from resolver.net.transport import Transport

_MAX_QUERIES = 5
# RFC 4848 allows only "!.*!URI!", so the URI is taken as it stands and nothing is ever run.
_CONSTANT = re.compile(r"!\^?\.\*\$?!([^!]+)!")


async def find_urls(
    transport: Transport, name: str, service: str
) -> tuple[list[str], float | None]:
    """The URLs that `name` gives for the service, best first, and the shortest TTL on the way."""
    urls: list[str] = []
    ttls: list[float] = []
    asked: set[str] = set()

    async def follow(owner: str) -> None:
        owner = owner.lower().rstrip(".")
        if not owner or owner in asked or len(asked) >= _MAX_QUERIES:
            return
        asked.add(owner)
        records, ttl = await transport.naptr(owner)
        if ttl is not None:
            ttls.append(ttl)
        for record in sorted(records):
            offered = _offers(record.service, service)
            if record.flags.lower() == "u" and offered:
                if match := _CONSTANT.fullmatch(record.regexp):
                    urls.append(match[1])
            elif not record.flags and (offered or not record.service) and not urls:
                await follow(record.replacement)

    await follow(name)
    return urls, min(ttls, default=None)


def _offers(listed: str, wanted: str) -> bool:
    """A record names one service and may name several protocols."""
    service, *protocols = listed.lower().split(":")
    return wanted.lower() in (f"{service}:{protocol}" for protocol in protocols)
