"""From `cache.store` to a Redis client, directly or through Sentinel."""

import re
from typing import Any

from redis.asyncio import Redis, Sentinel
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from resolver.config import ConfigError
from resolver.config.model import split_address

_TIMEOUT = 1.0
_SENTINEL = re.compile(r"(rediss?)\+sentinel://([^/?]*@)?([^/?]+)/([^/?]+)(.*)")
_SENTINEL_PORT = 26379
_FORMS = "redis://host:6379/0 or redis+sentinel://host:26379,host:26379/name/0"


def clients(url: str) -> list[Any]:
    """The client of the primary, then those of any Sentinels. Raises `ConfigError`."""
    options: dict[str, Any] = {"socket_timeout": _TIMEOUT, "socket_connect_timeout": _TIMEOUT}
    try:
        if "+" in url.partition(":")[0]:
            made = _through_sentinel(url, options)
        else:
            made = [Redis.from_url(url, **options, retry=Retry(NoBackoff(), 0))]
        pool = made[0].connection_pool
        # Only a connection looks at the options. Making one opens nothing.
        pool.connection_class(**pool.connection_kwargs)
    except TypeError as error:
        option = re.search(r"argument '(\w+)'", str(error))
        raise ConfigError(f"cache.store: unknown option {option[1] if option else ''}") from None
    except (ValueError, AttributeError, RedisError):  # Their words may quote a password.
        raise ConfigError(
            f"cache.store: expected a URL like {_FORMS}, with valid options"
        ) from None
    if pool.connection_kwargs.get("decode_responses"):
        raise ConfigError("cache.store: decode_responses cannot be used, as the values are binary")
    return made


def _through_sentinel(url: str, defaults: dict[str, float]) -> list[Any]:
    parts = _SENTINEL.fullmatch(url)
    if parts is None:
        raise ValueError("no Sentinels, or no name for the primary")
    scheme, user, hosts, name, rest = parts.groups("")
    options: dict[str, Any] = {**defaults, **parse_url(f"redis://{user}primary{rest}")}
    del options["host"]
    if scheme == "rediss":
        options["ssl"] = True
    own = {key: value for key, value in options.items() if key.startswith(("socket_", "ssl"))}
    own |= {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    addresses = [
        split_address(h) or split_address(f"{h}:{_SENTINEL_PORT}") for h in hosts.split(",")
    ]
    if None in addresses:
        raise ValueError("a Sentinel's address is malformed")
    manager: Any = Sentinel(filter(None, addresses), sentinel_kwargs=own)
    return [manager.master_for(name, **options, retry=Retry(NoBackoff(), 0)), *manager.sentinels]
