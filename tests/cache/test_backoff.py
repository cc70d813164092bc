"""What sources say about when to ask again, and services that fail in unclear ways."""

import logging

import pytest

from resolver.admin.status import report
from resolver.net.transport import FetchError
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"
A = f"{P}:a"
NOON = "Fri, 15 Jan 2027 12:00:00 GMT"


def begin(story, **cache):
    return story.start(registry=[{"prefix": P, "url": url("top")}], cache=cache)


@pytest.mark.parametrize(
    ("status", "headers", "pause"),
    [
        (503, {"retry_after": "600"}, 600),
        (429, {"retry_after": "Fri, 15 Jan 2027 14:00:00 GMT", "date": NOON}, 7200),
        (503, {"retry_after": "9999999"}, 20_000),
    ],
)
async def test_retry_after_is_honoured_up_to_max_ttl(story, status, headers, pause):
    story.serve("top", b"", status, **headers)
    await begin(story, max_ttl=20_000).ask(A, "unavailable", "top")
    story.serve("top", document(P, "a"))
    await story.wait(pause - 1)
    await story.ask(A, "unavailable")
    await story.wait(2, "top")


@pytest.mark.parametrize(
    ("headers", "fresh_for"),
    [
        ({"expires": "Fri, 15 Jan 2027 12:05:00 GMT", "date": NOON}, 300),
        ({"expires": "Fri, 15 Jan 2027 12:05:00 GMT", "date": NOON, "age": "100"}, 200),
        ({"expires": "0"}, 60),
        ({"expires": NOON, "date": NOON, "cache_control": "max-age=500"}, 500),
    ],
)
async def test_expires(story, headers, fresh_for):
    story.serve("top", document(P, "a"), **headers)
    await begin(story).ask(A, "registered", "top")
    story.now += fresh_for - 1
    await story.ask(A, "registered")
    story.now += 1
    await story.ask(A, "registered", "top 304")


@pytest.fixture
def peer(story):
    return story.start(registry=[{"prefix": P, "resolver": url("")}])


def state(story):
    return report(story.engine).sources[0].state


async def test_a_peer_that_answers_500_to_everything(peer, caplog):
    peer.serve("*", b"", 500)
    await peer.ask(A, "unavailable", f"resolve/{A}")
    assert (state(peer), "fetch_failed" in caplog.text) == ("failing", True)
    for number in range(20):
        await peer.record(f"{P}:{number}")
    assert (state(peer), len(peer.script.asked)) == ("unavailable", 4)
    assert [record.levelno for record in caplog.records] == [logging.WARNING] * 2
    peer.script.asked.clear()
    await peer.wait(7)
    await peer.ask(f"{P}:probe", "unavailable", f"resolve/{P}:probe")
    await peer.wait(7)
    await peer.ask(f"{P}:spared", "unavailable")


async def test_one_name_that_keeps_failing_is_no_outage(peer):
    peer.serve("*", b"", 500)
    for _ in range(9):
        peer.now += 400
        await peer.ask(A, "unavailable", f"resolve/{A}")
    assert state(peer) == "failing"


async def test_our_own_queue_says_nothing_about_the_peer(peer):
    peer.break_("*")
    await peer.ask(A, "unavailable", f"resolve/{A}")
    peer.script.replies["*"] = FetchError("too many fetches are queued", blame="us")
    await peer.wait(7)
    await peer.ask(f"{P}:b", "unavailable", f"resolve/{P}:b")
    assert state(peer) == "unavailable"
