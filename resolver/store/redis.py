"""The store in Redis, shared by replicas."""

from typing import Any

from redis.exceptions import ReadOnlyError, RedisError

from resolver.store.base import FORMAT, Section, StoreError, section_sizes
from resolver.store.redis_url import clients

_PREFIX = f"urn-resolver:{FORMAT}:"
_KEY_BYTES = 300

# KEYS: the item; its section's keys by age; their sizes. ARGV: value, TTL in ms, size, limit.
# The first write is the SET, as Redis checks `maxmemory` only at a script's first write.
# A script may touch only the keys that it is given, so it returns those to be evicted.
_PUT = """
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
local used = redis.call('HINCRBY', KEYS[3], 'used',
    ARGV[3] - (redis.call('HGET', KEYS[3], KEYS[1]) or 0))
redis.call('HSET', KEYS[3], KEYS[1], ARGV[3])
redis.call('ZADD', KEYS[2], redis.call('HINCRBY', KEYS[3], 'writes', 1), KEYS[1])
local evicted = {}
while used > tonumber(ARGV[4]) do
    local oldest = redis.call('ZPOPMIN', KEYS[2])[1]
    if not oldest then
        redis.call('DEL', KEYS[3])
        break
    end
    used = redis.call('HINCRBY', KEYS[3], 'used', 0 - (redis.call('HGET', KEYS[3], oldest) or 0))
    redis.call('HDEL', KEYS[3], oldest)
    evicted[#evicted + 1] = oldest
end
return evicted
"""
# ARGV: the old value, the new one, TTL in ms. An empty string stands for no value.
_SWAP = """
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
if ARGV[2] == '' then redis.call('DEL', KEYS[1])
else redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) end
return 1
"""


class RedisStore:
    """A `Store` whose writes are Lua scripts, so that each is atomic."""

    def __init__(self, url: str, size: int) -> None:
        """Raises `ConfigError` for a malformed URL."""
        self._sizes = section_sizes(size)
        self._clients = clients(url)
        self._redis = self._clients[0]

    async def get(self, key: str) -> bytes | None:
        """As `Store.get`."""
        value: bytes | None = await self._run("GET", _PREFIX + key)
        return value

    async def put(self, key: str, value: bytes, ttl: float, section: Section) -> None:
        """Keep a value, and make room by dropping those that were written first."""
        size = len(value) + _KEY_BYTES
        limit = self._sizes[section]
        if size <= limit:
            keys = (_PREFIX + key, f"{_PREFIX}ages:{section}", f"{_PREFIX}sizes:{section}")
            arguments = (value, _milliseconds(ttl), size, limit)
            if evicted := await self._run("EVAL", _PUT, len(keys), *keys, *arguments):
                await self._run("DEL", *evicted)

    async def swap(self, key: str, old: bytes | None, new: bytes | None, ttl: float) -> bool:
        """As `Store.swap`."""
        arguments = (_PREFIX + key, old or b"", new or b"", _milliseconds(ttl))
        return bool(await self._run("EVAL", _SWAP, 1, *arguments))

    async def close(self) -> None:
        """Close the connections."""
        for client in self._clients:
            await client.aclose()

    async def _run(self, *command: object) -> Any:
        try:
            return await self._redis.execute_command(*command)
        except (RedisError, OSError) as error:
            if isinstance(error, ReadOnlyError):
                # It has become a replica. Only a new connection can find the new primary.
                await self._redis.connection_pool.disconnect(inuse_connections=False)
            raise StoreError(f"Redis: {error}") from None


def _milliseconds(seconds: float) -> int:
    return max(1, int(seconds * 1000))
