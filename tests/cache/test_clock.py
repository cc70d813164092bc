"""Ages do not depend on the time of day. Dates do."""

import pytest

from resolver.admin.status import report
from tests.support.names import codes
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"
A = f"{P}:a"
GONE = document(P, {"urn": A, "status": "retired"})


@pytest.fixture
def begin(story, tmp_path):
    story.serve("top", document(P, "a"))
    cache = {"default_ttl": 1000, "store": tmp_path / "db"}
    return lambda: story.start(registry=[{"prefix": P, "url": url("top")}], cache=cache)


async def test_refreshes_go_on_after_the_clock_steps_back(story, begin):
    await begin().ask(A, "registered", "top")
    story.serve("top", GONE)
    story.clock_error = -7200
    await story.wait(801, "top")
    assert (await story.ask(A, "retired")).chain[-1].as_of == "2027-01-15T06:13:21Z"


async def test_a_step_forward_expires_nothing(story, begin):
    await begin().ask(A, "registered", "top")
    story.clock_error = 30 * 86400
    await story.wait(10)
    await story.ask(f"{P}:b", "unregistered")
    assert report(story.engine).sources[0].age == 10


async def test_a_stored_copy_from_the_future_is_not_fresh(story, begin):
    await begin().ask(A, "registered", "top")
    story.serve("top", GONE)
    story.clock_error = -7200
    await begin().ask(A, "retired", "top")


async def test_nor_does_it_replace_a_newer_one(story, begin):
    old = begin().engine
    await story.ask(A, "registered", "top")
    story.serve("top", GONE)
    story.clock_error, story.now = -7200, story.now + 10
    await begin().ask(A, "retired", "top")
    await old.sources.cache.refill_store()
    story.break_("top")
    await story.wait(801, "top")
    await story.ask(A, "retired")
    await begin().ask(A, "retired")


async def test_dates_follow_the_time_of_day(story, begin):
    story.serve("top", document(P, delegations=[{"prefix": A, "expires": "2027-01-20"}]))
    await begin().ask(A, "registered", "top")
    story.clock_error = 30 * 86400
    await story.wait(1)
    assert codes(await story.ask(A, "unregistered")) == ["delegation-lapsed"]


async def test_a_rate_limit_is_not_stuck_in_the_future(story):
    story.start(glue={"lei_url": url("gleif")})
    await story.ask(
        "urn:lei:506700GE1G29325QX363", "unregistered", "gleif/lei-records/506700GE1G29325QX363"
    )
    story.clock_error = -7200
    assert (await story.record("urn:lei:315700BBRQHDWX6SHZ00")).status == "unregistered"
