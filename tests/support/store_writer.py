"""Saves versions of one registry over each other, doing nothing else, until it is killed."""

import asyncio
import json
import random
import sys

import msgspec

from resolver.cache.copies import StoredResponse, compress
from resolver.sources.fetcher import Download
from tests.support.story import START, Story, url

P = "urn:mace:uni.example"


def version(title):
    entries = [{"urn": f"{P}:{name}", "title": title} for name in ("first", "last")]
    padding = random.Random(title).randbytes(300_000).hex()
    body = json.dumps({"version": 1, "prefixes": [P], "padding": padding, "entries": entries})
    download = compress(Download(body.encode(), url("top")))
    return msgspec.msgpack.encode(StoredResponse(confirmed=START, compressed=download))


async def write(file):
    story = Story().start(registry=[{"prefix": P, "url": url("top")}], cache={"store": file})
    sources = story.engine.sources
    key = sources.trust(P).key(url("top"), None)
    versions = [version(title) for title in "abc"]
    for turn in range(10_000):
        await sources.store.put(key, versions[turn % 3], 3600, "documents")
        if not turn:
            print("writing", flush=True)


asyncio.run(write(sys.argv[1]))
