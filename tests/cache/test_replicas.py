"""Whoever fetches an edition decides on it, and the other workers and replicas adopt that."""

import asyncio

import pytest

from resolver.admin.status import report
from tests.support.decisions import TOP
from tests.support.flaky_store import StoreSwitch
from tests.support.logins import U, retired
from tests.support.upstream import document

LAST = f"{U}:n99"


def listing(count, *more):
    return document(U, *(f"n{number}" for number in range(count)), *more)


@pytest.fixture
def replica(story, tmp_path):
    def start(**cache):
        cache = {"store": tmp_path / "db", "default_ttl": 1000} | cache
        return story.start(registry=[TOP], cache=cache).engine

    return start


@pytest.fixture
async def veteran(story, replica):
    """A replica that holds the removal of half of the list."""
    story.serve("top", listing(100))
    engine = replica()
    await story.ask(LAST, "registered", "top")
    story.serve("top", listing(50))
    await story.wait(801, "top")
    return engine


async def status(engine, name):
    return (await engine.answer(name)).record.status


async def test_an_idle_worker_does_not_hold_what_another_took_in_small_steps(story, replica):
    story.serve("top", listing(100, "old"))
    idle = replica()
    await story.ask(LAST, "registered", "top")
    busy = replica()
    for edition in (listing(92, "old"), listing(84, "old"), listing(76, retired("old"))):
        story.serve("top", edition)
        story.now += 1001
        await story.record(LAST)
    for engine in (idle, busy):
        assert await status(engine, f"{U}:old") == "retired"
        assert await status(engine, LAST) == "unregistered"


@pytest.mark.parametrize("veteran_runs", [True, False])
async def test_a_replica_that_started_without_the_store_cannot_end_a_hold(
    story, replica, veteran, monkeypatch, veteran_runs
):
    held = report(veteran).sources[0].held
    store = StoreSwitch(monkeypatch)
    store.is_up = False
    story.now += 10
    newcomer = replica()
    assert await status(newcomer, LAST) == "unregistered"
    store.is_up = True
    await newcomer.background.check_store()
    story.now += 1001
    for engine in (newcomer, veteran if veteran_runs else replica()):
        assert await status(engine, LAST) == "registered"
        assert report(engine).sources[0].held == held


async def test_nor_can_one_that_is_first_to_refill_an_emptied_store(story, replica, veteran):
    (entry,) = veteran.sources.cache.documents()
    for key in (entry.storage_key, entry.fetcher.key):
        await veteran.sources.store.put(key, b"", 0, "documents")
    story.now += 801
    newcomer = replica()
    assert await status(newcomer, LAST) == "unregistered"
    story.serve("top", listing(50, "added"))
    for _ in range(2):
        story.now += 1001
        await status(newcomer, LAST)
        assert await status(veteran, LAST) == "registered"
    assert await status(newcomer, LAST) == "registered"


async def test_a_loss_that_one_replica_has_accepted_goes_through_for_all(story, replica, veteran):
    accepting = replica(accept=[report(veteran).sources[0].held.id])
    assert await status(accepting, LAST) == "unregistered"
    story.now += 1001
    assert await status(veteran, LAST) == "unregistered"


@pytest.mark.parametrize("count_seen", [50, 100])
async def test_a_replica_that_fetched_during_an_outage_takes_over_the_stored_hold(
    story, replica, monkeypatch, count_seen
):
    store = StoreSwitch(monkeypatch)
    story.serve("top", listing(count_seen))
    idle = replica()
    await status(idle, LAST)
    busy = replica()
    await status(busy, LAST)
    for count in (100, 50):
        story.serve("top", listing(count))
        story.now += 1001
        await status(busy, LAST)
        await busy.sources.cache.settle()
    held = report(busy).sources[0].held
    assert held.lost == 50
    store.is_up = False
    story.now += 100
    await status(idle, LAST)
    store.is_up = True
    story.now += 3
    await idle.background.check_store()
    story.now += 1001
    for engine in (idle, busy):
        assert await status(engine, LAST) == "registered"
        assert report(engine).sources[0].held == held


async def test_a_slow_reply_does_not_replace_a_later_edition(story, replica, monkeypatch):
    store = StoreSwitch(monkeypatch)
    story.serve("top", listing(5, "old"))
    slow, quick = replica(), replica()
    for engine in (slow, quick):
        await status(engine, LAST)
    story.now += 1001
    store.is_up = False  # So the slow one does not get the turn to fetch.
    story.script.asked.clear()
    story.hold("top")
    asking = asyncio.create_task(status(slow, LAST))
    while not story.script.asked:
        await asyncio.sleep(0.01)
    reply_is_due = story.script.held.pop("top")

    store.is_up = True
    story.now += 3
    await slow.background.check_store()
    story.serve("top", listing(5, retired("old")))
    assert await status(quick, f"{U}:old") == "retired"
    story.now += 1
    reply_is_due.set()
    await asking
    await slow.sources.cache.settle()
    assert await status(slow, f"{U}:old") == "retired"
