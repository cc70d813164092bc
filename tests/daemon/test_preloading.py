"""`cache.preload` and `/readyz`."""

import pytest

from resolver.engine.preload import Preloader
from tests.support.machine import eventually
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"


@pytest.fixture
async def preloaded(story):
    below = [{"prefix": f"{P}:{name}", "registry": name} for name in ("needed", "other")]
    story.serve("top", document(P, delegations=below))
    story.serve("needed", document(f"{P}:needed", "a"))
    rules = {"r": {"any": [f"{P}:needed:a", "urn:mace:peer:a", "https://sp.example/"]}}
    registry = [{"prefix": P, "url": url("top")}, {"prefix": "urn:mace:peer", "resolver": url("")}]
    preloader = Preloader(story.start(registry=registry, authorize=rules).engine)
    await preloader.load()
    await story.fetched("top", "needed")
    return preloader


async def test_what_is_preloaded_stays_fresh_with_no_request(story, preloaded):
    for _ in range(3):
        await preloaded.touch()
        await story.wait(2900, "top 304", "needed 304")
    await story.ask(f"{P}:needed:a", "registered")


async def test_and_is_retried_for_as_long_as_it_fails(story, preloaded):
    story.break_("needed")
    for _ in range(4):
        await preloaded.touch()
        await story.wait(2900, "top 304", "needed")


def test_a_daemon_is_ready_once_its_sources_have_answered(start, upstream, pki):
    registry = [{"prefix": P, "url": upstream.slow("/", document(P, "a"), 1.5)}]
    daemon = start(registry=registry, network={"ca_file": pki.ca_file}, wait=False)
    assert (daemon.get("/readyz").status, daemon.get("/healthz").status) == (503, 200)
    eventually(lambda: daemon.get("/readyz").status == 200)
    assert daemon.source(P)["state"] == "fresh"


def test_a_source_that_hangs_delays_neither_readiness_for_long_nor_a_reload(start, upstream, pki):
    network = {"ca_file": pki.ca_file, "timeout": 0.3}
    daemon = start(registry=[{"prefix": P, "url": upstream.slow("/", {}, 60)}], network=network)
    assert daemon.source(P)["state"] == "unavailable"
    daemon.configure(
        registry=[{"prefix": P, "url": upstream.slow("/new", {}, 60)}],
        network=network | {"timeout": 50},
    )
    daemon.reload()
    assert daemon.get("/readyz").status == 200
